"""When should a unit be inspected, if no sensor sees its failure?

Both answers have `times`, counted from a renewal, and `renews`: whether the last of the times
renews the unit and starts the schedule again.

If the life is unknown, the times minimise the worst expected loss (Barzilovich). A check costs C,
and each unit of time with an unnoticed failure costs v. The run ends when the failure is found, or
at the horizon T.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field
from scipy import optimize, special

from guardband.domain.reading import Floats
from guardband.planning.answer import Answer, AnswerChart, AnswerTable, NotApplicable, question
from guardband.planning.inputs import NotNegative, Positive, Share, require, within
from guardband.planning.lifetime.distributions import Distribution, Numbers, Weibull
from guardband.planning.lifetime.life_model import Family, LifeInput, LifeModel
from guardband.planning.minimum import CurveMinimum, minimise
from guardband.planning.wording import NEAR_BEST, as_percent, as_text, flat_counts, flat_range, gain

_MAX_CHECKS = 2000
_TOO_MANY_CHECKS = f"that would take over {_MAX_CHECKS} checks: shorten `period`, or fit a sensor"


@question("interval", "times")
def service_interval(
    life: LifeInput,
    *,
    service_time: Annotated[Sequence[Positive], Field(min_length=1, max_length=21)],
    cold_spares: Annotated[int, within(0, 19)] = 0,
    mission: NotNegative = 0,
    distribution: Family | None = None,
    tolerance: Share = NEAR_BEST,
) -> Answer:
    """The interval with the highest availability, if each service renews the unit.

    `service_time` is one duration, or one for finding each of 0, 1, 2... units failed.
    """
    cases = cold_spares + 2
    require(
        len(service_time) in (1, cases),
        f"give `service_time` once, or {cases} times: for 0, 1... units found failed",
    )
    model = LifeModel(life, distribution)
    best = best_interval(model.life, list(service_time) * (cases // len(service_time)), mission)
    if not best.loss < min(best.losses[-1], 1 - 1e-6):
        raise NotApplicable(
            "No interval helps: the service or the mission takes far longer than the unit lasts."
        )
    notes = [*model.notes(best.at), "Each service must leave the unit as good as new."]
    if cold_spares and not (isinstance(model.life, Weibull) and model.life.shape == 1):
        notes.append("With spares, the model assumes a constant failure rate with the same mean.")
    measure, lifetime = "unavailability", model.life.mean * (cold_spares + 1)
    return Answer(
        f"Service it every {as_text(best.at)}, for an availability of {as_percent(1 - best.loss)}.",
        {"interval": best.at, "availability": 1 - best.loss, "times": [best.at], "renews": True},
        [best.table("interval", measure)],
        # Without any service it is always failed in the end, which is no useful baseline.
        gain(measure, best.loss, best.curve(lifetime), "if serviced once per mean life"),
        flat_range("interval", measure, *best.range_within(tolerance), tolerance),
        notes,
        best.chart("interval", measure),
    )


def best_interval(life: Distribution, durations: list[float], mission: float = 0) -> CurveMinimum:
    """Minimises 1 - (integral from 0 to tau of S(t + mission)) / (tau + sum of P_i(tau) T_i).

    A service that finds i units failed takes T_i, and has the chance P_i. Two durations describe
    one unit of any life. With n + 1 durations, one unit works and n - 1 are cold spares; each fails
    at the constant rate 1 / mean life, so that failures are Poisson.
    """
    has_spares = len(durations) > 2

    def failed(time: Numbers) -> Numbers:
        """The chance that at least 1, 2... units have failed."""
        time = np.asarray(time)[..., None]
        if has_spares:
            return special.gammainc(np.arange(1, len(durations)), time / life.mean)
        return life.failed_by(time)

    def unavailability(interval: Numbers) -> Numbers:
        if has_spares:
            useful = life.mean * (failed(interval + mission) - failed(mission)).sum(axis=-1)
        else:
            useful = life.integral(lambda t: life.survival(t + mission), interval)
        return 1 - useful / (interval + durations[0] + failed(interval) @ np.diff(durations))

    if has_spares:
        return minimise(unavailability, life.mean * np.geomspace(1e-9, 100 * len(durations), 300))
    return minimise(unavailability, life.search_ages)


@question("times")
def inspection_times(
    *,
    period: Positive,
    check_cost: Positive,
    loss_rate: Positive,
    detection: Annotated[float, within(1e-6, 1, "above 0 and at most 1")] = 1,
    failed_share: Share | None = None,
    by_age: Positive | None = None,
    renew: bool = False,
) -> Answer:
    """The checks with the lowest expected loss over `period`, for the worst time of failure.

    Use `failed_share` if that share is known to fail `by_age`; or with `renew`, by the end of
    the period, at which the unit is renewed.
    """
    costs, measure = (period, check_cost, loss_rate), "worst expected loss"
    if failed_share is None:
        require(by_age is None and not renew, "`failed_share` is needed with `by_age` or `renew`")
        plans, unchecked = plans_for_unknown_life(*costs, detection), loss_rate * period
    else:
        require(detection == 1, "`detection` must be 1 with `failed_share`")
        require(renew == (by_age is None), "`failed_share` needs one of `by_age` and `renew`")
        if by_age is None:
            plans = plans_with_renewal(*costs, failed_share)
            unchecked, measure = loss_rate * failed_share, "worst loss rate"
        else:
            require(by_age < period, "`by_age` must be below `period`")
            plans = plans_for_known_share(*costs, by_age, failed_share)
            unchecked = loss_rate * (period - (1 - failed_share) * by_age)
    best = min(plans, key=lambda plan: plan.worst_loss)
    if not best.times.size or best.worst_loss >= unchecked:
        raise NotApplicable("Do not check: a check costs more than the loss that it could prevent.")
    # Of two plans with the same number of checks, the better one comes last and is kept.
    plans.sort(key=lambda plan: (len(plan.times), -plan.worst_loss))
    losses = {len(plan.times): plan.worst_loss for plan in plans}
    count, first, last = len(best.times), as_text(best.times[0]), as_text(best.times[-1])
    when = f"once, at {first}" if count == 1 else f"{count} times, from {first} to {last}"
    times, title = np.append(best.times, period) if renew else best.times, measure.capitalize()
    rows = zip(range(1, count + 1), best.times, np.diff(best.times, prepend=0), strict=True)
    return Answer(
        f"Check it {when}" + f", and renew it at {as_text(period)}" * renew + ".",
        {"checks": count, "worst_loss": best.worst_loss, "times": times, "renews": renew},
        [AnswerTable("checks", ("check", "time", "gap"), list(rows))],
        gain(measure, best.worst_loss, unchecked, "with no checks"),
        flat_counts("number of checks", measure, losses),
        ["The cost of the renewals themselves is left out."] * renew,
        AnswerChart("Checks", title, list(losses), {title: list(losses.values())}, mark=count),
    )


@dataclass(frozen=True)
class CheckPlan:
    times: Floats
    worst_loss: float


def _max_checks(a: float, b: float, limit: float) -> int:
    """The largest n with a n^2 + b n <= limit, or else 0."""
    if limit < 0:
        return 0
    count = (math.sqrt(b * b + 4 * a * limit) - b) / (2 * a) + 1e-9
    require(count <= _MAX_CHECKS, _TOO_MANY_CHECKS)
    return int(count)


def plans_for_unknown_life(
    horizon: float, check_cost: float, loss_rate: float, detection: float = 1
) -> list[CheckPlan]:
    """The best plan of 0, 1, 2... checks, up to the best of all. A check detects with chance d.

    n    = largest with d^2 n^2 + d (2 - d) n <= 2 (d v T / C - 1)
    x_i  = i d [T / (n d + 1) + (C / 2v) (n ((n + 1) d + 2) / (n d + 1) - i - 1)]
    loss = [v T + n C ((n + 1) d + 2) / 2] / (n d + 1)
    """
    d, ratio = detection, check_cost / loss_rate  # C / v
    plans = []
    for n in range(_max_checks(d * d, d * (2 - d), 2 * (d * horizon / ratio - 1)) + 1):
        loss = (horizon + n * ratio * ((n + 1) * d + 2) / 2) / (n * d + 1)
        i = np.arange(1, n + 1)
        plans.append(CheckPlan(i * d * (loss - ratio * (i + 1) / 2), loss * loss_rate))
    return plans


def plans_for_known_share(
    horizon: float, check_cost: float, loss_rate: float, age: float, share: float
) -> list[CheckPlan]:
    """The same when a share pi is known to fail by age y, and checks always find a failure.

    After y come the n checks for an unknown life over T - y, with loss B. Up to y come m checks,
    spaced so that every early failure costs the same. Either the last of them falls at y, or they
    lead up to the first late check w, or with no late check to T. With K = 2 pi v / ((2 - pi) C):

        at y:  m (m - 1) <= K y      to w:  m (m + 1) <= K w      to T:  m (m + 1) <= K (T - C/v)
        loss = pi (loss of an early failure) + (1 - pi) (m C + B)
    """
    ratio = check_cost / loss_rate
    k = 2 * share / ((2 - share) * ratio)

    def leading_to(end: float, count: int) -> tuple[Floats, float]:
        j: Floats = np.arange(1.0, count + 1)
        return j * (end / count + ratio / 2 * (count - j)), ratio * (count + 1) / 2 + end / count

    plans = []
    for late in plans_for_unknown_life(horizon - age, check_cost, loss_rate):
        early = [leading_to(age, max(_max_checks(1, -1, k * age), 1))]
        # Reaching T is like a check there that costs nothing.
        end = age + late.times[0] if late.times.size else horizon - ratio
        for m in {_max_checks(1, 1, k * end), 0}:
            times, early_loss = leading_to(end, m + 1)
            if m == 0 or times[m - 1] < age:
                early.append((times[:m], early_loss))
        options = [
            CheckPlan(
                np.append(times, age + late.times),
                share * early_loss * loss_rate
                + (1 - share) * (len(times) * check_cost + late.worst_loss),
            )
            for times, early_loss in early
        ]
        plans.append(min(options, key=lambda option: option.worst_loss))
    return plans


def plans_with_renewal(
    horizon: float, check_cost: float, loss_rate: float, share: float
) -> list[CheckPlan]:
    """Every valid plan when the unit is renewed at T or on finding a fault, and pi fails by T.

    Here the loss is a long-run rate, h v, and leaves out the renewals' own cost. With
    Q = C / (v T), checks fall at g_k T:

        g_(k+1) = [pi g_k + (1 - pi)(h - n Q) - pi (k + 1) Q] / (pi (1 - h))
        h = n Q + pi (1 - g_n)
    """
    q = check_cost / (loss_rate * horizon)
    require(math.sqrt(4 * share / q) <= _MAX_CHECKS, _TOO_MANY_CHECKS)
    plans, best, n = [CheckPlan(np.empty(0), share * loss_rate)], share, 1
    while n * q < best:
        if found := renewal_plan(n, q, share):
            plans.append(CheckPlan(found[0] * horizon, found[1] * loss_rate))
            best = min(best, found[1])
        n += 1
    return plans


def renewal_plan(n: int, q: float, share: float) -> tuple[Floats, float] | None:
    """g and h for n checks, or None if there is no valid plan."""
    k = np.arange(n)

    def terms(h: float) -> Floats:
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
