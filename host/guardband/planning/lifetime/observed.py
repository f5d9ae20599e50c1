"""Observed lives and repair histories, and what they show without assuming a distribution."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from guardband.domain.reading import Floats
from guardband.errors import UserError
from guardband.planning.inputs import MAX_NUMBER, require

_MAX_COUNT = 1e9


class Lives:
    """The lives of parts of one kind, with a row for each.

    time:  the age at which the life ended, or at which it was last seen
    event: true if it ended in failure; a planned removal or a part still in use is false
    entry: the age at which observation began, if the part was not new then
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
        if invalid := first_invalid_row(*columns):
            raise UserError(f"life {invalid[0] + 1}: {invalid[1]}")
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
    def end(self) -> Floats:
        """When each life ended, with a failure found late placed in the middle of its interval."""
        return (self.after + self.time) / 2

    def exposure(self, ages: Floats) -> Floats:
        """The total running time that was observed below each age."""
        return _time_below(self.end, self.count, ages) - _time_below(self.entry, self.count, ages)

    def failure_ages(self) -> tuple[Floats, Floats]:
        """The distinct ages of failure, rising, and the number of failures at each."""
        return tally(self.end[self.event], self.count[self.event])


@dataclass(frozen=True)
class Repairs:
    """The failures of machines whose repairs do not change their wear (minimal repair)."""

    failure_ages: Sequence[Sequence[float]]  # a list for each machine
    watched_to: Sequence[float]  # the age that each machine has reached

    def __post_init__(self) -> None:
        machines = len(self.watched_to)
        require(0 < machines == len(self.failure_ages), "give `watched_to` for every machine")
        for ages, end in zip(self.failure_ages, self.watched_to, strict=True):
            require(
                0 < end <= MAX_NUMBER and all(0 < age <= end for age in ages),
                "a machine's failure ages must be above 0, and at most the age it has reached",
            )

    def as_lives(self) -> Lives:
        """Each repair starts a life that enters at the age of the failure.

        The hazard fitted to these lives is the machines' failure intensity.
        """
        rows = []
        for ages, end in zip(self.failure_ages, self.watched_to, strict=True):
            previous = 0.0
            for age in sorted(ages):
                # Of two failures at one age, the second enters an instant before that age.
                rows.append((age, True, min(previous, math.nextafter(age, 0))))
                previous = age
            rows.append((end, False, previous))
        return Lives(*zip(*rows, strict=True))


def first_invalid_row(
    time: Floats, event: Floats, entry: Floats, count: Floats, after: Floats
) -> tuple[int, str] | None:
    """The index of a row that cannot be a life, and the reason."""
    failed = event == 1
    rules = {
        f"time must be a number from 0 to {MAX_NUMBER:g}": (time >= 0) & (time <= MAX_NUMBER),
        "event must be 1 for a failure or 0 otherwise": failed | (event == 0),
        "entry must lie between 0 and time": (entry >= 0) & (entry <= time),
        "a failure's time must be above 0 and above its entry": ~failed | (time > entry),
        f"count must be a whole number from 0 to {_MAX_COUNT:g}": (
            (count >= 0) & (count <= _MAX_COUNT) & (count == np.round(count))
        ),
        "after must lie between entry and time": ~failed | (after >= entry) & (after <= time),
    }
    return next(((int(ok.argmin()), rule) for rule, ok in rules.items() if not ok.all()), None)


def tally(values: Floats, counts: Floats) -> tuple[Floats, Floats]:
    """The distinct values, rising, and the total count of each."""
    distinct, position = np.unique(values, return_inverse=True)
    return distinct, np.bincount(position, counts, len(distinct)).astype(float)


def _sum_below(values: Floats, weights: Floats, limits: Floats) -> Floats:
    order = np.argsort(values)
    return np.append(0, weights[order].cumsum())[np.searchsorted(values[order], limits)]


def _time_below(ends: Floats, counts: Floats, ages: Floats) -> Floats:
    survivors = counts.sum() - _sum_below(ends, counts, ages)
    return _sum_below(ends, ends * counts, ages) + ages * survivors


def kaplan_meier(lives: Lives, confidence: float) -> Floats:
    """A row for each age of failure: the age, S, and the two ends of S's confidence interval.

    S is the product of (1 - failed / at risk) so far. A part is at risk when entry < age <= end.
    The interval is Greenwood's, on ln(-ln S).
    """
    ages, failed = lives.failure_ages()
    at_risk = _sum_below(lives.entry, lives.count, ages) - _sum_below(lives.end, lives.count, ages)
    survival = np.cumprod(1 - failed / at_risk)
    with np.errstate(all="ignore"):
        error = np.sqrt(np.cumsum(failed / (at_risk * (at_risk - failed)))) / -np.log(survival)
    spread = np.exp(special.ndtri((1 + confidence) / 2) * np.nan_to_num(error))
    return np.column_stack([ages, survival, survival**spread, survival ** (1 / spread)])


def hazard_by_age(lives: Lives, edges: Floats) -> tuple[Floats, Floats]:
    """The failures in each band of age (without its lower edge), and their rate there."""
    ages, failed = lives.failure_ages()
    failures = np.diff(_sum_below(ages, failed, np.nextafter(edges, np.inf)))
    exposure = np.diff(lives.exposure(edges))
    return failures, failures / np.where(exposure > 0, exposure, np.nan)
