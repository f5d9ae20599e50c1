"""The node: samples, time and messages go in, and messages come out.

It has no I/O and never reads a clock. Each call is given the uptime, so a simulator can run it at
any speed, and the same calls give the same bytes.
"""

from guardband_node import VERSION
from guardband_node.backlog import Backlog
from guardband_node.node.life_tracker import LifeTracker
from guardband_node.node.loss_bound import LossBound
from guardband_node.node.outputs import Output
from guardband_node.node.sampling import Sampler
from guardband_node.node.tolerance_store import ToleranceStore
from guardband_node.node.wall_clock import WallClock
from guardband_node.storage import Storage
from guardband_protocol import Refused, codec, downlink, topics

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

SERVICE = "service"
FAILURE = "failure"


class Node:
    """`settings` must have been checked. `sensors` holds a `Sensor` for each channel name.

    A channel without a sensor has the verdict `fault`.
    """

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
        self.board_health: Callable[[], dict] = dict  # extra fields of a health message
        self.refused_messages = 0
        self.acks_received = 0  # acknowledgements that released a report
        self.wall_clock = WallClock()
        self.backlog = Backlog(settings, storage, boot)
        self.sampler = Sampler(settings["channels"], sensors, self.backlog)
        self.tolerances = ToleranceStore(settings["tolerances"], self.sampler.inputs, storage)
        self.channel_set = self.tolerances.channel_set
        self.switches: list = [Output(one, self.channel_set.by_name) for one in settings["outputs"]]
        self._standby = []  # each group with its slowest channel
        for config in settings["standby"]:
            from guardband_node.standby import Standby

            group = Standby(config, self.channel_set.by_name)
            self.switches += group.units
            self._standby.append((group, group.slowest(self.sampler.by_name)))
        self.lives = LifeTracker(self.sampler.by_name, storage, self.wall_clock)
        # A step adds to each channel at most a reading, a verdict change and an event.
        self.loss_bound = LossBound(
            storage, 3 * len(self.channel_set.channels), self.backlog.damaged_entries
        )
        self._storage = storage
        self._is_connected = False
        self._to_send: list[str] = []  # kinds of message, each built only when it is sent
        self._report_timer = _Timer(settings["report_ms"])
        self._health_timer = _Timer(settings["health_ms"])
        self._resync_timer = _Timer(settings["resync_ms"])
        for group, _ in self._standby:
            group.step(0)  # switches on the first units that had not failed before a restart

    @property
    def next_due_ms(self) -> int:
        """The uptime by which `step` has more to do."""
        due_ms = min(self.sampler.next_due_ms, self._report_timer.due_ms, self._health_timer.due_ms)
        return min(due_ms, self.backlog.persist_at_ms or due_ms)

    @property
    def is_waiting(self) -> bool:
        """Whether the node is waiting for an acknowledgement or for the time."""
        return len(self.backlog) > 0 or self.wall_clock.is_waiting

    @property
    def settled(self) -> bool:
        """Whether the node knows the time, and has nothing to send and nothing to wait for."""
        return self.wall_clock.epoch_ms is not None and not self._to_send and not self.is_waiting

    def step(self, uptime_ms: int) -> None:
        if uptime_ms >= self.sampler.next_due_ms:
            if self.sampler.sample(uptime_ms, self.channel_set.version):
                self.lives.check_latches()
            # In safe mode no sensor is read, which is no reason to stop a machine.
            if not self.safe_mode:
                self._step_standby(uptime_ms)
        self.backlog.advance(uptime_ms)
        self.lives.advance(uptime_ms)
        if self._report_timer.is_due(uptime_ms):
            self.flush()
        self.loss_bound.update(self.backlog.unsaved_entries, uptime_ms)
        if self._health_timer.is_due(uptime_ms):
            self._queue(topics.HEALTH)
        if self._resync_timer.is_due(uptime_ms):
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
        self.loss_bound.update(self.backlog.unsaved_entries, uptime_ms)

    def flush(self) -> None:
        self.backlog.close()

    def shut_down(self, uptime_ms: int) -> None:
        """Save what a restart would lose."""
        self.lives.save(uptime_ms)
        self.flush()
        self.backlog.persist(with_readings=True)
        self.loss_bound.close(self.backlog.unsaved_entries)

    def connected(self) -> None:
        self._is_connected = True
        self._to_send = [topics.PRESENCE, topics.TIME, topics.REPORTED, topics.HEALTH]
        self.backlog.resend()

    def disconnected(self) -> None:
        self._is_connected = False

    def announce(self) -> None:
        """Send again the state that a broker would retain."""
        self._queue(topics.PRESENCE)
        self._queue(topics.REPORTED)

    def resend(self) -> None:
        self.backlog.resend()
        if self.wall_clock.is_waiting:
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
            return kind, self._encode(self.wall_clock.request(uptime_ms))
        if kind == topics.REPORTED:
            return kind, self._encode(self.tolerances.reported())
        assert kind == topics.HEALTH
        return kind, self._encode(self._health_fields(uptime_ms))

    def presence(self, online: bool) -> bytes:
        return self._encode({"online": online, "device": self.device, "firmware": VERSION})

    def receive(self, kind: str, payload: bytes, uptime_ms: int, retained: bool = False) -> None:
        if retained and kind not in topics.RETAINED:
            return
        try:
            self._dispatch(kind, payload, uptime_ms)
        except (Refused, MemoryError):
            self.refused_messages += 1

    def _dispatch(self, kind: str, payload: bytes, uptime_ms: int) -> None:
        message = downlink.decode(kind, payload)
        if kind == topics.ACK:
            self.acks_received += self.backlog.acknowledge(message["boot"], message["seqs"])
        elif kind == topics.DESIRED:
            self.tolerances.offer(message, payload)
            self.lives.check_latches()
            self._queue(topics.REPORTED)
        elif kind == topics.SERVICED:
            self.lives.on_message(message)
        elif kind == topics.TIME:
            if message["boot"] == self.boot:
                self.wall_clock.on_message(message, uptime_ms)
                self.backlog.origin.epoch_ms = self.wall_clock.epoch_ms
                self.lives.date_services()
        else:
            raise Refused(kind)  # the protocol knows this kind, but the node has no branch for it
        self.lives.advance(uptime_ms)

    def _step_standby(self, uptime_ms: int) -> None:
        for group, slowest in self._standby:
            if slowest.was_sampled:
                for kind, channel in group.step(slowest.elapsed_ms):
                    self.record(kind, uptime_ms, [channel], group.name)
                    self.lives.check_latches()

    def _health_fields(self, uptime_ms: int) -> dict:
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
        health.update(self.board_health())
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

    def is_due(self, uptime_ms: int) -> bool:
        if uptime_ms < self.due_ms:
            return False
        self.due_ms = uptime_ms - uptime_ms % self._period_ms + self._period_ms
        return True
