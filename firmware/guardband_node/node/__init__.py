"""A whole node without I/O: samples, time and messages go in, and messages come out.

It never reads a clock. Each call is given the uptime, so a simulator can run it at any speed, and
the same calls give the same bytes.
"""

from guardband_node import VERSION
from guardband_node.backlog import Backlog
from guardband_node.node.lives import Lives
from guardband_node.node.loss_bound import LossBound
from guardband_node.node.outputs import Output
from guardband_node.node.sampling import Sampler
from guardband_node.node.tolerances import Tolerances
from guardband_node.node.wall import WallClock
from guardband_node.storage import Storage
from guardband_protocol import Refused, codec, downlink, topics

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

SERVICE = "service"
FAILURE = "failure"


class Node:
    """`settings` are checked ones. `sensors` are drivers by channel; a missing one is dead."""

    def __init__(
        self,
        settings: dict,
        sensors: dict,
        storage: Storage,
        boot: int,
        device: str | None = None,
        safe_mode: bool = False,
    ) -> None:
        self.name = settings["node"]
        self.boot = boot
        self.device = device
        self.safe_mode = safe_mode
        self.vitals: Callable[[], dict] = dict  # what the board adds to a health message
        self.refused_messages = 0
        self.acks_received = 0  # acknowledgements that released a report
        self.wall = WallClock()
        self.backlog = Backlog(settings, storage, boot)
        self.sampler = Sampler(settings["channels"], sensors, self.backlog)
        self.tolerances = Tolerances(settings["tolerances"], self.sampler.inputs, storage)
        self.channel_set = self.tolerances.channel_set
        self.switches: list = [Output(one, self.channel_set.by_name) for one in settings["outputs"]]
        self._groups = [self._standby(group) for group in settings["standby"]]
        self.lives = Lives(self.sampler.by_name, storage, self.wall)
        # A step adds to each channel at most a reading, a verdict change and an event.
        self.loss_bound = LossBound(
            storage, 3 * len(self.channel_set.channels), self.backlog.spoilt_entries
        )
        self._storage = storage
        self._is_connected = False
        self._to_send: list[str] = []  # kinds of state, each made afresh when its turn comes
        self._report = _Timer(settings["report_ms"])
        self._health = _Timer(settings["health_ms"])
        self._resync = _Timer(settings["resync_ms"])
        for group in self._groups:
            group.step(0)  # switches on the first units that had not failed before the restart

    @property
    def next_due_ms(self) -> int:
        """The uptime by which `step` has more to do."""
        due_ms = min(self.sampler.next_due_ms, self._report.due_ms, self._health.due_ms)
        return min(due_ms, self.backlog.secure_at_ms or due_ms)

    @property
    def is_waiting(self) -> bool:
        """Whether the host owes it an acknowledgement or the time."""
        return len(self.backlog) > 0 or self.wall.is_waiting

    @property
    def settled(self) -> bool:
        return self.wall.epoch_ms is not None and not self._to_send and not self.is_waiting

    def step(self, uptime_ms: int) -> None:
        if uptime_ms >= self.sampler.next_due_ms:
            if self.sampler.sample(uptime_ms, self.channel_set.version):
                self.lives.watch_latches()
            # In safe mode no sensor is read, which is no reason to stop a machine.
            if not self.safe_mode:
                self._switch_over(uptime_ms)
        self.backlog.advance(uptime_ms)
        self.lives.advance(uptime_ms)
        if self._report.has_run_out(uptime_ms):
            self.flush()
        self.loss_bound.cover(self.backlog.exposed_entries, uptime_ms)
        if self._health.has_run_out(uptime_ms):
            self._queue(topics.HEALTH)
        if self._resync.has_run_out(uptime_ms):
            self._queue(topics.TIME)

    def pin_levels(self) -> dict[int, int]:
        return {switch.pin: switch.level for switch in self.switches}

    def record(
        self,
        kind: str,
        uptime_ms: int,
        channels: "list[str] | tuple" = (),
        detail: str | None = None,
    ) -> None:
        """Report an event. A service or a failure ends the lives of `channels`, or of all."""
        if kind in (SERVICE, FAILURE):
            self.lives.renew(channels or list(self.channel_set.by_name), uptime_ms)
            self.lives.advance(uptime_ms)
        event = {"at_ms": uptime_ms, "kind": kind, "channels": list(channels)}
        self.backlog.add_note(dict(event, detail=detail) if detail else event)
        self.flush()
        self.loss_bound.cover(self.backlog.exposed_entries, uptime_ms)

    def flush(self) -> None:
        self.backlog.close()

    def shut_down(self, uptime_ms: int) -> None:
        """Save what a restart would lose."""
        self.lives.save(uptime_ms)
        self.flush()
        self.backlog.secure(readings_too=True)
        self.loss_bound.close(self.backlog.exposed_entries)

    def connected(self) -> None:
        self._is_connected = True
        self._to_send = [topics.PRESENCE, topics.TIME, topics.REPORTED, topics.HEALTH]
        self.backlog.resend()

    def disconnected(self) -> None:
        self._is_connected = False

    def announce(self) -> None:
        """Repeat the state that a broker would retain."""
        self._queue(topics.PRESENCE)
        self._queue(topics.REPORTED)

    def resend(self) -> None:
        self.backlog.resend()
        if self.wall.is_waiting:
            self._queue(topics.TIME)

    def next_message(self, uptime_ms: int) -> tuple[str, bytes] | None:
        if not self._is_connected:
            return None
        if not self._to_send:
            report = self.backlog.next_report(uptime_ms)
            return (topics.REPORT, bytes(report)) if report else None
        kind = self._to_send.pop(0)
        if kind == topics.PRESENCE:
            return kind, self.presence(True)
        if kind == topics.TIME:
            return kind, self._encode(self.wall.ask(uptime_ms))
        if kind == topics.REPORTED:
            return kind, self._encode(self.tolerances.reported())
        return kind, self._encode(self._health_now(uptime_ms))

    def presence(self, online: bool) -> bytes:
        return self._encode({"online": online, "device": self.device, "firmware": VERSION})

    def receive(self, kind: str, payload: bytes, uptime_ms: int, retained: bool = False) -> None:
        if retained and kind not in topics.RETAINED:
            return
        try:
            self._obey(kind, payload, uptime_ms)
        except (Refused, MemoryError):
            self.refused_messages += 1

    def _obey(self, kind: str, payload: bytes, uptime_ms: int) -> None:
        message = downlink.decode(kind, payload)
        if kind == topics.ACK:
            self.acks_received += self.backlog.acknowledge(message["boot"], message["seqs"])
        elif kind == topics.DESIRED:
            self.tolerances.offer(message, payload)
            self.lives.watch_latches()
            self._queue(topics.REPORTED)
        elif kind == topics.SERVICED:
            self.lives.hear(message)
        elif message["boot"] == self.boot:
            self.wall.hear(message, uptime_ms)
            self.backlog.origin.epoch_ms = self.wall.epoch_ms
            self.lives.place_in_time()
        self.lives.advance(uptime_ms)

    def _standby(self, config: dict) -> "Any":
        from guardband_node.redundancy import Standby

        group = Standby(config, self.channel_set.by_name)
        self.switches += group.units
        return group

    def _switch_over(self, uptime_ms: int) -> None:
        for group in self._groups:
            # A test counts readings, so a group keeps the pace of its slowest channel.
            inputs = [self.sampler.by_name[unit.channel.name] for unit in group.units]
            slowest = max(inputs, key=lambda one: one.period_ms)
            if slowest.is_taken:
                for kind, channel in group.step(slowest.elapsed_ms):
                    self.record(kind, uptime_ms, [channel], group.name)
                    self.lives.watch_latches()

    def _health_now(self, uptime_ms: int) -> dict:
        health = {
            "uptime_ms": uptime_ms,
            "verdicts": {c.name: c.verdict for c in self.channel_set.channels if c.verdict},
            "ages_s": self.lives.ages_s(),
            "missed_samples": self.sampler.missed_samples,
            "backlog": len(self.backlog),
            "refused_messages": self.refused_messages,
            "failed_writes": self._storage.failed_writes,
            "sudden_stops": self.loss_bound.sudden_stops,
            "lost_at_most": self.loss_bound.lost_at_most,
            "safe_mode": self.safe_mode,
        }
        health.update(self.vitals())
        return health

    def _queue(self, kind: str) -> None:
        if kind not in self._to_send:
            self._to_send.append(kind)

    def _encode(self, fields: dict) -> bytes:
        message = {"node": self.name, "boot": self.boot}
        message.update(fields)
        return codec.encode(message)


class _Timer:
    def __init__(self, period_ms: int) -> None:
        self.due_ms = self._period_ms = period_ms

    def has_run_out(self, uptime_ms: int) -> bool:
        if uptime_ms < self.due_ms:
            return False
        self.due_ms = uptime_ms - uptime_ms % self._period_ms + self._period_ms
        return True
