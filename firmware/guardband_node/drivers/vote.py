"""The median of several channels that measure one quantity. One that strays gets a `fault`."""

from guardband_node.core.channel import Channel
from guardband_node.core.fixed import MAX_COUNT
from guardband_node.drivers.parts import options
from guardband_node.redundancy import OUTVOTED, SensorVote
from guardband_protocol import Refused, fields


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


class Median:
    """Read it after its members have taken their readings, and before they are judged."""

    offset = 0.0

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
