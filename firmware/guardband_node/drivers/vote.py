"""The median of several channels that measure one quantity. An outlier gets a `fault`."""

from guardband_node.core.channel import Channel
from guardband_node.core.fixed import MAX_COUNT
from guardband_node.core.vote import Vote
from guardband_node.drivers.parts import options
from guardband_node.sensor import Sensor
from guardband_protocol import Refused, fields

OUTVOTED = "outvoted"


def _check_channels(names: object, where: str) -> list[str]:
    listed = fields.names(names, where, 2, 7)
    if len(set(listed)) < len(listed):
        raise Refused(f"{where} names a channel twice")
    return listed


OPTIONS = {
    "channels": options.Option(_check_channels),
    "max_difference": options.number(1e-12),
    "vote": options.vote([3, 5]),
}


class SensorVote:
    """Votes among several sensors of one quantity.

    A sensor is outvoted while k of its last n readings lay more than `max_difference` from the
    median of the trusted sensors.
    """

    def __init__(self, sensors: int, max_difference: float, k: int, n: int) -> None:
        self._max_difference = max_difference
        self._outlier_votes = [Vote() for _ in range(sensors)]
        for vote in self._outlier_votes:
            vote.configure(k, n, False)

    def is_outvoted(self, sensor: int) -> bool:
        return self._outlier_votes[sensor].tripped

    def decide(self, values: list) -> float | None:
        """The trusted sensors' median, or None if there is none. A dead sensor's value is None."""
        median = self._trusted_median(values)
        if median is None:
            median = _median([value for value in values if value is not None])
        near = [v is not None and abs(v - median) <= self._max_difference for v in values]
        for i, value in enumerate(values):
            if value is not None:
                # An outvoted sensor must agree with another one to be trusted again.
                self._outlier_votes[i].cast(not near[i] or (self.is_outvoted(i) and sum(near) < 2))
        return self._trusted_median(values)

    def _trusted_median(self, values: list) -> float | None:
        usable = [i for i in range(len(values)) if values[i] is not None]
        return _median([values[i] for i in usable if not self.is_outvoted(i)])


def _median(values: list[float]) -> float | None:
    if not values:
        return None
    values.sort()
    return (values[(len(values) - 1) // 2] + values[len(values) // 2]) / 2


class Median(Sensor):
    """Read this after its members have their new readings, and before they are evaluated."""

    def __init__(self, config: dict) -> None:
        self.gain = config["max_difference"] / 1024
        self.members = config["channels"]
        self._vote = SensorVote(len(self.members), config["max_difference"], *config["vote"])

    def bind(self, channels: dict[str, Channel]) -> None:
        self._sensors = [channels[name].sensor_state for name in self.members]

    def read(self) -> int | None:
        sensors = self._sensors
        values = [s.value_of(s.count) if s.fault in (None, OUTVOTED) else None for s in sensors]
        median = self._vote.decide(values)
        for i, sensor in enumerate(sensors):
            if values[i] is not None and self._vote.is_outvoted(i):
                sensor.fault = OUTVOTED
        if median is None or abs(median) > MAX_COUNT * self.gain:
            return None
        return round(median / self.gain)


def create(config: dict, _board: object) -> Median:
    return Median(config)
