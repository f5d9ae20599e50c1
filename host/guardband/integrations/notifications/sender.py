"""When one target is sent its news."""

import logging
from dataclasses import replace

from guardband.config import Site
from guardband.integrations.notifications import news, sending
from guardband.store import Store, notifications
from guardband.store.notifications import Progress

log = logging.getLogger(__name__)

GATHER_MS = 5_000  # what happens together is sent together
FIRST_RETRY_MS = 10_000
FIRST_PAUSE_MS = 30_000  # after a message; it doubles in a storm, except for main alarms
LONGEST_PAUSE_MS = 300_000


class NotificationSender:
    """Daemons that share a database take turns, and keep the same pauses."""

    def __init__(self, name: str, store: Store) -> None:
        self._name = name
        self._store = store
        self._first_seen_ms: int | None = None
        self._unsaved: Progress | None = None

    def attempt(self, site: Site, now_ms: int) -> None:
        """Send a message if one is due. It blocks for as long as the target takes."""
        with self._store.lock(f"notify {self._name}") as won:
            if won:
                # If the database failed after a message went out, that must not send it again.
                self._unsaved = self._unsaved or self._advance(site, now_ms)
                if self._unsaved:
                    with self._store.write() as connection:
                        notifications.put(connection, self._unsaved)
                    self._unsaved = None

    def rest(self) -> None:
        """There is no news, perhaps because another daemon has sent it."""
        self._first_seen_ms = None

    def _advance(self, site: Site, now_ms: int) -> Progress | None:
        with self._store.read() as connection:
            told = notifications.every(connection)[self._name]
        # Either way, so that a clock that is set back delays nothing.
        waited_ms = 2 * LONGEST_PAUSE_MS if told.tried_ms is None else abs(now_ms - told.tried_ms)
        if waited_ms < (told.pause_ms if told.failures else FIRST_PAUSE_MS - GATHER_MS):
            return None
        target = site.notify[self._name]
        found = news.collect(site, self._store, target, told)
        moved = replace(told, event_id=found.event_id, change_id=found.change_id)
        if not found.items:
            return moved
        if self._first_seen_ms is None:
            self._first_seen_ms = now_ms
        is_gathering = not told.failures and abs(now_ms - self._first_seen_ms) < GATHER_MS
        if is_gathering or (waited_ms < told.pause_ms and not found.is_urgent):
            return None
        try:
            sending.send(target, news.compose(site, found.items))
        except sending.Undelivered as fault:
            return self._failed(told, str(fault), now_ms)
        self.rest()
        if told.failures:
            log.info("Notifications reach %s again", self._name)
        is_storm = not told.failures and waited_ms < 2 * told.pause_ms
        pause_ms = _doubled(told.pause_ms) if is_storm else FIRST_PAUSE_MS
        return replace(
            moved, tried_ms=now_ms, pause_ms=pause_ms, sent=told.sent + 1, failures=0, error=None
        )

    def _failed(self, told: Progress, error: str, now_ms: int) -> Progress:
        if error != told.error:
            log.warning("Cannot notify %s, and will keep trying: %s", self._name, error)
        pause_ms = _doubled(told.pause_ms) if told.failures else FIRST_RETRY_MS
        return replace(
            told, tried_ms=now_ms, pause_ms=pause_ms, failures=told.failures + 1, error=error
        )


def _doubled(pause_ms: int) -> int:
    return min(2 * pause_ms, LONGEST_PAUSE_MS)
