"""The one number that a preventive limit watches, as a *level*: 0 when new, about 1 at failure."""

from dataclasses import replace
from typing import Any

import numpy as np

from guardband.domain.life import Life
from guardband.domain.reading import Floats
from guardband.errors import UserError
from guardband.learning.goal import Goal
from guardband.learning.record import Record

_MIN_FAILURES_A_SIDE = 2
_MIN_SHARE_A_SIDE = 0.1
_CLEAR_SIGMAS, _CLEAR_SHARE = 2, 0.8


class Conditions(Record):
    """Operating conditions, told apart as a node does: by scaled city-block distance."""

    scales: list[float]
    centres: list[list[float]]

    def of(self, regimes: Floats) -> np.ndarray:
        distances = [
            (np.abs(regimes - centre) / self.scales).sum(axis=1) for centre in self.centres
        ]
        return np.argmin(distances, axis=0)


class Index(Record):
    """sum(weights * (inputs - healthy[condition])). `columns` count channels, then regimes."""

    columns: list[int]
    weights: list[float]
    healthy: list[list[float]]
    conditions: Conditions | None = None

    def of(self, life: Life) -> Floats:
        inputs = np.hstack([life.values, life.regimes])[:, self.columns]
        healthy = np.array(self.healthy) @ self.weights
        if self.conditions is None:
            return inputs @ self.weights - healthy[0]
        index = inputs @ self.weights - healthy[self.conditions.of(life.regimes)]
        return np.where(np.isnan(life.regimes).any(axis=1), np.nan, index)


class Signal(Record):
    """level = (reading - nominal) / span, with one signed span for each side that is watched.

    `fails_at_one` says that level 1 is the main limit. Otherwise failures show where it ends.
    """

    nominal: float
    spans: list[float]
    fails_at_one: bool
    index: Index | None = None

    def levels(self, life: Life) -> Floats:
        """A level for each reading. Of two sides, a life is measured toward the one it ends on."""
        offsets = self.index.of(life) if self.index else life.values[:, 0] - self.nominal
        if len(self.spans) == 1:
            return offsets / self.spans[0]
        known = offsets[~np.isnan(offsets)]
        rises = known[-1 - len(known) // 20 :].sum() >= 0
        return offsets / (max(self.spans) if rises else min(self.spans))

    def value_at(self, level: Any) -> Any:
        return self.nominal + level * self.spans[0]


def plain_signal(lives: list[Life], goal: Goal) -> Signal:
    """The first channel as it is. What the goal leaves open is taken from the lives."""
    readings = [(life, life.values[:, 0][~np.isnan(life.values[:, 0])]) for life in lives]
    readings = [(life, values) for life, values in readings if len(values)]
    new = [values for life, values in readings if life.from_new] or [v for _, v in readings]
    nominal = goal.nominal
    if nominal is None:
        nominal = float(np.median([edge(values) for values in new])) if new else _guess(goal)
    if goal.has_main:
        _check_healthy_side(nominal, goal)
        spans = [main - nominal for main in (goal.high_main, goal.low_main) if main is not None]
        return Signal(nominal=nominal, spans=spans, fails_at_one=True)

    ends = [values for life, values in readings if life.failed] or [v for _, v in readings]
    moves = [edge(values[::-1]) - nominal for values in ends] or [0.0]
    if goal.direction is None and (both := _both_ways(readings, nominal)):
        return Signal(nominal=nominal, spans=both, fails_at_one=False)
    span = float(np.median(moves))
    scatter = float(np.median([values.std() for values in ends] or [0.0]))
    falling = goal.direction == "falling" if goal.direction else span < 0
    span = max(abs(span), scatter) or abs(nominal) or 1.0
    return Signal(nominal=nominal, spans=[-span if falling else span], fails_at_one=False)


def _both_ways(readings: list[tuple[Life, Floats]], nominal: float) -> list[float] | None:
    """The usual rise and the usual fall to failure, if one fault drives the reading up and another
    drives it down. Nearly all failures must lie well clear of where lives begin.
    """
    failed = [values for life, values in readings if life.failed and len(values) > 2]
    if len(failed) < 2 * _MIN_FAILURES_A_SIDE:
        return None
    starts, ends = np.array([(edge(values), edge(values[::-1])) for values in failed]).T - nominal
    noise = np.median([np.abs(np.diff(values)).mean() for values in failed])
    clear = max(_CLEAR_SIGMAS * np.sqrt(np.mean(starts**2)), noise)
    sides = ends[ends > clear], ends[ends < -clear]
    counts = [len(side) for side in sides]
    least = max(_MIN_FAILURES_A_SIDE, _MIN_SHARE_A_SIDE * len(failed))
    if min(counts) < least or sum(counts) < _CLEAR_SHARE * len(failed):
        return None
    return [float(np.median(side)) for side in sides]


def clearest_signal(lives: list[Life], goal: Goal) -> Signal:
    """The channel with the main limit. Without one, that which moves most beside its noise."""
    if goal.has_main or not lives or lives[0].values.shape[1] == 1:
        return plain_signal(lives, goal)
    worn = [life for life in lives if life.failed] or lives
    column = int(np.argmax([_clarity(worn, at) for at in range(lives[0].values.shape[1])]))
    if column == 0:
        return plain_signal(lives, goal)
    alone = [replace(life, values=life.values[:, column]) for life in lives]
    signal = plain_signal(alone, replace(goal, nominal=None, direction=None))
    index = Index(columns=[column], weights=[1.0], healthy=[[signal.nominal]])
    return signal.model_copy(update={"index": index})


def _clarity(lives: list[Life], column: int) -> float:
    series = [life.values[~np.isnan(life.values[:, column]), column] for life in lives]
    series = [values for values in series if len(values) > 2]
    if 2 * len(series) < len(lives):
        return 0.0
    moves = np.array([edge(values[::-1]) - edge(values) for values in series])
    noise = np.mean([np.diff(values).std() for values in series])
    return float(abs(moves.mean()) / (np.hypot(moves.std(), noise) or 1.0))


def edge(values: Floats) -> Any:
    """Where a series begins: the median of its first fortieth."""
    return np.median(values[: 1 + len(values) // 40], axis=0)


def _guess(goal: Goal) -> float:
    """A nominal value for a class that has no readings yet."""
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
