"""Reads each channel's sensor when it is due, and has the core judge it."""

from guardband_node.backlog import Backlog
from guardband_node.core.channel import Channel
from guardband_node.core.sensor_state import SensorState

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_START_TIMEOUT_MS = 60_000  # for a sensor's first conversion or window; then it is dead
_START_RETRY_MS = 100


class NoSensor:
    """Stands for a sensor that is missing or could not be set up."""

    gain = 1e-4
    offset = 0.0

    def read(self) -> None:
        return None


class Input:
    """One channel's sensor and schedule."""

    # Only for a driver that works between samples.
    poll_ms = 0
    _poll_failed = False

    def __init__(self, number: int, config: dict, sensor: "Any") -> None:
        self.number = number
        self.sensor = sensor
        self.period_ms = period_ms = config["period_ms"]
        self.due_ms = 0
        self.sampled_ms: int | None = None
        self.elapsed_ms = 0  # between the last two samples
        self.spare_age_ms = 0  # running time that does not yet make a second
        self.count: int | None = None
        self.is_taken = False
        if hasattr(sensor, "poll"):
            self._poll, self.poll_ms = sensor.poll, sensor.poll_ms
        gain, stuck_ms = config["gain"], config["stuck_after_ms"]
        sensor_state = SensorState(
            sensor.gain * gain,
            sensor.offset * gain + config["offset"],
            config["plausible"],
            max(2, -(-stuck_ms // period_ms)) if stuck_ms else 0,
        )
        self.channel = Channel(config["name"], sensor_state)

    def tend(self) -> None:
        """Let a driver that works between samples do so. Call it every `poll_ms`."""
        try:
            self._poll()
        except Exception:
            self._poll_failed = True

    def take(self) -> None:
        """A driver's failure is a fault of its channel alone."""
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
        self.inputs = [
            Input(number, config, sensors.get(config["name"]) or NoSensor())
            for number, config in enumerate(configs)
        ]
        self.by_name = {one.channel.name: one for one in self.inputs}
        self.next_due_ms = 0
        self._late_samples = 0
        self._backlog = backlog
        # A vote across sensors reads what its members have just taken.
        votes = [one for one in self.inputs if hasattr(one.sensor, "bind")]
        for one in votes:
            one.sensor.bind({name: other.channel for name, other in self.by_name.items()})
        self._in_order = [one for one in self.inputs if one not in votes] + votes

    @property
    def missed_samples(self) -> int:
        return self._late_samples + sum([getattr(one.sensor, "missed", 0) for one in self.inputs])

    def sample(self, uptime_ms: int, version: int) -> bool:
        """Whether any channel's verdict changed."""
        for one in self._in_order:
            one.is_taken = uptime_ms >= one.due_ms and self._take(one, uptime_ms)
        changed = False
        next_due_ms = self.inputs[0].due_ms
        for one in self.inputs:
            next_due_ms = min(next_due_ms, one.due_ms)
            if one.is_taken:
                self._backlog.add_reading(one.number, uptime_ms, one.value())
                changed = self._judge(one, uptime_ms, version) or changed
        self.next_due_ms = next_due_ms
        return changed

    def _take(self, one: Input, uptime_ms: int) -> bool:
        if one.sampled_ms is None:
            if uptime_ms < _START_TIMEOUT_MS and self._is_starting(one):
                one.due_ms = uptime_ms + _START_RETRY_MS
                return False
        else:
            self._late_samples += (uptime_ms - one.due_ms) // one.period_ms
            one.elapsed_ms = uptime_ms - one.sampled_ms
            if not one.channel.idle:
                one.spare_age_ms += one.elapsed_ms
                one.channel.age_s += one.spare_age_ms // 1000
                one.spare_age_ms %= 1000
        one.sampled_ms = uptime_ms
        # On multiples of the period, so that channels of one rate are read together.
        one.due_ms = uptime_ms - uptime_ms % one.period_ms + one.period_ms
        one.take()
        return True

    def _is_starting(self, one: Input) -> bool:
        """A channel also waits for those that it is judged by, or it would begin with a fault."""
        channel = one.channel
        needs = list(channel.rule.needs) if channel.rule else []
        return any(
            getattr(self.by_name[name].sensor, "starting", False)
            for name in [channel.name] + getattr(one.sensor, "members", []) + needs
        )

    def _judge(self, one: Input, uptime_ms: int, version: int) -> bool:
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
