"""What a sound node does: its verdicts by the host's copy of the core, and its error rates."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

from guardband.bench.equipment import SIGNAL
from guardband.bench.session import PLAUSIBLE_V, GradedSample
from guardband_node.core.channel import Channel
from guardband_node.core.channel_set import ChannelSet
from guardband_node.core.sensor_state import SensorState

# A sound node fails a check of a rate this seldom.
WRONGLY_FAILED = 1e-5

_ROUNDING_V = 1e-3  # of reported values and of a board's floats: this close, either verdict stands


def first_wrong(readings: Sequence[GradedSample], tolerance: dict[str, Any]) -> str | None:
    """Describes the first reading whose verdict is not the core's, for a node that began calm."""
    lenient, strict = (
        _verdicts(readings, tolerance, shift) for shift in (-_ROUNDING_V, _ROUNDING_V)
    )
    for number, reading in enumerate(readings):
        if reading.verdict not in (lenient[number], strict[number]):
            which = f"reading {number + 1} ({reading.value} V)"
            return f"{which} is {reading.verdict}, not {strict[number]}"
    return None


def _verdicts(
    readings: Sequence[GradedSample], tolerance: dict[str, Any], shift_v: float
) -> list[str]:
    channel = Channel(SIGNAL, SensorState(1e-6, plausible=PLAUSIBLE_V))
    as_sent = json.dumps({"version": 1, "channels": {SIGNAL: tolerance}})
    ChannelSet([channel]).apply(json.loads(as_sent))
    verdicts = []
    for reading in readings:
        value = reading.value
        channel.add_reading(
            None if value is None else channel.sensor_state.count_of(value + shift_v)
        )
        verdicts.append(channel.evaluate())
    return verdicts


def alarm_chance(vote: tuple[int, int], limit_v: float, mean_v: float, sigma_v: float) -> float:
    """That k of n independent readings with normal noise are at or past the limit."""
    from guardband.learning.voting import trip_chance  # slow, and pytest loads this at each start

    return float(trip_chance(*vote, 1 - NormalDist(mean_v, sigma_v).cdf(limit_v)))


def trial_ends(readings: Sequence[GradedSample], length: int) -> list[GradedSample]:
    """The last reading of each run of `length` values that were read once each, in a row.

    Its vote saw those values and no others, so the verdicts are independent trials.
    """
    return [
        reading
        for number, reading in enumerate(readings)
        if reading.given is not None
        and reading.given % length == length - 1
        and readings[number - length + 1].given == reading.given - length + 1
    ]


@dataclass(frozen=True)
class Rate:
    count: int
    trials: int
    least: float  # the prediction, over what the stimulus's error allows
    predicted: float
    most: float

    @property
    def agrees(self) -> bool:
        """An exact binomial test, on both sides."""
        from scipy.special import bdtr, bdtrc

        so_few = bdtr(self.count, self.trials, self.least)
        so_many = bdtrc(self.count - 1, self.trials, self.most)
        return bool(min(so_few, so_many) > WRONGLY_FAILED / 2)

    def __str__(self) -> str:
        measured = f"{self.count} of {self.trials} ({self.count / self.trials:.1%})"
        return f"{measured}, predicted {self.predicted:.1%}"
