"""Recovery from hangs and crashes: the watchdog, and safe mode after repeated failed boots."""

import machine

from guardband_node.node import Node
from guardband_node.storage import Storage

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

WATCHDOG_MS = 8000  # a Pico allows no more than 8388
# An unanswered name lookup or a TLS handshake blocks the whole board for longer than that.
NETWORK_TIMEOUT_MS = 40_000
_FEED_MS = 1000
FAILED_BOOTS_TO_SAFE_MODE = 3
SUCCESSFUL_BOOT_MS = 300_000  # a boot that lasts this long has not failed
SAFE_MODE_MS = 1_800_000  # then the node tries a normal boot again
_RECORD = "boots"


class Watchdog:
    """Restarts the board once sampling has stopped for `timeout_ms`."""

    kept_alive: "Watchdog | None" = None

    def __init__(self, family: str, timeout_ms: int) -> None:
        self._is_pico = family == "rp2"
        # A Pico's watchdog cannot wait that long, so a timer feeds it a limited number of times.
        self._spare_feeds = (timeout_ms - WATCHDOG_MS) // _FEED_MS if self._is_pico else 0
        self._feeds_left = self._spare_feeds
        self._wdt = machine.WDT(timeout=WATCHDOG_MS if self._is_pico else timeout_ms)
        self._timer: Any = machine.Timer(-1 if self._is_pico else 0)
        if self._spare_feeds:
            # A soft interrupt would not run until the blocking call returns.
            self._timer.init(period=_FEED_MS, callback=self._use_spare_feed, hard=True)

    def feed_if_sampling(self, node: Node, uptime_ms: int) -> None:
        if node.sampler.next_due_ms > uptime_ms:
            self._feeds_left = self._spare_feeds
            self._wdt.feed()

    def keep_feeding(self) -> None:
        """A watchdog cannot be stopped, so feed it while a person or a tool uses the REPL."""
        Watchdog.kept_alive = self  # a Pico stops a timer that is garbage collected
        self._timer.init(period=_FEED_MS, callback=lambda _: self._wdt.feed())

    def _use_spare_feed(self, _timer: object) -> None:
        if self._feeds_left:
            self._feeds_left -= 1
            self._wdt.feed()


class RetryNormalBoot(Exception):
    """Safe mode has lasted long enough."""


class BootCounter:
    """Counts the boots in a row that ended within SUCCESSFUL_BOOT_MS.

    A power cut resets the count. The record is written only when it changes, so neither an unstable
    supply nor an endless crash wears the flash.
    """

    def __init__(self, storage: Storage, after_power_on: bool) -> None:
        self._storage = storage
        self._record = storage.load(_RECORD) or {"failed": 0, "crash": None}
        self.last_crash: str | None = self._record["crash"]
        failed = 0 if after_power_on else min(self._record["failed"] + 1, FAILED_BOOTS_TO_SAFE_MODE)
        self.safe_mode = failed == FAILED_BOOTS_TO_SAFE_MODE
        self._store(failed, self.last_crash if self.safe_mode else None)

    def update(self, uptime_ms: int) -> None:
        if uptime_ms >= (SAFE_MODE_MS if self.safe_mode else SUCCESSFUL_BOOT_MS):
            self.reset_failures()
            if self.safe_mode:
                raise RetryNormalBoot

    def reset_failures(self) -> None:
        self._store(0, None)

    def record_crash(self, error: Exception) -> None:
        """Keep the cause for the next boot to report."""
        if not self.safe_mode:
            text = f"{type(error).__name__}: {error}"[:200]
            printable = "".join([letter if letter >= " " else " " for letter in text])
            self._store(self._record["failed"], printable)

    def _store(self, failed: int, crash: str | None) -> None:
        if failed != self._record["failed"] or crash != self._record["crash"]:
            self._record = {"failed": failed, "crash": crash}
            self._storage.save(_RECORD, self._record)
