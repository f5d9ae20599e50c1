"""Lets a test bench replace sensors' readings. Loaded only if the settings have `inject`."""

from guardband_node.node import Node
from guardband_node.sensor import Sensor
from guardband_protocol import Refused, codec, fields

MAX_QUEUED = 512


class Injector:
    """Takes `{"v": 1, "samples": {CHANNEL: [value or null, ...]}}`, in the user's units.

    Values are queued, and each sample takes one. The last value repeats until `[]` restores the
    real sensor.
    """

    KIND = "inject"

    def __init__(self, node: Node) -> None:
        self._node = node
        self._sensors = {name: one.sensor for name, one in node.sampler.by_name.items()}
        self._injected: dict[str, _InjectedSensor] = {}

    def receive(self, payload: bytes) -> None:
        try:
            message = codec.decode(payload, codec.MAX_DOWN_BYTES)
            samples = fields.by_name(message.get("samples"), "samples")
            counts = {name: self._counts(name, values) for name, values in samples.items()}
        except Refused:
            self._node.refused_messages += 1
            return
        for name, queued in counts.items():
            if queued:
                self._injected.setdefault(name, _InjectedSensor()).queue += queued
            else:
                self._injected.pop(name, None)
            self._node.sampler.by_name[name].sensor = self._injected.get(name, self._sensors[name])

    def _counts(self, name: str, values: object) -> list:
        if name not in self._sensors:
            raise Refused(f"this node has no channel {name}")
        room = MAX_QUEUED - (len(self._injected[name].queue) if name in self._injected else 0)
        count_of = self._node.channel_set.by_name[name].sensor_state.count_of
        return [
            None if value is None else count_of(fields.number(value, name))
            for value in fields.items(values, name, 0, room)
        ]


class _InjectedSensor(Sensor):
    def __init__(self) -> None:
        self.queue: list = []
        self._count: int | None = None

    def read(self) -> int | None:
        if self.queue:
            self._count = self.queue.pop(0)
        return self._count
