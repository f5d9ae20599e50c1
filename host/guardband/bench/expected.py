"""What a correct node does: its verdicts, by the host's copy of the core, and its error rates."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

from guardband.bench.equipment import SIGNAL
from guardband.bench.session import BASE_TOLERANCE, PLAUSIBLE_V, BenchReading, check
from guardband.domain.tolerance import Tolerance, Vote
from guardband_node.core.channel import Channel
from guardband_node.core.channel_set import ChannelSet
from guardband_node.core.sensor_state import SensorState

SIGNIFICANCE = 1e-5  # the probability that a correct node fails the check of a rate

# Reported values and a board's floats are rounded. This close to a limit, either verdict is right.
ROUNDING_V = 1e-3


def check_verdicts(readings: Sequence[BenchReading], **changes: Any) -> None:
    """Fail at the first verdict that differs from the core's. The node must have begun at `ok`."""
    tolerance = Tolerance.from_wire(BASE_TOLERANCE | changes)
    lenient, strict = (_verdicts(readings, tolerance, v) for v in (-ROUNDING_V, ROUNDING_V))
    for number, (reading, *allowed) in enumerate(zip(readings, lenient, strict, strict=True), 1):
        message = f"reading {number} ({reading.value} V) is {reading.verdict}, not {allowed[1]}"
        check(reading.verdict in allowed, message)


def _verdicts(
    readings: Sequence[BenchReading], tolerance: Tolerance, shift_v: float
) -> Iterator[str]:
    sensor = SensorState(1e-6, plausible=PLAUSIBLE_V)
    channel = Channel(SIGNAL, sensor)
    ChannelSet([channel]).apply({"version": 1, "channels": {SIGNAL: tolerance.to_wire()}})
    for each in readings:
        channel.add_reading(None if each.value is None else sensor.count_of(each.value + shift_v))
        yield channel.evaluate()


def alarm_probability(vote: Vote, limit_v: float, mean_v: float, sigma_v: float) -> float:
    """The probability that k of n independent readings with normal noise reach the limit."""
    from guardband.learning.voting import trip_chance  # slow, and pytest loads us at each start

    return float(trip_chance(*vote, 1 - NormalDist(mean_v, sigma_v).cdf(limit_v)))


def trial_ends(readings: Sequence[BenchReading], length: int) -> list[BenchReading]:
    """The last reading of each group of `length` values that were read once each, in a row.

    Its vote saw those values and no others, so the verdicts are independent trials.
    """
    return [
        reading
        for index, reading in enumerate(readings)
        if reading.given is not None
        and reading.given % length == length - 1
        and readings[index - length + 1].given == reading.given - length + 1
    ]


@dataclass(frozen=True)
class MeasuredRate:
    count: int
    trials: int
    min_predicted: float  # the stimulus's error makes the prediction a range
    predicted: float
    max_predicted: float

    @property
    def agrees(self) -> bool:
        """An exact two-sided binomial test."""
        from scipy.special import bdtr, bdtrc

        lower_tail = bdtr(self.count, self.trials, self.min_predicted)
        upper_tail = bdtrc(self.count - 1, self.trials, self.max_predicted)
        return bool(min(lower_tail, upper_tail) > SIGNIFICANCE / 2)

    def __str__(self) -> str:
        measured = f"{self.count} of {self.trials} ({self.count / self.trials:.1%})"
        return f"{measured}, predicted {self.predicted:.1%}"
