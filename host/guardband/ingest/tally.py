"""Counts of what went wrong, on their way to the database and the log."""

import logging
import time

from guardband.store.counters import Count

log = logging.getLogger("guardband.ingest")

_QUIET_S = 60
_MAX_LINES = 100  # in that time


class Tally:
    def __init__(self, now_ms: int) -> None:
        self.counts: dict[tuple[str, str], Count] = {}
        self._now_ms = now_ms

    def add(self, node: str, name: str, detail: str | None = None, amount: int = 1) -> None:
        if before := self.counts.get((node, name)):
            amount += before.total
        self.counts[node, name] = Count(node, name, amount, self._now_ms, detail)


class Complaints:
    """Logs each count that has a detail, but once a minute, so that no node can flood the log."""

    def __init__(self) -> None:
        self._said: set[tuple[str, str]] = set()
        self._since_s = time.monotonic()

    def log(self, tally: Tally) -> None:
        if time.monotonic() - self._since_s > _QUIET_S:
            self._said.clear()
            self._since_s = time.monotonic()
        for key, count in tally.counts.items():
            if count.detail and key not in self._said and len(self._said) < _MAX_LINES:
                self._said.add(key)
                log.warning("%s: %s (%s)", count.node or "site", count.detail, count.name)
