"""Getting a node back on its feet: the watchdog, and safe mode after repeated failed boots."""

import machine

from guardband_node.node import Node
from guardband_node.storage import Storage

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

WATCHDOG_MS = 8000  # a Pico allows no more than 8388
# A name lookup that gets no answer, or a TLS handshake, stops the whole board for longer.
NETWORK_TIMEOUT_MS = 40_000
_FEED_MS = 1000
FAILED_BOOTS_TO_SAFE_MODE = 3
PROVEN_MS = 300_000  # a boot that lasts this long has not failed
SAFE_MODE_MS = 1_800_000  # then a normal boot gets another chance
_RECORD = "boots"


class Watchdog:
    """Restarts the board once sampling has stood still for `timeout_ms`."""

    pacified: "Watchdog | None" = None

    def __init__(self, family: str, timeout_ms: int) -> None:
        self._is_pico = family == "rp2"
        # A Pico's cannot wait so long. A timer makes up the rest, with so many feeds at most.
        self._spare_feeds = (timeout_ms - WATCHDOG_MS) // _FEED_MS if self._is_pico else 0
        self._feeds_left = self._spare_feeds
        self._dog = machine.WDT(timeout=WATCHDOG_MS if self._is_pico else timeout_ms)
        self._timer: Any = machine.Timer(-1 if self._is_pico else 0)
        if self._spare_feeds:
            # A soft interrupt would wait for the very call that blocks.
            self._timer.init(period=_FEED_MS, callback=self._feed_for_a_while, hard=True)

    def feed_if_sampling(self, node: Node, uptime_ms: int) -> None:
        if node.sampler.next_due_ms > uptime_ms:
            self._feeds_left = self._spare_feeds
            self._dog.feed()

    def pacify(self) -> None:
        """It cannot be stopped, so keep it fed while a person or a tool has the console."""
        Watchdog.pacified = self  # a Pico stops a timer that the collector finds unused
        self._timer.init(period=_FEED_MS, callback=lambda _: self._dog.feed())

    def _feed_for_a_while(self, _timer: object) -> None:
        if self._feeds_left:
            self._feeds_left -= 1
            self._dog.feed()


class RetryNormalBoot(Exception):
    """Safe mode has lasted long enough."""


class Boots:
    """Counts the restarts in a row that came before a boot had proven itself.

    A power cut starts the count afresh. Nothing is written unless it changes, so neither a
    flickering supply nor an endless crash wears the flash.
    """

    def __init__(self, storage: Storage, after_power_on: bool) -> None:
        self._storage = storage
        self._record = storage.load(_RECORD) or {"failed": 0, "crash": None}
        self.last_crash: str | None = self._record["crash"]
        failed = 0 if after_power_on else min(self._record["failed"] + 1, FAILED_BOOTS_TO_SAFE_MODE)
        self.safe_mode = failed == FAILED_BOOTS_TO_SAFE_MODE
        self._store(failed, self.last_crash if self.safe_mode else None)

    def watch(self, uptime_ms: int) -> None:
        if uptime_ms >= (SAFE_MODE_MS if self.safe_mode else PROVEN_MS):
            self.forgive()
            if self.safe_mode:
                raise RetryNormalBoot

    def forgive(self) -> None:
        self._store(0, None)

    def note_crash(self, error: Exception) -> None:
        """Keep the cause for the next boot to report."""
        if not self.safe_mode:
            text = f"{type(error).__name__}: {error}"[:200]
            printable = "".join([letter if letter >= " " else " " for letter in text])
            self._store(self._record["failed"], printable)

    def _store(self, failed: int, crash: str | None) -> None:
        if failed != self._record["failed"] or crash != self._record["crash"]:
            self._record = {"failed": failed, "crash": crash}
            self._storage.save(_RECORD, self._record)
