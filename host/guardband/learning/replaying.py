"""Feeds a life to the node's own decision core, reading by reading."""

from collections import defaultdict

import numpy as np

from guardband.domain.life import Life
from guardband.domain.reading import Floats
from guardband.domain.tolerance import Tolerance
from guardband.errors import UserError
from guardband.learning.goal import Goal
from guardband.learning.numerics import NUDGE
from guardband.learning.policy import Policy
from guardband_node.core.channel import Channel
from guardband_node.core.channel_set import ChannelSet
from guardband_node.core.fixed import MAX_COUNT
from guardband_node.core.sensor_state import SensorState
from guardband_protocol import Refused

_COUNTS_PER_SPAN = 1 << 22  # much finer than the core resolves, so that rounding changes no verdict
_MAX_HEALTHY_SPANS = (
    16  # healthy values that lie farther apart get coarser counts, to stay in range
)


def replay(policy: Policy, life: Life) -> float | None:
    """The age of the first reading that calls for service, or None if none does.

    The life needs the columns that the policy was learned from, in the same order.
    """
    return first_call(policy.typed_tolerance, policy.goal, life)


def first_call(tolerance: Tolerance, goal: Goal, life: Life) -> float | None:
    goal = goal.naming_columns_of([life])
    own, columns = goal.channels[0], dict(zip(goal.columns, life.columns.T, strict=True))
    if own not in needed_columns(tolerance, goal):
        columns[own] = np.zeros(len(life.ages))  # it only carries the index; its gaps do not matter
    sensors = {name: each for name, each in _converters(tolerance, own).items() if name in columns}
    node = ChannelSet([Channel(name, sensor) for name, sensor in sensors.items()])
    try:
        # A life holds only running time, so the test for idling is left out.
        node.apply({"version": 1, "channels": {own: tolerance.to_wire() | {"running": None}}})
    except Refused as refusal:
        raise UserError(f"a node would refuse this policy: {refusal}") from None

    watched = node.by_name[own]
    counts = zip(*(_counts(columns[name], each) for name, each in sensors.items()), strict=True)
    ages_s = np.floor(life.ages * goal.time_unit_s + NUDGE).tolist()
    for age, age_s, readings in zip(life.ages.tolist(), ages_s, counts, strict=True):
        for channel, count in zip(node.channels, readings, strict=True):
            channel.add_reading(count)
        watched.age_s = int(age_s)
        watched.evaluate()
        if watched.calls_for_service:
            return age
    return None


def needed_columns(tolerance: Tolerance, goal: Goal) -> list[str]:
    """The columns whose readings can change when the tolerance calls for service."""
    index = tolerance.index
    inputs = (
        [*index.inputs, *(index.conditions.inputs if index.conditions else ())] if index else []
    )
    return [*inputs, goal.channels[0]] if goal.has_main or not inputs else inputs


def _converters(tolerance: Tolerance, own: str) -> dict[str, SensorState]:
    """An ideal converter for each input. It depends on the tolerance alone, so that a later
    reading changes no earlier verdict.
    """
    index, mains = tolerance.index, tolerance.distances("main")
    span = max([*mains.values(), *tolerance.distances().values()], default=1.0)
    spans, healthy = defaultdict(list), defaultdict(list)
    if mains or index is None or own not in index.inputs:
        spans[own], healthy[own] = [span], [tolerance.nominal]
    if index:
        for at, name in enumerate(index.inputs):
            spans[name].append(span / (abs(index.weights[at]) or span))
            healthy[name] += [levels[at] for levels in index.levels]
    if index and index.conditions:
        for at, name in enumerate(index.conditions.inputs):
            spans[name].append(index.conditions.scales[at])
            healthy[name] += [centre[at] for centre in index.conditions.centres]
    sensors = {}
    for name, values in healthy.items():
        width = max(min(spans[name]), (max(values) - min(values)) / _MAX_HEALTHY_SPANS)
        sensors[name] = SensorState(gain=width / _COUNTS_PER_SPAN, offset=values[0])
    return sensors


def _counts(values: Floats, sensor: SensorState) -> list[int | None]:
    """Whole counts, and None for a missing reading."""
    with np.errstate(over="ignore"):
        counts = np.rint((values - sensor.offset) / sensor.gain).clip(-MAX_COUNT, MAX_COUNT)
    is_missing = np.isnan(values)
    whole = np.where(is_missing, 0, counts).astype(int).astype(object)
    whole[is_missing] = None
    return whole.tolist()
