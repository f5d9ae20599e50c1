"""Between the learner's levels and the tolerance that a node is sent."""

import math
from typing import Any

import numpy as np

from guardband.learning.goal import Goal
from guardband.learning.signal.signal import Conditions, Index, Signal
from guardband.learning.vectorised import FilterConfig
from guardband_protocol.fields import SMALL_INT_MAX

Tolerance = dict[str, Any]

_MIN_LEVEL = 0.01


def to_tolerance(signal: Signal, watch: FilterConfig, limit: float, goal: Goal) -> Tolerance:
    """An infinite limit leaves only the main one."""
    # Five digits of the way to failure are more than a node resolves, and easy to read.
    digits = 4 - math.floor(math.log10(min(abs(span) for span in signal.spans)))
    is_given = signal.nominal == goal.nominal
    tolerance: Tolerance = {"nominal": goal.nominal if is_given else round(signal.nominal, digits)}
    watches_level = math.isfinite(limit) and not watch.by_age
    for span in signal.spans:
        name, main = ("high", goal.high_main) if span > 0 else ("low", goal.low_main)

        def value(level: float, span: float = span, main: float | None = main) -> float:
            rounded = round(signal.nominal + max(level, _MIN_LEVEL) * span, digits)
            return float(main if main is not None and (rounded - main) * span > 0 else rounded)

        side: Tolerance = {} if main is None else {"main": main}
        if watches_level:
            side["preventive"] = value(limit)
        if watches_level and watch.drops:
            points = zip(watch.drop_ages, watch.drops, strict=True)
            by_age = {_seconds(age, goal): value(limit - drop) for age, drop in points}
            side["curve"] = [list(point) for point in by_age.items()]
        if side:
            tolerance[name] = side
    if watch.by_age and math.isfinite(limit):
        tolerance["max_age_s"] = _seconds(limit, goal)
    if watches_level:
        tolerance |= {"smooth": watch.smooth, "vote": list(watch.vote)}
    if watches_level and signal.index:
        tolerance["index"] = _index_to_wire(signal.index, goal)
    return tolerance | {"main_vote": list(goal.main_vote)} | goal.keep


def watches_of(
    tolerance: Tolerance, signal: Signal, goal: Goal
) -> list[tuple[FilterConfig, float]]:
    """Each way in which a tolerance calls for service, with its limit."""
    found = []
    for span in signal.spans:
        side = tolerance.get("high" if span > 0 else "low") or {}
        if side.get("preventive") is not None:
            limit = (side["preventive"] - signal.nominal) / span
            points = side.get("curve") or []
            k, n = tolerance.get("vote") or (1, 1)
            watch = FilterConfig(
                tolerance.get("smooth") or 1,
                (k, n),
                tuple(age_s / goal.time_unit_s for age_s, _ in points),
                tuple(max(limit - (value - signal.nominal) / span, 0) for _, value in points),
            )
            found.append((watch, limit))
    if tolerance.get("max_age_s"):
        found.append((FilterConfig(by_age=True), tolerance["max_age_s"] / goal.time_unit_s))
    return found or [(FilterConfig(), math.inf)]


def index_of(tolerance: Tolerance, goal: Goal) -> Index | None:
    """A tolerance's index. Raises ValueError if it needs a column that the goal does not name."""
    given = tolerance.get("index")
    if not given:
        return None
    conditions = given.get("conditions")
    if conditions and conditions["inputs"] != list(goal.regimes):
        raise ValueError("the conditions rest on other columns")
    return Index(
        columns=[goal.columns.index(name) for name in given["inputs"]],
        weights=given["weights"],
        healthy=given["levels"],
        conditions=Conditions.model_validate(conditions) if conditions else None,
    )


def _index_to_wire(index: Index, goal: Goal) -> Tolerance:
    wire = {
        "inputs": [goal.columns[column] for column in index.columns],
        "weights": index.weights,
        "levels": index.healthy,
    }
    if index.conditions:
        return wire | {"conditions": {"inputs": list(goal.regimes)} | index.conditions.model_dump()}
    return wire


def _seconds(age: float, goal: Goal) -> int:
    return int(np.clip(round(age * goal.time_unit_s), 1, SMALL_INT_MAX - 1))
