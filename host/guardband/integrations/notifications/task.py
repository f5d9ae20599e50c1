"""Notifications as a part of the daemon. Each target has a thread, so none holds up another."""

import logging
import threading
import time

from guardband.background import BackgroundTask, DaemonContext
from guardband.config import Site
from guardband.integrations.notifications import sending
from guardband.integrations.notifications.sender import NotificationSender
from guardband.store import Unavailable, notifications

log = logging.getLogger(__name__)

_STOP_S = 10  # for messages on their way; one that takes longer may be sent again


class Notifier(BackgroundTask):
    def start(self, hub: DaemonContext) -> None:
        self._couriers: dict[str, NotificationSender] = {}
        self._threads: dict[str, threading.Thread] = {}
        self._starting = threading.Lock()
        self._use(hub, hub.site)

    def tick(self, hub: DaemonContext) -> None:
        site = hub.site
        if site is not self._site:
            self._use(hub, site)
        if not site.notify:
            return
        with hub.store.read() as connection:
            ends, progress = notifications.ends(connection), notifications.every(connection)
        for name, courier in self._couriers.items():
            if (progress[name].event_id, progress[name].change_id) == ends:
                courier.rest()
            elif name not in self._threads or not self._threads[name].is_alive():
                self._dispatch(hub, site, name)

    def stop(self) -> None:
        deadline_s = time.monotonic() + _STOP_S
        with self._starting:
            for thread in self._threads.values():
                thread.join(max(deadline_s - time.monotonic(), 0))

    def _use(self, hub: DaemonContext, site: Site) -> None:
        with hub.store.write() as connection:
            if not site.broker.share_group:  # another daemon may have other targets
                notifications.keep_only(connection, site.notify)
            notifications.enrol(connection, site.notify)
        self._couriers = {
            name: self._couriers.get(name) or NotificationSender(name, hub.store)
            for name in site.notify
        }
        self._site = site
        for name, target in site.notify.items():
            try:
                sending.check(target)
            except sending.Undelivered as mistake:  # no reason to stop watching the machines
                log.error("Notifications for %s will wait: %s", name, mistake)

    def _dispatch(self, hub: DaemonContext, site: Site, name: str) -> None:
        courier = self._couriers[name]

        def attempt() -> None:
            try:
                courier.attempt(site, hub.now_ms())
            except Unavailable as fault:
                log.warning("Notifications for %s wait: %s", name, fault)

        with self._starting:
            if not hub.stopping.is_set():
                self._threads[name] = threading.Thread(target=attempt, name="notify", daemon=True)
                self._threads[name].start()
