"""Inspection times that cap the expected loss, whenever the hidden failure comes.

A check costs C, and each unit of time failed unnoticed costs v. Finding the failure, or reaching
the horizon T, ends the run. Three cases, by what is known of the life (Barzilovich).
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from guardband.errors import UserError
from guardband.planning.models.distributions import Array

MAX_CHECKS = 2000


@dataclass(frozen=True)
class Schedule:
    times: Array
    worst_loss: float


def _largest(a: float, b: float, limit: float) -> int:
    """The largest n with a n^2 + b n <= limit, or else 0."""
    if limit < 0:
        return 0
    count = (math.sqrt(b * b + 4 * a * limit) - b) / (2 * a) + 1e-9
    if count > MAX_CHECKS:
        raise UserError(
            f"that would take over {MAX_CHECKS} checks: shorten `period`, or fit a sensor",
            field="period",
        )
    return int(count)


def knowing_nothing(
    horizon: float, check_cost: float, loss_rate: float, detection: float = 1
) -> list[Schedule]:
    """The best schedule of 0, 1, 2... checks, up to the best of all. Each finds with chance d.

    n    = largest with d^2 n^2 + d (2 - d) n <= 2 (d v T / C - 1)
    x_i  = i d [T / (n d + 1) + (C / 2v) (n ((n + 1) d + 2) / (n d + 1) - i - 1)]
    loss = [v T + n C ((n + 1) d + 2) / 2] / (n d + 1)
    """
    d, worth = detection, check_cost / loss_rate
    schedules = []
    for n in range(_largest(d * d, d * (2 - d), 2 * (d * horizon / worth - 1)) + 1):
        loss = (horizon + n * worth * ((n + 1) * d + 2) / 2) / (n * d + 1)
        i = np.arange(1, n + 1)
        schedules.append(Schedule(i * d * (loss - worth * (i + 1) / 2), loss * loss_rate))
    return schedules


def knowing_one_point(
    horizon: float, check_cost: float, loss_rate: float, age: float, share: float
) -> list[Schedule]:
    """The same when a share pi is known to fail by age y, and checks always find a failure.

    After y come the n checks of `knowing_nothing` over T - y, with loss B. Up to y come m checks,
    spaced so that every early failure costs the same. Either the last of them falls at y, or they
    lead up to the first late check, or with no late check to T. With K = 2 pi v / ((2 - pi) C):

        at y:  m (m - 1) <= K y      to w:  m (m + 1) <= K w      to T:  m (m + 1) <= K (T - C/v)
        loss = pi (loss of an early failure) + (1 - pi) (m C + B)
    """
    worth = check_cost / loss_rate
    k = 2 * share / ((2 - share) * worth)

    def leading_to(end: float, count: int) -> tuple[Array, float]:
        j = np.arange(1, count + 1)
        return j * (end / count + worth / 2 * (count - j)), worth * (count + 1) / 2 + end / count

    schedules = []
    for late in knowing_nothing(horizon - age, check_cost, loss_rate):
        plans = [leading_to(age, max(_largest(1, -1, k * age), 1))]
        # Reaching T is like a check there that costs nothing.
        end = age + late.times[0] if late.times.size else horizon - worth
        for m in {_largest(1, 1, k * end), 0}:
            times, early_loss = leading_to(end, m + 1)
            if m == 0 or times[m - 1] < age:
                plans.append((times[:m], early_loss))
        options = [
            Schedule(
                np.append(times, age + late.times),
                share * early_loss * loss_rate
                + (1 - share) * (len(times) * check_cost + late.worst_loss),
            )
            for times, early_loss in plans
        ]
        schedules.append(min(options, key=lambda option: option.worst_loss))
    return schedules


def with_renewal(
    horizon: float, check_cost: float, loss_rate: float, share: float
) -> list[Schedule]:
    """Every valid schedule when the unit is renewed at T or on finding a fault, and pi fails by T.

    Here the loss is a long-run rate, h v, and leaves out the renewals' own cost. With
    Q = C / (v T), checks fall at g_k T:

        g_(k+1) = [pi g_k + (1 - pi)(h - n Q) - pi (k + 1) Q] / (pi (1 - h))
        h = n Q + pi (1 - g_n)
    """
    q = check_cost / (loss_rate * horizon)
    _largest(1, 0, 4 * share / q)
    schedules, best, n = [Schedule(np.empty(0), share * loss_rate)], share, 1
    while n * q < best:
        if found := _renewal_plan(n, q, share):
            schedules.append(Schedule(found[0] * horizon, found[1] * loss_rate))
            best = min(best, found[1])
        n += 1
    return schedules


def _renewal_plan(n: int, q: float, share: float) -> tuple[Array, float] | None:
    k = np.arange(n)

    def terms(h: float) -> Array:
        # g_k (1 - h)^k is a running sum of these, which cannot overflow.
        return ((1 - share) / share * (h - n * q) - (k + 1) * q) * (1 - h) ** k

    def imbalance(h: float) -> float:
        return (n * q + share - h) * (1 - h) ** n - share * terms(h).sum()

    if imbalance(1) >= 0:
        return None
    h = optimize.brentq(imbalance, n * q, 1, xtol=1e-15)
    with np.errstate(all="ignore"):
        g = terms(h).cumsum() / (1 - h) ** (k + 1)
        return (g, h) if (np.diff([0, *g, 1]) > 0).all() else None
