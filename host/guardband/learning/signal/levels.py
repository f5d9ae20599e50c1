"""A signal turns each reading into a *level*: 0 when new, and about 1 at failure."""

from dataclasses import replace
from statistics import median
from typing import Any

import numpy as np

from guardband.domain.life import Life
from guardband.domain.reading import Floats
from guardband.errors import UserError
from guardband.learning.goal import Goal
from guardband.learning.stored import StoredModel
from guardband.learning.traces import Trace

START_FRACTION = 40  # the first 1/40 of a life averages out noise, and holds little wear
_END_FRACTION = 20  # the last 1/20 of a life shows its side, whatever a single reading says
# Both sides get a limit only if each has two failures and a tenth of them all, and if 80 % of the
# failures end two standard deviations from where lives start. With less, it may be noise.
_MIN_FAILURES_PER_SIDE, _MIN_SHARE_PER_SIDE, _MIN_CLEAR_SHARE, _CLEAR_SIGMAS = 2, 0.1, 0.8, 2


class ConditionClusters(StoredModel):
    """Operating conditions. As on a node, the nearest centre by scaled city-block distance wins."""

    scales: list[float]
    centres: list[list[float]]

    def of(self, regimes: Floats) -> np.ndarray:
        distances = [(np.abs(regimes - each) / self.scales).sum(axis=1) for each in self.centres]
        return np.argmin(distances, axis=0)


class LinearIndex(StoredModel):
    """sum(weights * (inputs - healthy[condition])). `columns` count channels, then regimes."""

    columns: list[int]
    weights: list[float]
    healthy: list[list[float]]
    conditions: ConditionClusters | None = None

    def of(self, life: Life) -> Floats:
        sums = life.columns[:, self.columns] @ self.weights
        healthy = np.array(self.healthy) @ self.weights
        if self.conditions is None:
            return sums - healthy[0]
        index = sums - healthy[self.conditions.of(life.regimes)]
        return np.where(np.isnan(life.regimes).any(axis=1), np.nan, index)


