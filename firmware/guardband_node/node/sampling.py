"""Reads each channel's sensor when it is due, and has the core evaluate the reading."""

from guardband_node.backlog import Backlog
from guardband_node.core.channel import Channel
from guardband_node.core.sensor_state import SensorState
from guardband_node.sensor import Sensor

_START_TIMEOUT_MS = 60_000  # for a sensor's first result; after that it counts as dead
_START_RETRY_MS = 100

_MISSING_SENSOR = Sensor()  # for a channel whose sensor is absent or could not be set up
_MISSING_SENSOR.gain = 1e-4  # the resolution of injected readings


class SampledChannel:
    """A channel with its sensor and its sampling schedule."""

    # Set only for a sensor that needs polling.
    poll_ms = 0
    _poll_failed = False

    def __init__(self, number: int, config: dict, sensor: Sensor) -> None:
        if not isinstance(sensor, Sensor):
            from guardband_node.sensor_adapter import SensorAdapter

            sensor = SensorAdapter(sensor)
        self.number = number
        self.sensor = sensor
        self.period_ms = period_ms = config["period_ms"]
        self.due_ms = 0
        self.sampled_ms: int | None = None
        self.elapsed_ms = 0  # between the last two samples
        self.age_remainder_ms = 0  # running time that does not yet make a second
        self.count: int | None = None
        self.was_sampled = False
        if sensor.poll_ms:
            self._poll, self.poll_ms = sensor.poll, sensor.poll_ms
        gain, stuck_ms = config["gain"], config["stuck_after_ms"]
        sensor_state = SensorState(
            sensor.gain * gain,
            sensor.offset * gain + config["offset"],
            config["plausible"],
            max(2, -(-stuck_ms // period_ms)) if stuck_ms else 0,
        )
        self.channel = Channel(config["name"], sensor_state)

    def poll(self) -> None:
        """Call every `poll_ms`. If the driver raises, the next sample has no reading."""
        try:
            self._poll()
        except Exception:
            self._poll_failed = True

    def read(self) -> None:
        """Pass a reading to the channel. If the driver raises, only this channel has a fault."""
        count = None
        try:
            if self._poll_failed:
                self._poll_failed = False
            else:
                count = self.sensor.read()
        except Exception:
            pass
        self.count = count if type(count) is int else None
        self.channel.add_reading(self.count)

    def value(self) -> float | None:
        value = None if self.count is None else self.channel.sensor_state.value_of(self.count)
        return value if value is not None and abs(value) < 3.39e38 else None


class Sampler:
    def __init__(self, configs: list[dict], sensors: dict, backlog: Backlog) -> None:
        self.inputs: list[SampledChannel] = []
        self.by_name: dict[str, SampledChannel] = {}
        self.next_due_ms = 0
        self._late_samples = 0
        self._backlog = backlog
        self._read_order: list[SampledChannel] = []
        channels = {}
        votes: list[SampledChannel] = []
        for number, config in enumerate(configs):
            name = config["name"]
            one = SampledChannel(number, config, sensors.get(name) or _MISSING_SENSOR)
            self.inputs.append(one)
            self.by_name[name], channels[name] = one, one.channel
            (votes if one.sensor.members else self._read_order).append(one)
        # A vote across sensors is read last, because it uses its members' new readings.
        for one in votes:
            one.sensor.bind(channels)
            self._read_order.append(one)

    @property
    def missed_samples(self) -> int:
        return self._late_samples + sum([one.sensor.missed for one in self.inputs])

    def sample(self, uptime_ms: int, version: int) -> bool:
        """Sample the channels that are due. Returns whether any verdict changed."""
        for one in self._read_order:
            one.was_sampled = uptime_ms >= one.due_ms and self._sample_channel(one, uptime_ms)
        changed = False
        next_due_ms = self.inputs[0].due_ms
        for one in self.inputs:
            next_due_ms = min(next_due_ms, one.due_ms)
            if one.was_sampled:
                self._backlog.add_reading(one.number, uptime_ms, one.value())
                changed = self._evaluate(one, uptime_ms, version) or changed
        self.next_due_ms = next_due_ms
        return changed

    def _sample_channel(self, one: SampledChannel, uptime_ms: int) -> bool:
        if one.sampled_ms is None:
            if uptime_ms < _START_TIMEOUT_MS and self._is_starting(one):
                one.due_ms = uptime_ms + _START_RETRY_MS
                return False
        else:
            self._late_samples += (uptime_ms - one.due_ms) // one.period_ms
            one.elapsed_ms = uptime_ms - one.sampled_ms
            if not one.channel.idle:
                one.age_remainder_ms += one.elapsed_ms
                one.channel.age_s += one.age_remainder_ms // 1000
                one.age_remainder_ms %= 1000
        one.sampled_ms = uptime_ms
        # On multiples of the period, so that channels of one rate are read together.
        one.due_ms = uptime_ms - uptime_ms % one.period_ms + one.period_ms
        one.read()
        return True

    def _is_starting(self, one: SampledChannel) -> bool:
        """A channel also waits for the channels that it reads, or it would start with a fault."""
        channel = one.channel
        required = channel.rule.required_channels if channel.rule else ()
        for name in (channel.name,) + tuple(one.sensor.members) + required:
            if self.by_name[name].sensor.starting:
                return True
        return False

    def _evaluate(self, one: SampledChannel, uptime_ms: int, version: int) -> bool:
        channel = one.channel
        before = channel.verdict
        if channel.evaluate() == before:
            return False
        change = {
            "at_ms": uptime_ms,
            "channel": channel.name,
            "verdict": channel.verdict,
            "value": one.value(),
            "version": version,
        }
        if channel.reason:
            change["reason"] = channel.reason
        self._backlog.add_note(change)
        return True
