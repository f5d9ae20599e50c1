"""An upper bound on the data that power cuts have lost, without a flash write for each reading.

Flash always holds the totals as they would be if the power failed now. The running boot reserves
entries in advance, and doubles its reserve when it needs more, so a long outage takes few writes.
"""

from guardband_node.storage import Storage

REVIEW_MS = 3_600_000  # a reserve that has been far too large for this long is reduced
_RECORD = "exposure"


class LossBound:
    """An entry is a reading, a verdict change or an event."""

    def __init__(self, storage: Storage, entries_per_step: int, already_lost: int) -> None:
        saved = storage.load(_RECORD) or {}
        self.sudden_stops = saved.get("stops", 0)
        self.lost_at_most = saved.get("entries", 0) + already_lost
        self._storage = storage
        self._entries_per_step = entries_per_step
        self._peak = 0
        self._review_at_ms = REVIEW_MS
        self._reserve(4 * entries_per_step)

    def update(self, entries: int, uptime_ms: int) -> None:
        """Reserve room for `entries`, which are only in the heap, and for the next step's."""
        needed = entries + self._entries_per_step
        self._peak = max(self._peak, needed)
        if needed > self._reserved:
            self._reserve(2 * needed)
        if uptime_ms >= self._review_at_ms:
            if 4 * self._peak <= self._reserved:
                self._reserve(2 * self._peak)
            self._peak, self._review_at_ms = 0, uptime_ms + REVIEW_MS

    def close(self, entries: int) -> None:
        """Record an orderly shutdown, which loses exactly `entries`."""
        self._reserve(entries, 0)

    def _reserve(self, entries: int, stops: int = 1) -> None:
        self._reserved = entries
        totals = {"stops": self.sudden_stops + stops, "entries": self.lost_at_most + entries}
        self._storage.save(_RECORD, totals)
