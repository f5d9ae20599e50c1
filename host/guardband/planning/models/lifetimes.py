"""Observed lives, and what they show without assuming a distribution."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from guardband.errors import UserError
from guardband.planning.models.distributions import Array

LARGEST = 1e15
MAX_UNITS = 1e9


class Lives:
    """Lives of like parts, a row each.

    time:  the age at which the life ended, or at which it was last seen
    event: true if it ended in failure; a planned removal or a part still in use is false
    entry: the age at which watching began, if not from new
    count: how many parts share the row
    after: for a failure found late, the last age at which the part was known to work
    """

    def __init__(
        self,
        time: ArrayLike,
        event: ArrayLike = True,
        entry: ArrayLike = 0,
        count: ArrayLike = 1,
        after: ArrayLike | None = None,
    ) -> None:
        given = (time, event, entry, count, time if after is None else after)
        try:
            columns = np.broadcast_arrays(*(np.atleast_1d(np.asarray(c, float)) for c in given))
        except (TypeError, ValueError) as error:
            raise UserError("the columns of lives must be numbers, of equal length") from error
        if columns[0].ndim != 1:
            raise UserError("each column of lives must be a flat list")
        if fault := first_fault(*columns):
            raise UserError(f"life {fault[0] + 1}: {fault[1]}")
        self.time, self.event, self.entry, self.count, self.after = (
            column[columns[3] > 0] for column in columns
        )
        self.event = self.event.astype(bool)
        self.after = np.where(self.event, self.after, self.time)

    @cached_property
    def units(self) -> int:
        return int(self.count.sum())

    @cached_property
    def failures(self) -> int:
        return int(self.count[self.event].sum())

    @cached_property
    def end(self) -> Array:
        """When each life ended, taking a failure found late at the middle of its interval."""
        return (self.after + self.time) / 2

    def exposure(self, ages: Array) -> Array:
        """The total running time that was watched below each age."""
        return _time_below(self.end, self.count, ages) - _time_below(self.entry, self.count, ages)

    def failure_ages(self) -> tuple[Array, Array]:
        """The distinct ages of failure, rising, and the number of failures at each."""
        return tally(self.end[self.event], self.count[self.event])


def first_fault(
    time: Array, event: Array, entry: Array, count: Array, after: Array
) -> tuple[int, str] | None:
    """The index of a row that cannot be a life, and the reason."""
    failed = event == 1
    rules = {
        f"time must be a number from 0 to {LARGEST:g}": (time >= 0) & (time <= LARGEST),
        "event must be 1 for a failure or 0 otherwise": failed | (event == 0),
        "entry must lie between 0 and time": (entry >= 0) & (entry <= time),
        "a failure's time must be above 0 and above its entry": ~failed | (time > entry),
        f"count must be a whole number from 0 to {MAX_UNITS:g}": (
            (count >= 0) & (count <= MAX_UNITS) & (count == np.round(count))
        ),
        "after must lie between entry and time": ~failed | (after >= entry) & (after <= time),
    }
    return next(
        ((int(kept.argmin()), rule) for rule, kept in rules.items() if not kept.all()), None
    )


def tally(values: Array, counts: Array) -> tuple[Array, Array]:
    """The distinct values, rising, and the total count of each."""
    distinct, position = np.unique(values, return_inverse=True)
    return distinct, np.bincount(position, counts, len(distinct))


def _sum_below(values: Array, weights: Array, limits: Array) -> Array:
    order = np.argsort(values)
    return np.append(0, weights[order].cumsum())[np.searchsorted(values[order], limits)]


def _time_below(ends: Array, counts: Array, ages: Array) -> Array:
    still_going = counts.sum() - _sum_below(ends, counts, ages)
    return _sum_below(ends, ends * counts, ages) + ages * still_going


@dataclass(frozen=True)
class SurvivalSteps:
    ages: Array
    survival: Array
    low: Array
    high: Array


def kaplan_meier(lives: Lives, confidence: float) -> SurvivalSteps:
    """S = product of (1 - failed / at risk) over the ages of failure.

    A part is at risk when entry < age <= end. The band is Greenwood's, on ln(-ln S).
    """
    ages, failed = lives.failure_ages()
    at_risk = _sum_below(lives.entry, lives.count, ages) - _sum_below(lives.end, lives.count, ages)
    survival = np.cumprod(1 - failed / at_risk)
    with np.errstate(all="ignore"):
        error = np.sqrt(np.cumsum(failed / (at_risk * (at_risk - failed)))) / -np.log(survival)
    spread = np.exp(special.ndtri((1 + confidence) / 2) * np.nan_to_num(error))
    return SurvivalSteps(ages, survival, survival**spread, survival ** (1 / spread))


def hazard_by_age(lives: Lives, edges: Array) -> tuple[Array, Array]:
    """Failures in each band of age (lower edge excluded), and failures / running time in it."""
    ages, failed = lives.failure_ages()
    failures = np.diff(_sum_below(ages, failed, np.nextafter(edges, np.inf)))
    watched = np.diff(lives.exposure(edges))
    return failures, np.divide(
        failures, watched, out=np.full(len(watched), np.nan), where=watched > 0
    )
