"""Which vote makes the fewest wrong verdicts, and how much sensor noise can it tolerate?

For a noisy sensor, the true value is normal, and the item is good while that value lies between the
limits. All n readings add independent normal noise to it, so each risk is an integral over it.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr

from guardband.domain.reading import Floats
from guardband.learning import voting
from guardband.learning.voting import Risks

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)
_CUTS = np.array([-9.0, -5, -3, -1.5, -0.5, 0, 0.5, 1.5, 3, 5, 9])  # in standard deviations
_NOISE_RANGE = (1e-6, 1e3)  # searched, as multiples of the true value's spread


@dataclass(frozen=True)
class Quantity:
    """A true value N(mean, spread²) with its limits; a missing limit is infinite."""

    mean: float
    spread: float
    low: float = -np.inf
    high: float = np.inf


def best_vote(
    n: int,
    good: float,
    false_reading: float,
    detection: float,
    channels: int,
    objective: voting.VoteObjective,
) -> dict[str, float] | None:
    """The best vote of n readings and its figures, or None if every k exceeds a maximum risk."""
    one = [voting.vote_risks(k, n, good, false_reading, detection) for k in range(1, n + 1)]
    by_k = [voting.all_parameters_risks(risks, channels) for risks in one]
    if (k := voting.best_k(by_k, objective)) is None:
        return None
    risks = by_k[k - 1]
    return _vote_figures(k, n, risks) | {
        "cost": objective.cost(risks),
        "trust_in_good": risks.trust_in_good,
        "trust_in_bad": risks.trust_in_bad,
        "readings_to_false_alarm": voting.readings_to_trip(k, n, false_reading),
        "readings_to_detect": voting.readings_to_trip(k, n, detection),
    }


def best_vote_for_noise(quantity: Quantity, noise: float, n: int) -> dict[str, float]:
    by_k = [voting_risks(quantity, noise, k, n) for k in range(1, n + 1)]
    k, averaged = voting.best_k(by_k) or 1, averaging_risks(quantity, noise, n)
    return _vote_figures(k, n, by_k[k - 1]) | {"confidence_if_averaged": averaged.confidence}


def _vote_figures(k: int, n: int, risks: Risks) -> dict[str, float]:
    figures = {"false_alarm": risks.false_alarm, "miss": risks.miss, "confidence": risks.confidence}
    return {"k": k, "n": n, **figures}


def most_tolerant_vote(
    quantity: Quantity, n: int, max_false_alarm: float, max_miss: float
) -> dict[str, float]:
    by_k = [largest_noise(quantity, k, n, max_false_alarm, max_miss) for k in range(1, n + 1)]
    return {"k": by_k.index(max(by_k)) + 1, "n": n, "largest_noise": max(by_k)}


def voting_risks(quantity: Quantity, noise: float, k: int, n: int) -> Risks:
    """The risks of judging the item bad when k of n readings lie outside the limits."""

    def judged_bad(value: Floats) -> Floats:
        return voting.trip_chance(k, n, _outside(value, quantity.low, quantity.high, noise))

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
    """The noise at which a vote first exceeds a maximum risk: 0 if always, and inf if never."""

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
    bulk = quantity.mean + quantity.spread * _CUTS
    cuts = [bulk, [quantity.low, quantity.high], *(edge + noise * _CUTS for edge in edges)]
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
