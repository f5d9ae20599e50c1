"""The risks of a k-of-n vote, which trips when at least k of n readings are bad.

P is the chance that the item is good, f the chance of a bad reading from a good item, and d that
of a bad reading from a bad one. `Risks` are joint chances for one decision; `readings_to_trip`
is for a node's sliding window, which decides again at every reading.
"""

from dataclasses import dataclass
from math import comb

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import bdtrc

from guardband.domain.reading import Floats
from guardband.errors import UserError

_MIN_QUIET_CHANCE = (
    1e-9  # below it the vote has surely tripped, and a hazard would be rounding noise
)


@dataclass(frozen=True)
class Risks:
    good: float  # P
    false_alarm: float  # good, and judged bad
    miss: float  # bad, and judged good

    @property
    def confidence(self) -> float:
        return 1 - self.false_alarm - self.miss

    @property
    def trust_in_good(self) -> float:
        """The chance that an item judged good is good."""
        return _share(self.good - self.false_alarm, self.miss)

    @property
    def trust_in_bad(self) -> float:
        return _share(1 - self.good - self.miss, self.false_alarm)


def _share(right: float, wrong: float) -> float:
    return right / (right + wrong) if right + wrong > 0 else float("nan")


def trip_chance(k: int, n: int, bad_chance: ArrayLike) -> Floats:
    """Pr[Bin(n, bad_chance) >= k]."""
    return np.asarray(bdtrc(k - 1, n, np.asarray(bad_chance, dtype=float)))


def vote_risks(k: int, n: int, good: float, false_reading: float, detection: float) -> Risks:
    """false alarm = P Pr[Bin(n, f) >= k];  miss = (1 - P) Pr[Bin(n, d) < k]."""
    return Risks(
        good,
        good * float(trip_chance(k, n, false_reading)),
        (1 - good) * float(trip_chance(n - k + 1, n, 1 - detection)),
    )


@dataclass(frozen=True)
class VoteObjective:
    """Minimise the cost-weighted risks, within any caps. Equal costs maximise confidence."""

    false_alarm_cost: float = 1.0
    miss_cost: float = 1.0
    max_false_alarm: float = 1.0
    max_miss: float = 1.0

    def cost(self, risks: Risks) -> float:
        if risks.false_alarm > self.max_false_alarm or risks.miss > self.max_miss:
            return float("inf")
        return self.false_alarm_cost * risks.false_alarm + self.miss_cost * risks.miss


def best_k(risks_by_k: list[Risks], objective: VoteObjective | None = None) -> int | None:
    """The best k, given the risks for k = 1, 2, ...; None if no k keeps within the caps."""
    costs = [(objective or VoteObjective()).cost(risks) for risks in risks_by_k]
    return int(np.argmin(costs)) + 1 if np.isfinite(min(costs)) else None


def all_parameters_risks(one: Risks, count: int) -> Risks:
    """The risks for an item that is good only if `count` such independent parameters all are."""
    passed_rightly = (one.good - one.false_alarm) ** count
    passed = (one.good - one.false_alarm + one.miss) ** count
    return Risks(one.good**count, one.good**count - passed_rightly, passed - passed_rightly)


def readings_to_trip(k: int, n: int, bad_chance: float) -> float:
    """The mean number of independent readings until a clean sliding window first trips.

    With f this is the time between false alarms, and with d the delay of a true one. It sums the
    chance of no trip so far, exactly over two windows and as a geometric series from there on,
    which is within about 3 % of the exact value.
    """
    if not 1 <= k <= n or not 0 <= bad_chance <= 1:
        raise UserError("a vote needs 1 <= k <= n, and a chance from 0 to 1")
    if bad_chance == 0:
        return float("inf")
    if k == 1:
        return 1 / bad_chance
    if k == n:
        with np.errstate(over="ignore"):
            return float((bad_chance ** -np.arange(1.0, n + 1)).sum())
    early = 1 - bdtrc(k - 1, np.arange(k, n), bad_chance)
    tripped = _trip_chances_in_second_window(k, n, bad_chance)
    quiet = 1 - tripped
    hazard = (tripped[-1] - tripped[-2]) / quiet[-2] if quiet[-2] > _MIN_QUIET_CHANCE else 1.0
    if hazard <= 0:
        return float("inf")
    return float(k + early.sum() + quiet[:-1].sum() + quiet[-1] / hazard)


def _trip_chances_in_second_window(k: int, n: int, bad_chance: float) -> Floats:
    """The chance of a trip within n + m readings, for m = 0 to n.

    As the window slides, one reading leaves and one enters. The state is how many bad readings of
    the first window remain, and how many have entered since; the remaining ones are equally likely
    to stand anywhere, so the next to leave is bad with the chance remaining / places.
    """
    remaining, entered = np.indices((k, k))
    mass = np.zeros((k, k))
    mass[:, 0] = [comb(n, i) * bad_chance**i * (1 - bad_chance) ** (n - i) for i in range(k)]
    tripped = [float(trip_chance(k, n, bad_chance))]
    for places in range(n, 0, -1):
        leaving = mass * remaining / places
        mass -= leaving
        mass[:-1] += leaving[1:]
        entering = mass * bad_chance
        trips = remaining + entered == k - 1
        tripped.append(tripped[-1] + entering[trips].sum())
        mass -= entering
        mass[:, 1:] += np.where(trips, 0, entering)[:, :-1]
    return np.array(tripped)
