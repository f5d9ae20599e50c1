"""An upper bound on what power cuts have lost, without a flash write for each reading.

Flash always holds the totals as they would be if the power failed now. The running boot's share is
written ahead of need and doubled when it is outgrown, so a whole outage takes a few writes.
"""

from guardband_node.storage import Storage

REVIEW_MS = 3_600_000  # a share that has been far too large for this long is cut
_RECORD = "exposure"


class LossBound:
    """An entry is a reading, a verdict change or an event."""

    def __init__(self, storage: Storage, entries_a_step: int, already_lost: int) -> None:
        saved = storage.load(_RECORD) or {}
        self.sudden_stops = saved.get("stops", 0)
        self.lost_at_most = saved.get("entries", 0) + already_lost
        self._storage = storage
        self._entries_a_step = entries_a_step
        self._peak = 0
        self._review_at_ms = REVIEW_MS
        self._reserve(4 * entries_a_step)

    def cover(self, entries: int, uptime_ms: int) -> None:
        """These entries are only in the heap, and the next step may add its own."""
        needed = entries + self._entries_a_step
        self._peak = max(self._peak, needed)
        if needed > self._share:
            self._reserve(2 * needed)
        if uptime_ms >= self._review_at_ms:
            if 4 * self._peak <= self._share:
                self._reserve(2 * self._peak)
            self._peak, self._review_at_ms = 0, uptime_ms + REVIEW_MS

    def close(self, entries: int) -> None:
        """The node stops in good order, and loses just these."""
        self._reserve(entries, 0)

    def _reserve(self, entries: int, stops: int = 1) -> None:
        self._share = entries
        totals = {"stops": self.sudden_stops + stops, "entries": self.lost_at_most + entries}
        self._storage.save(_RECORD, totals)
