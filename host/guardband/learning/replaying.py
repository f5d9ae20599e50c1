"""Feeds a life to the node's own decision core, reading by reading."""

from collections import defaultdict
from typing import Any

import numpy as np

from guardband.domain.life import Life
from guardband.errors import UserError
from guardband.learning.goal import Goal
from guardband.learning.policy import Policy
from guardband.learning.wire import Tolerance
from guardband_node.core.channel import Channel
from guardband_node.core.channel_set import ChannelSet
from guardband_node.core.fixed import MAX_COUNT
from guardband_node.core.sensor_state import SensorState
from guardband_protocol import Refused, tolerances

_COUNTS_A_SPAN = 1 << 22


def replay(policy: Policy, life: Life) -> float | None:
    """The age of the first reading that calls for service, or None if none does.

    The life needs the columns that the policy was learned from, in the same order.
    """
    return first_call(policy.tolerance, policy.goal, life)


def first_call(tolerance: Tolerance, goal: Goal, life: Life) -> float | None:
    goal = goal.naming_columns_of([life])
    tolerance = tolerance | {"running": None}  # a life holds only the time that it ran
    columns = dict(zip(goal.columns, np.hstack([life.values, life.regimes]).T, strict=True))
    own = goal.channels[0]
    if not goal.has_main and own not in (tolerances.inputs(tolerance) or [own]):
        columns[own] = np.zeros(len(life.ages))  # it only carries the index; its gaps do not matter
    sensors = {name: each for name, each in _converters(tolerance, own).items() if name in columns}
    panel = ChannelSet([Channel(name, sensing) for name, sensing in sensors.items()])
    try:
        panel.apply({"version": 1, "channels": {own: tolerance}})
    except Refused as refusal:
        raise UserError(f"a node would refuse this policy: {refusal}") from None

    judge = panel.by_name[own]
    counts = zip(*(_counts(columns[name], each) for name, each in sensors.items()), strict=True)
    # A hair is added, so that an age of whole seconds is not rounded down.
    ages_s = np.floor(life.ages * goal.time_unit_s + 1e-6).tolist()
    for row, (age_s, readings) in enumerate(zip(ages_s, counts, strict=True)):
        for channel, count in zip(panel.channels, readings, strict=True):
            channel.add_reading(count)
        judge.age_s = int(age_s)
        judge.evaluate()
        if judge.calls_for_service:
            return float(life.ages[row])
    return None


def _converters(tolerance: Tolerance, own: str) -> dict[str, SensorState]:
    """An ideal converter for each input: finer than the core resolves, and wide enough for every
    healthy level. It depends on the tolerance alone, so a later reading changes no earlier verdict.
    """
    nominal = tolerance["nominal"]
    sides = [tolerance.get(side) or {} for side, _ in tolerances.SIDES]
    limits = [side.get(kind) for side in sides for kind in ("main", "preventive")]
    span = max([abs(limit - nominal) for limit in limits if limit is not None], default=1.0)
    index = tolerance.get("index") or {}
    spans, anchors = defaultdict(list), defaultdict(list)
    if own not in index.get("inputs", ()) or any(side.get("main") is not None for side in sides):
        spans[own], anchors[own] = [span], [nominal]
    for at, name in enumerate(index.get("inputs", ())):
        spans[name].append(span / (abs(index["weights"][at]) or span))
        anchors[name] += [levels[at] for levels in index["levels"]]
    conditions = index.get("conditions") or {}
    for at, name in enumerate(conditions.get("inputs", ())):
        spans[name].append(conditions["scales"][at])
        anchors[name] += [centre[at] for centre in conditions["centres"]]
    return {
        name: SensorState(
            gain=max(min(spans[name]), float(np.ptp(values)) / 16) / _COUNTS_A_SPAN,
            offset=values[0],
        )
        for name, values in anchors.items()
    }


def _counts(values: np.ndarray, sensing: SensorState) -> list[Any]:
    """Whole counts, and None for a missing reading."""
    with np.errstate(over="ignore"):
        counts = np.clip(np.rint((values - sensing.offset) / sensing.gain), -MAX_COUNT, MAX_COUNT)
    whole = np.nan_to_num(counts).astype(int).astype(object)
    whole[np.isnan(values)] = None
    return whole.tolist()
