"""The node's preventive decision for many lives and every limit at once.

A vote of k in n trips when the k-th largest of the last n smoothed levels is at or past the
limit. Call that the *alarm level*. A node first calls for service when the alarm level reaches its
limit, so one pass answers for all limits. A property test holds this equal to the decision core.
"""

from dataclasses import dataclass
from functools import cached_property
from math import comb
from typing import Any

import numpy as np
from scipy.special import ndtri

from guardband.domain.reading import Floats
from guardband.learning.traces import Trace

_MIN_COLUMNS_TO_LOOP = 64  # with fewer, the overhead of a Python loop over the rows dominates
_FILTER_BITS = 4  # the extra bits that the decision core's filter keeps
_NEGLIGIBLE = 1e-12  # a weight, chance or relative difference too small to change a result


@dataclass(frozen=True)
class FilterConfig:
    """All of a preventive rule but its limit. `drops` lower the limit, at `drop_ages`."""

    smooth: int = 1
    vote: tuple[int, int] = (1, 1)
    drop_ages: tuple[float, ...] = ()
    drops: tuple[float, ...] = ()
    by_age: bool = False  # the limit is an age, and readings do not matter

    @property
    def delay_readings(self) -> int:
        """About how many readings it takes to call for service once the level is at the limit."""
        return self.smooth + self.vote[0] - 1


@dataclass(frozen=True, eq=False)
class LifeMatrix:
    """Lives side by side: a row for each step, a column for each life.

    A step stands for `block` samples, each with the standard deviation `noise`. A call is in time
    only if the crew, `lead_time` later, arrives before the life's end. Where a main alarm is not
    itself the failure, `main_calls` has the age at which it calls the crew in time, or infinity.
    """

    levels: np.ndarray
    ages: np.ndarray
    ends: Floats
    failed: np.ndarray
    lead_time: float
    block: int = 1
    noise: float = 0.0
    main_calls: Floats | None = None

    @cached_property
    def _too_late(self) -> np.ndarray:
        return self.ages >= last_call(self.ends, self.lead_time)

    def alarm_levels(self, config: FilterConfig) -> np.ndarray:
        """The alarm level at each step, or minus infinity where a call would be too late."""
        if config.by_age:
            return np.where(self._too_late, -np.inf, self.ages)
        # This length leaves as much noise in means of blocks as the node's leaves in samples.
        length = ((2 * config.smooth - 1) / self.block + 1) / 2
        levels = smoothed(self.levels, max(length, 1))
        if config.drops:
            levels += np.interp(self.ages, config.drop_ages, config.drops)
        if self.block == 1:
            levels = kth_largest(levels, *config.vote)
        elif length < 1:
            # The node's filter is shorter than a block, so add the median of its highest noise.
            noise = self.noise / np.sqrt(2 * config.smooth - 1)
            levels += noise * max(noise_peak(self.block / config.smooth, config.vote, 0.5), 0)
        np.copyto(levels, -np.inf, where=self._too_late)
        return levels

    def lengths(self, alarm_levels: np.ndarray, limits: Floats) -> Floats:
        """How long each life (a row) lasts under each limit, for as many lives as are given."""
        steps, lives = alarm_levels.shape
        running_max = np.maximum.accumulate(alarm_levels, axis=0).T
        calls = np.array([life.searchsorted(limits) for life in running_max.astype(float)])
        ages = np.broadcast_to(self.ages, self.levels.shape)
        called_at = ages[np.minimum(calls, steps - 1), np.arange(lives)[:, None]]
        called_at = np.where(calls < steps, called_at, np.inf)
        if self.main_calls is not None:
            called_at = np.minimum(called_at, self.main_calls[:lives, None])
        return np.minimum(called_at + self.lead_time, self.ends[:lives, None])


def last_call(end_age: Any, lead_time: float) -> Any:
    """A call must come before this age, for the crew to be there before the end."""
    # Rounding must not turn a crew that comes at the moment of failure into one in time.
    return end_age * (1 - _NEGLIGIBLE) - lead_time


def life_matrix(
    traces: list[Trace], lead_time: float, block: int = 1, noise: float = 0.0
) -> LifeMatrix:
    shape = max(len(trace.ages) for trace in traces), len(traces)
    levels, ages = np.zeros(shape), np.full(shape, np.inf)
    for column, trace in enumerate(traces):
        levels[: len(trace.ages), column] = trace.levels
        ages[: len(trace.ages), column] = trace.ages
    ends = np.array([trace.end_age for trace in traces])
    failed = np.array([trace.failed for trace in traces])
    return LifeMatrix(levels, ages, ends, failed, lead_time, block, noise)


def smoothed(levels: np.ndarray, length: float) -> np.ndarray:
    """s += (x - s) / length down the rows, from s = 0."""
    result = levels / levels.dtype.type(length)
    kept = levels.dtype.type(1 - 1 / length)
    if result.size >= _MIN_COLUMNS_TO_LOOP * len(result):
        for row in range(1, len(result) if kept else 0):
            result[row] += kept * result[row - 1]
        return result
    # With few columns, doubling the reach of each pass saves a slow loop over the rows.
    reach = 1
    while reach < len(result) and kept > _NEGLIGIBLE:
        result[reach:] += kept * result[:-reach]
        reach, kept = 2 * reach, kept * kept
    return result


def smoothed_exactly(levels: np.ndarray, length: int) -> np.ndarray:
    """`smoothed` for a node's integer levels, with the node's own rounding."""
    result = levels << _FILTER_BITS
    state = np.zeros_like(result[0])
    for row in result:
        state += (row - state) // length
        row[:] = state
    return result >> _FILTER_BITS


def kth_largest(levels: np.ndarray, k: int, n: int) -> np.ndarray:
    """The k-th largest of each row and the n - 1 before it."""
    if n == 1:
        return levels
    largest = [np.full_like(levels, -np.inf) for _ in range(k)]
    for back in range(min(n, len(levels))):
        entering = levels[: len(levels) - back]
        for rank in largest[: back + 1]:
            pushed_down = np.minimum(rank[back:], entering)
            np.maximum(rank[back:], entering, out=rank[back:])
            entering = pushed_down
    return largest[-1]


def noise_peak(readings: float, vote: tuple[int, int], chance: Any) -> Any:
    """The alarm level that standard normal noise stays below, with that chance, in so many
    independent readings.

    With p the chance of one bad reading, a vote trips about C(n-1, k-1) p^k times a reading.
    """
    k, n = vote
    bad = (-np.expm1(np.log(chance) / readings) / comb(n - 1, k - 1)) ** (1 / k)
    return -ndtri(np.clip(bad, _NEGLIGIBLE, 1 - _NEGLIGIBLE))