class Signal(StoredModel):
    """level = (reading - nominal) / span, with one signed span for each side that has a limit.

    With `fails_at_one`, level 1 is the main limit. Otherwise failures show where lives end.
    """

    nominal: float
    spans: list[float]
    fails_at_one: bool
    index: LinearIndex | None = None

    def levels(self, life: Life) -> Floats:
        """A level for each reading. Of two sides, a life is measured toward the one it ends on."""
        offsets = self.index.of(life) if self.index else life.values[:, 0] - self.nominal
        if len(self.spans) == 1:
            return offsets / self.spans[0]
        known = offsets[~np.isnan(offsets)]
        rises = known[-1 - len(known) // _END_FRACTION :].sum() >= 0
        return offsets / (max(self.spans) if rises else min(self.spans))

    def traces(self, lives: list[Life]) -> list[Trace]:
        """A trace for each life that has a reading. Of readings at one age, the last counts."""
        traces = []
        for life in lives:
            levels = self.levels(life)
            known = np.flatnonzero(np.isfinite(levels))
            known = known[np.diff(life.ages[known], append=np.inf) > 0]
            if len(known):
                series = life.ages[known], levels[known], life.samples[known]
                ended = life.ending != "running"
                traces.append(Trace(*series, life.end_age, life.failed, ended, life.from_new))
        return traces

    def value_at(self, level: Any) -> Any:
        return self.nominal + level * self.spans[0]


def plain_signal(lives: list[Life], goal: Goal) -> Signal:
    """The first channel as it is. What the goal leaves open is taken from the lives."""
    series = [(life, values) for life in lives if len(values := life.known_values())]
    every = [values for _, values in series]
    new = [values for life, values in series if life.from_new] or every
    failed = [values for life, values in series if life.failed]
    nominal = goal.nominal
    if nominal is None:
        nominal = median(map(_start_value, new)) if new else _guess_nominal(goal)
    if goal.has_main:
        _check_healthy_side(nominal, goal)
        spans = [main - nominal for main in (goal.high_main, goal.low_main) if main is not None]
        return Signal(nominal=nominal, spans=spans, fails_at_one=True)
    if goal.direction is None and (both := _two_sided_spans(failed, nominal)):
        return Signal(nominal=nominal, spans=both, fails_at_one=False)

    worn = failed or every
    span = median([_end_value(values) - nominal for values in worn] or [0.0])
    scatter = median([values.std() for values in worn] or [0.0])
    falling = goal.direction == "falling" if goal.direction else span < 0
    span = max(abs(span), scatter) or abs(nominal) or 1.0
    return Signal(nominal=nominal, spans=[-span if falling else span], fails_at_one=False)


def _two_sided_spans(failed: list[Floats], nominal: float) -> list[float] | None:
    """The usual rise and fall to failure, if one fault drives the reading up and another down."""
    failed = [values for values in failed if len(values) > 2]
    if len(failed) < 2 * _MIN_FAILURES_PER_SIDE:
        return None
    starts, ends = np.array([(_start_value(each), _end_value(each)) for each in failed]).T - nominal
    noise = np.median([np.abs(np.diff(values)).mean() for values in failed])
    clear = max(_CLEAR_SIGMAS * np.sqrt(np.mean(starts**2)), noise)
    sides = ends[ends > clear], ends[ends < -clear]
    counts = [len(side) for side in sides]
    needed = max(_MIN_FAILURES_PER_SIDE, _MIN_SHARE_PER_SIDE * len(failed))
    if min(counts) < needed or sum(counts) < _MIN_CLEAR_SHARE * len(failed):
        return None
    return [float(np.median(side)) for side in sides]


def clearest_signal(lives: list[Life], goal: Goal) -> Signal:
    """The channel with the main limit. Without one, that with the best signal-to-noise ratio."""
    if goal.has_main or not lives or lives[0].values.shape[1] == 1:
        return plain_signal(lives, goal)
    worn = [life for life in lives if life.failed] or lives
    column = int(np.argmax([_signal_to_noise(worn, at) for at in range(lives[0].values.shape[1])]))
    if column == 0:
        return plain_signal(lives, goal)
    alone = [replace(life, values=life.values[:, column]) for life in lives]
    signal = plain_signal(alone, replace(goal, nominal=None, direction=None))
    index = LinearIndex(columns=[column], weights=[1.0], healthy=[[signal.nominal]])
    return signal.model_copy(update={"index": index})


def _signal_to_noise(lives: list[Life], column: int) -> float:
    """A channel's mean change in a life, over its scatter. 0 if most lives lack the channel."""
    series = [values for life in lives if len(values := life.known_values(column)) > 2]
    if 2 * len(series) < len(lives):
        return 0.0
    moves = np.array([_end_value(values) - _start_value(values) for values in series])
    noise = np.mean([np.diff(values).std() for values in series])
    return float(abs(moves.mean()) / (np.hypot(moves.std(), noise) or 1.0))


def _start_value(values: Floats) -> float:
    return median(values[: 1 + len(values) // START_FRACTION].tolist())


def _end_value(values: Floats) -> float:
    return _start_value(values[::-1])


def _guess_nominal(goal: Goal) -> float:
    """For a class that has no readings yet."""
    high, low = goal.high_main, goal.low_main
    if high is not None:
        return (high + low) / 2 if low is not None else high - (abs(high) or 1.0)
    return 0.0 if low is None else low + (abs(low) or 1.0)


def _check_healthy_side(nominal: float, goal: Goal) -> None:
    for main, direction, remedy in (
        (goal.high_main, 1, "falls as it wears (--falling)"),
        (goal.low_main, -1, "rises as it wears (no --falling)"),
    ):
        if main is not None and (main - nominal) * direction <= 0:
            raise UserError(
                f"new units read about {nominal:.6g}, which is already past the main limit "
                f"{main:.6g}; check the limit, and whether the value {remedy}",
                field="main_limit",
            )
