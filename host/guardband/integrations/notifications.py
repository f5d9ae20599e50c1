"""Decides when each target is notified of alarms and proposals, and retries failures.

The logs of alarm events and of tolerance changes are the queue. Each target has its own position
in them, which advances only after a delivery. One message holds everything that is pending.
"""

import logging
import threading
import time
from dataclasses import dataclass, replace

from guardband.background import BackgroundTask, DaemonContext
from guardband.config import Site
from guardband.integrations.apprise_client import DeliveryError, Notification, load_service, send
from guardband.integrations.notification_text import compose, find_pending
from guardband.store import Store, Unavailable, notifications
from guardband.store.notifications import Progress

log = logging.getLogger(__name__)

_BATCH_MS = 5_000  # events that happen together go into one message
_FIRST_RETRY_MS = 10_000
_MIN_PAUSE_MS = 30_000  # between messages; it doubles in an alarm flood, except for main alarms
_MAX_PAUSE_MS = 300_000
_STOP_TIMEOUT_S = 10  # a message that takes longer than this may be sent again after a restart


class Notifier(BackgroundTask):
    """Background task that notifies each target on its own thread, so none delays another."""

    def start(self, context: DaemonContext) -> None:
        self._senders: dict[str, NotificationSender] = {}
        self._threads: dict[str, threading.Thread] = {}
        self._threads_lock = threading.Lock()
        self._use_site(context.site, context.store)

    def tick(self, context: DaemonContext) -> None:
        site = context.site
        if site is not self._site:
            self._use_site(site, context.store)
        if not site.notify:
            return
        with context.store.read() as connection:
            ends, progress = notifications.ends(connection), notifications.every(connection)
        for name, sender in self._senders.items():
            if (progress[name].event_id, progress[name].change_id) == ends:
                sender.batch_start_ms = None  # another daemon may have sent the batch
            elif name not in self._threads or not self._threads[name].is_alive():
                self._start_attempt(context, site, sender)

    def stop(self) -> None:
        deadline_s = time.monotonic() + _STOP_TIMEOUT_S
        with self._threads_lock:
            for thread in self._threads.values():
                thread.join(max(deadline_s - time.monotonic(), 0))

    def _use_site(self, site: Site, store: Store) -> None:
        with store.write() as connection:
            if not site.broker.share_group:  # another daemon of a group may have other targets
                notifications.keep_only(connection, site.notify)
            notifications.enrol(connection, site.notify)
        self._senders = {
            name: self._senders.get(name) or NotificationSender(name, store) for name in site.notify
        }
        self._site = site
        for name, target in site.notify.items():
            try:
                load_service(target)
            except DeliveryError as error:  # a wrong URL must not stop the monitoring
                log.error("Notifications for %s will wait: %s", name, error)

    def _start_attempt(
        self, context: DaemonContext, site: Site, sender: "NotificationSender"
    ) -> None:
        def attempt() -> None:
            try:
                sender.attempt(site, context.now_ms())
            except Unavailable as error:
                log.warning("Notifications for %s are delayed: %s", sender.name, error)

        with self._threads_lock:
            if not context.stopping.is_set():
                thread = threading.Thread(target=attempt, name="notify", daemon=True)
                self._threads[sender.name] = thread
                thread.start()


class NotificationSender:
    """Sends to one target. Daemons that share a database take turns, and keep the same pauses."""

    def __init__(self, name: str, store: Store) -> None:
        self.name = name
        self.batch_start_ms: int | None = None  # when the pending items were first seen
        self._store = store
        self._unsaved: Progress | None = None

    def attempt(self, site: Site, now_ms: int) -> None:
        """Send a message if one is due. Blocks until the target answers."""
        with self._store.lock(f"notify {self.name}") as has_lock:
            if has_lock:
                # If the database failed after a delivery, save that first instead of sending again.
                self._unsaved = self._unsaved or self._send_if_due(site, now_ms)
                if self._unsaved:
                    with self._store.write() as connection:
                        notifications.put(connection, self._unsaved)
                    self._unsaved = None

    def _send_if_due(self, site: Site, now_ms: int) -> Progress | None:
        """Returns the progress to save, if it has changed."""
        with self._store.read() as connection:
            saved = notifications.every(connection)[self.name]
        # With abs(), a clock that was set back delays nothing.
        waited_ms = 2 * _MAX_PAUSE_MS if saved.tried_ms is None else abs(now_ms - saved.tried_ms)
        if waited_ms < (saved.pause_ms if saved.failures else _MIN_PAUSE_MS - _BATCH_MS):
            return None
        target = site.notify[self.name]
        items, event_id, change_id = find_pending(site, self._store, target, saved)
        moved = replace(saved, event_id=event_id, change_id=change_id)
        if not items:
            return moved
        if self.batch_start_ms is None:
            self.batch_start_ms = now_ms
        is_batching = not saved.failures and abs(now_ms - self.batch_start_ms) < _BATCH_MS
        if is_batching or (waited_ms < saved.pause_ms and items[0].subject != "main"):
            return None
        longer_ms = min(2 * saved.pause_ms, _MAX_PAUSE_MS)
        try:
            send(target, compose(site, items))
        except DeliveryError as error:
            if str(error) != saved.error:
                log.warning("Cannot notify %s, and will keep trying: %s", self.name, error)
            pause_ms = longer_ms if saved.failures else _FIRST_RETRY_MS
            failed = replace(saved, failures=saved.failures + 1, error=str(error))
            return replace(failed, tried_ms=now_ms, pause_ms=pause_ms)
        self.batch_start_ms = None
        if saved.failures:
            log.info("Notifications reach %s again", self.name)
        is_flood = not saved.failures and waited_ms < 2 * saved.pause_ms
        sent = replace(moved, sent=saved.sent + 1, failures=0, error=None)
        return replace(sent, tried_ms=now_ms, pause_ms=longer_ms if is_flood else _MIN_PAUSE_MS)


@dataclass(frozen=True)
class TargetStatus:
    name: str
    sent: int = 0  # messages
    waiting: int = 0  # alarms and proposals
    failures: int = 0  # attempts since the last delivery
    tried_ms: int | None = None
    error: str | None = None


def target_statuses(site: Site, store: Store) -> list[TargetStatus]:
    with store.read() as connection:
        progress = notifications.every(connection)

    def status(name: str) -> TargetStatus:
        if (saved := progress.get(name)) is None:
            return TargetStatus(name)
        waiting = len(find_pending(site, store, site.notify[name], saved).items)
        return TargetStatus(name, saved.sent, waiting, saved.failures, saved.tried_ms, saved.error)

    return [status(name) for name in site.notify]


def send_test(site: Site, name: str) -> str | None:
    """Send a test message to one target. Returns the error, if there was one."""
    target = site.notify[name]
    line = f"This is a test of the target {name}, which is notified of: {', '.join(target.on)}."
    try:
        send(target, Notification(f"Test from Guardband ({site.general.name})", [line]))
    except DeliveryError as error:
        return str(error)
    return None
