"""Converts between the learner's levels and a node's tolerance."""

import math

import numpy as np

from guardband.domain.tolerance import HealthIndex, OperatingConditions, Side, Tolerance
from guardband.learning.goal import Goal
from guardband.learning.signal.levels import LinearIndex, Signal
from guardband.learning.vectorised import FilterConfig
from guardband_protocol.fields import SMALL_INT_MAX

_MIN_LEVEL = 0.01  # a node refuses a limit at nominal
_SPAN_DECIMALS = 4  # five digits of the way to failure are more than a node resolves


def to_tolerance(signal: Signal, config: FilterConfig, limit: float, goal: Goal) -> Tolerance:
    """An infinite limit leaves only the main one."""
    decimals = _SPAN_DECIMALS - math.floor(math.log10(min(abs(span) for span in signal.spans)))
    mains = {"high": goal.high_main, "low": goal.low_main}

    def value(level: float, span: float) -> float:
        rounded, main = (
            round(signal.nominal + max(level, _MIN_LEVEL) * span, decimals),
            mains[_side(span)],
        )
        return main if main is not None and (rounded - main) * span > 0 else rounded

    nominal = signal.nominal if signal.nominal == goal.nominal else round(signal.nominal, decimals)
    tolerance = Tolerance(nominal=nominal, main_vote=goal.main_vote)
    for side in map(_side, signal.spans):
        tolerance = tolerance.with_limits(side, main=mains[side])
    if math.isfinite(limit) and config.by_age:
        tolerance = tolerance.replace(max_age_s=_age_s(limit, goal))
    elif math.isfinite(limit):
        index = _to_health_index(signal.index, goal) if signal.index else None
        tolerance = tolerance.replace(smooth=config.smooth, vote=config.vote, index=index)
        for span in signal.spans:
            points = zip(config.drop_ages, config.drops, strict=True)
            curve = {_age_s(age, goal): value(limit - drop, span) for age, drop in points}
            tolerance = tolerance.with_limits(
                _side(span), preventive=value(limit, span), curve=list(curve.items()) or None
            )
    return tolerance.replace(**goal.keep)


def rules_of(tolerance: Tolerance, signal: Signal, goal: Goal) -> list[tuple[FilterConfig, float]]:
    """Each way in which a tolerance calls for service, with its limit as a level or an age."""
    rules = []
    for span in signal.spans:
        side = tolerance.side(_side(span))
        if side.preventive is not None:
            limit = (side.preventive - signal.nominal) / span
            ages = tuple(age_s / goal.time_unit_s for age_s, _ in side.curve)
            drops = tuple(max(limit - (at - signal.nominal) / span, 0) for _, at in side.curve)
            rules.append((FilterConfig(tolerance.smooth, tolerance.vote, ages, drops), limit))
    if tolerance.max_age_s:
        rules.append((FilterConfig(by_age=True), tolerance.max_age_s / goal.time_unit_s))
    return rules or [(FilterConfig(), math.inf)]


def knows_inputs(tolerance: Tolerance, goal: Goal) -> bool:
    """Whether the goal names every column that the tolerance's index reads, if it has one."""
    if (index := tolerance.index) is None:
        return True
    same_regimes = index.conditions is None or index.conditions.inputs == tuple(goal.regimes)
    return same_regimes and set(index.inputs) <= set(goal.columns)


def index_of(tolerance: Tolerance, goal: Goal) -> LinearIndex | None:
    """The tolerance's index on the goal's columns. See `knows_inputs`."""
    if (index := tolerance.index) is None:
        return None
    columns = [goal.columns.index(name) for name in index.inputs]
    return LinearIndex.model_validate(
        index.model_dump() | {"columns": columns, "healthy": index.levels}
    )


def _to_health_index(index: LinearIndex, goal: Goal) -> HealthIndex:
    clusters = index.conditions
    return HealthIndex(
        inputs=tuple(goal.columns[column] for column in index.columns),
        weights=tuple(index.weights),
        levels=tuple(map(tuple, index.healthy)),
        conditions=OperatingConditions(inputs=goal.regimes, **dict(clusters)) if clusters else None,
    )


def _side(span: float) -> Side:
    return "high" if span > 0 else "low"


def _age_s(age: float, goal: Goal) -> int:
    return int(np.clip(round(age * goal.time_unit_s), 1, SMALL_INT_MAX - 1))
