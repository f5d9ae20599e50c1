"""What sensor noise does to a verdict, and how little of it is needed.

The true value is normal, and the item is good while it lies between the limits. All n readings
see that one value through independent normal noise, so each risk is an integral over the value.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr

from guardband.domain.reading import Floats
from guardband.learning.voting import Risks, trip_chance

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)
_REACH = np.array([-9.0, -5, -3, -1.5, -0.5, 0, 0.5, 1.5, 3, 5, 9])  # in standard deviations
_NOISE_RANGE = (1e-6, 1e3)  # searched, as multiples of the true value's spread


@dataclass(frozen=True)
class Quantity:
    """A true value N(mean, spread²) with its limits; a missing limit is infinite."""

    mean: float
    spread: float
    low: float = -np.inf
    high: float = np.inf


def voting_risks(quantity: Quantity, noise: float, k: int, n: int) -> Risks:
    """The risks of judging the item bad when k of n readings lie outside the limits."""

    def judged_bad(value: Floats) -> Floats:
        return trip_chance(k, n, _outside(value, quantity.low, quantity.high, noise))

    return _integrate(quantity, judged_bad, [quantity.low, quantity.high], noise)


def averaging_risks(quantity: Quantity, noise: float, n: int) -> Risks:
    """The risks of testing the mean of n readings against limits widened by 1 + noise²/(n spread²).

    That is the same as testing the best estimate of the true value against the limits themselves.
    """
    widening = 1 + (noise / quantity.spread) ** 2 / n
    low, high = (
        quantity.mean + (limit - quantity.mean) * widening
        for limit in (quantity.low, quantity.high)
    )
    noise /= n**0.5
    return _integrate(quantity, lambda value: _outside(value, low, high, noise), [low, high], noise)


def largest_noise(
    quantity: Quantity, k: int, n: int, max_false_alarm: float, max_miss: float
) -> float:
    """The noise at which a k-of-n vote first breaks a cap: 0 if it always does, inf if never."""

    def excess(noise: float) -> float:
        risks = voting_risks(quantity, noise, k, n)
        return max(risks.false_alarm - max_false_alarm, risks.miss - max_miss)

    # A miss can grow rarer again as noise grows, so look for the first crossing.
    allowed = 0.0
    for noise in quantity.spread * np.geomspace(*_NOISE_RANGE, 64):
        if excess(noise) > 0:
            return float(brentq(excess, allowed, noise, xtol=noise * 1e-9)) if allowed else 0.0
        allowed = noise
    return float("inf")


def _outside(value: Floats, low: float, high: float, noise: float) -> Floats:
    return np.minimum(1, ndtr((low - value) / noise) + ndtr((value - high) / noise))


def _integrate(
    quantity: Quantity, judged_bad: Callable[[Floats], Floats], edges: list[float], noise: float
) -> Risks:
    """Gauss-Legendre in pieces, cut wherever the density or the verdict changes quickly."""
    bulk = quantity.mean + quantity.spread * _REACH
    cuts = [bulk, [quantity.low, quantity.high], *(edge + noise * _REACH for edge in edges)]
    ends = np.unique(np.clip(np.concatenate(cuts), bulk[0], bulk[-1]))
    halves = np.diff(ends)[:, None] / 2
    values = ends[:-1, None] + halves * (_NODES + 1)
    standard = (values - quantity.mean) / quantity.spread
    mass = halves * _WEIGHTS * np.exp(-(standard**2) / 2) / (quantity.spread * (2 * np.pi) ** 0.5)
    good = (quantity.low < values) & (values < quantity.high)
    bad_chance = judged_bad(values)
    return Risks(
        good=float(mass[good].sum()),
        false_alarm=float((mass * bad_chance)[good].sum()),
        miss=float((mass * (1 - bad_chance))[~good].sum()),
    )
