"""The decision core's twin for arrays of lives, up to each life's first call for service.

Scaling and limits are read from the real core; the filter and the vote are repeated here in the
same integer arithmetic, and a test holds the two equal. A "row" is one step of all running lives.
"""

from bisect import bisect_left
from collections import deque
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from guardband.demo.oracle.lives import Lives
from guardband_node.core.fixed import MAX_LEVEL
from guardband_node.core.limits import Limit
from guardband_node.core.rule import Rule
from guardband_node.core.sensor_state import SensorState
from guardband_sim.plant.machine import Converter

_FILTER_BITS = 4
_NO_READING = -MAX_LEVEL - 1


class Twin:
    """One tolerance applied to a set of lives."""

    def __init__(self, lives: Lives, tolerance: dict) -> None:
        if tolerance.get("index") or tolerance.get("running"):
            raise ValueError("a tolerance that needs other channels cannot be scored on one")
        converter = Converter(**lives.machine["converter"])
        sensing = SensorState(converter.gain, converter.offset)
        self.rule = Rule(tolerance, sensing, {})
        self._lives = lives
        # A fine converter has many codes, of which few lives use few.
        codes = np.zeros(converter.codes, dtype=bool)
        for row in lives.counts:
            codes[row] = True
        level_of = np.zeros(converter.codes, dtype=np.int32)
        for count in np.flatnonzero(codes).tolist():
            sensing.add_reading(count, is_idle=False)
            level_of[count] = self.rule.reading.level() or 0
        self.levels = [level_of[row] for row in lives.counts]

    def first_calls(self, step_s: int) -> np.ndarray:
        """The step, from 1, of each life's first call; one past its end if there is none."""
        rule = self.rule
        calls = self.first_main_calls()
        preventive = smoothed(self.levels, rule.smooth)
        calls = np.minimum(calls, self._first_trips(preventive, rule.preventive, rule.vote, step_s))
        if rule.max_age_s:
            calls = np.minimum(calls, -(-rule.max_age_s // step_s))
        return calls

    def first_main_calls(self) -> np.ndarray:
        return self._first_trips(self.levels, self.rule.main, self.rule.main_vote, 0)

    def _first_trips(
        self, rows: Iterable[np.ndarray], limits: Sequence[Limit], vote: Sequence[int], step_s: int
    ) -> np.ndarray:
        bad = (_outside(row, limits, step * step_s) for step, row in enumerate(rows, 1))
        trips = self._lives.steps + 1
        for step, tripped in enumerate(kth_highest(bad, *vote), 1):
            running = trips[: tripped.size]
            running[(tripped > 0) & (running > step)] = step
        return trips


def smoothed(rows: list[np.ndarray], smooth: int) -> Iterator[np.ndarray]:
    filtered = np.zeros_like(rows[0])
    for row in rows:
        filtered = filtered[: row.size]
        filtered += ((row << _FILTER_BITS) - filtered) // smooth
        yield filtered >> _FILTER_BITS


def kth_highest(rows: Iterable[np.ndarray], k: int, n: int) -> Iterator[np.ndarray]:
    """Of each life's last n values. A vote of k in n trips when this reaches the limit."""
    window: deque[np.ndarray] = deque(maxlen=n)
    for row in rows:
        window.append(row)
        highest: list[np.ndarray] = []
        for earlier in window:
            rest = earlier[: row.size]
            for rank, held in enumerate(highest):
                highest[rank], rest = np.maximum(held, rest), np.minimum(held, rest)
            if len(highest) < k:
                highest.append(rest)
        yield highest[-1] if len(highest) == k else np.full(row.size, _NO_READING, np.int32)


def _outside(row: np.ndarray, limits: Sequence[Limit], age_s: int) -> np.ndarray:
    outside = np.zeros(row.size, dtype=np.int8)
    for limit in limits:
        direction = 1 if limit.is_passed(MAX_LEVEL, age_s, False) else -1
        outside |= row * direction >= _distance(limit, direction, age_s)
    return outside


def _distance(limit: Limit, direction: int, age_s: int) -> int:
    return bisect_left(
        range(MAX_LEVEL), True, key=lambda level: limit.is_passed(level * direction, age_s, False)
    )
