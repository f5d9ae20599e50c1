"""Each channel's current life: its age, its latched alarm and its last service, kept in flash."""

from guardband_node.node.sampling import SampledChannel
from guardband_node.node.wall_clock import WallClock
from guardband_node.storage import Storage, WearBudget
from guardband_protocol import MAIN, PREVENTIVE

AGE_INTERVAL_MS = 900_000  # the most running time that a power cut can lose
WRITE_INTERVAL_MS = 300_000  # 288 writes a day
_RECORD = "lives"
# The host sends back each service that the node reported, with a time that may differ by this much.
_ECHO_MARGIN_MS = 2000


class LifeTracker:
    def __init__(
        self, inputs: dict[str, SampledChannel], storage: Storage, wall_clock: WallClock
    ) -> None:
        self._inputs = inputs
        self._storage = storage
        self._wall_clock = wall_clock
        self._budget = WearBudget(WRITE_INTERVAL_MS, 16, 32)
        self._save_at_ms = AGE_INTERVAL_MS
        self._needs_saving = False
        self._undated_services: dict[str, int] = {}  # uptimes, until the time of day is known
        self._deferred: dict | None = None
        saved = storage.load(_RECORD) or {}
        self.last_unix_s = saved.get("unix_s", 0)
        self._applied_unix_ms = {key: saved.get(key, {}) for key in ("renewed", "cleared")}
        for name, one in inputs.items():
            one.channel.age_s = saved.get("ages_s", {}).get(name, 0)
            if name in saved.get("latches", {}):
                one.channel.latch(saved["latches"][name])
        self._latches = self._current_latches()

    def renew(self, names: "list[str] | tuple", uptime_ms: int) -> None:
        """Start new lives after a service that was recorded at the node itself."""
        for name in names:
            self._start_life(name)
            self._undated_services[name] = uptime_ms
        self.date_services()

    def on_message(self, serviced: dict) -> None:
        """Apply a `serviced` message. It is retained, so skip the entries that were applied."""
        if self._undated_services:  # the message may be the echo of one of these
            self._deferred = serviced
            return
        for key, applied in self._applied_unix_ms.items():
            for name, unix_ms in serviced.get(key, {}).items():
                if name in self._inputs and unix_ms > applied.get(name, 0):
                    applied[name] = unix_ms
                    self._needs_saving = True
                    if key == "renewed":
                        self._start_life(name)
                    else:
                        self._inputs[name].channel.unlatch()

    def date_services(self) -> None:
        """Once the time of day is known, give the node's own services their Unix times."""
        if self._wall_clock.epoch_ms is None:
            return
        for name, uptime_ms in self._undated_services.items():
            renewed = self._applied_unix_ms["renewed"]
            renewed[name] = max(
                renewed.get(name, 0), self._wall_clock.epoch_ms + uptime_ms + _ECHO_MARGIN_MS
            )
            self._needs_saving = True
        self._undated_services = {}
        deferred, self._deferred = self._deferred, None
        if deferred:
            self.on_message(deferred)

    def check_latches(self) -> None:
        self._needs_saving = self._needs_saving or self._current_latches() != self._latches

    def advance(self, uptime_ms: int) -> None:
        self._budget.advance(uptime_ms)
        if (self._needs_saving or uptime_ms >= self._save_at_ms) and self._budget.spend():
            self.save(uptime_ms)

    def save(self, uptime_ms: int) -> None:
        self._latches = self._current_latches()
        self._save_at_ms = uptime_ms + AGE_INTERVAL_MS
        if self._wall_clock.epoch_ms is not None:
            self.last_unix_s = (self._wall_clock.epoch_ms + uptime_ms) // 1000
        record = {"ages_s": self.ages_s(), "latches": self._latches, "unix_s": self.last_unix_s}
        record.update(self._applied_unix_ms)
        self._needs_saving = not self._storage.save(_RECORD, record)

    def ages_s(self) -> dict[str, int]:
        return {name: one.channel.age_s for name, one in self._inputs.items()}

    def _start_life(self, name: str) -> None:
        self._inputs[name].channel.renew()
        self._inputs[name].age_remainder_ms = 0
        self._needs_saving = True

    def _current_latches(self) -> dict[str, str]:
        latches = {}
        for name, one in self._inputs.items():
            channel = one.channel
            # A standby unit that is switched off cannot vote again, so its alarm counts as latched.
            is_latching = channel.parked or (channel.rule and channel.rule.latch)
            if is_latching and (channel.past_main or channel.past_preventive):
                latches[name] = MAIN if channel.past_main else PREVENTIVE
        return latches
