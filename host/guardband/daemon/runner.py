"""Starts and stops the daemon: database, broker, links, ingest and background tasks."""

import logging
import threading
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import Self

from guardband.background import BackgroundTask, DaemonContext, NodeChanges, TaskThread
from guardband.config import Site, load_site
from guardband.daemon import broker_login
from guardband.daemon.serial_ports import SerialPorts
from guardband.domain.durations import unix_ms
from guardband.downlink.publisher import DownlinkPublisher
from guardband.errors import UserError
from guardband.ingest import Ingest
from guardband.ingest.worker import IngestWorker
from guardband.security import files
from guardband.security.authenticator import BrokerAuthenticator
from guardband.security.checks import SecurityCheck
from guardband.security.quarantine import Quarantine
from guardband.security.rate_limiter import RateLimiter
from guardband.security.rules import HOST
from guardband.store import Store
from guardband.store.database import DAEMON_LOCK
from guardband.transport import Link, Message
from guardband.transport.broker.server import EmbeddedBroker
from guardband.transport.mqtt import BrokerLink
from guardband.transport.mqtt_session import BrokerLogin
from guardband.transport.packets import MQTT_311

log = logging.getLogger(__name__)


class Daemon:
    """It is also its tasks' `DaemonContext`. With `site_file`, it follows changes to that file."""

    store: Store
    broker_port: int

    def __init__(
        self,
        site: Site,
        *,
        tasks: Iterable[BackgroundTask] = (),
        clock: Callable[[], int] = unix_ms,
        site_file: Path | None = None,
    ) -> None:
        self.site = site
        self.stopping = threading.Event()
        self.connections = 0
        self._clock = clock
        self._tasks = [DownlinkPublisher(self.send), *tasks]
        if site_file:
            self._tasks += [SiteFileWatcher(site_file, self._use_site), SecurityCheck(site_file)]
        self._started = ExitStack()

    def start(self) -> Self:
        """Returns once it listens, or has found that the user's own broker is unreachable."""
        try:
            self._start()
        except BaseException:
            self.stop()
            raise
        return self

    def stop(self) -> None:
        self.stopping.set()
        self._started.close()

    __enter__ = start

    def __exit__(self, *_: object) -> None:
        self.stop()

    @property
    def connected(self) -> bool:
        return self._mqtt.connected

    def now_ms(self) -> int:
        return int(self._clock())

    def publish(self, topic: str, payload: bytes, retain: bool = False) -> None:
        if not topic or "+" in topic or "#" in topic:
            raise ValueError(f"cannot publish on the topic {topic!r}")
        self._mqtt.send([Message(topic, payload, retain)])

    def subscribe(self, topic_filter: str, callback: Callable[[Message], None]) -> None:
        self._mqtt.subscribe(topic_filter, callback)

    def send(self, messages: list[Message]) -> None:
        """Send messages to nodes, over every link."""
        for link in self._links:
            link.send(messages)

    def notify(self, changes: NodeChanges) -> None:
        for thread in self._threads if changes else ():
            thread.notify(changes)

    def fetch_retained(self) -> None:
        self._mqtt.fetch_retained()

    def _start(self) -> None:
        broker, on_stop = self.site.broker, self._started.callback  # these run in reverse order
        self.store = self._started.enter_context(Store.open(self.site.database_url))
        daemon_lock = self.store.lock(DAEMON_LOCK, shared=broker.share_group is not None)
        if not self._started.enter_context(daemon_lock):
            raise UserError(
                f"another Guardband daemon is using {self.store.name}: stop it first. "
                "Daemons can share only PostgreSQL, and need share_group under [broker]"
            )
        self._worker = IngestWorker(Ingest(self.store, self.site), self)
        limiter = RateLimiter(self, self._worker.deliver, self._worker.count)
        filters = broker_login.filters(broker)
        self._mqtt = BrokerLink(self._find_broker(), filters, limiter.deliver, self._on_connect)
        self._serial = SerialPorts(self.site, self.store, self._worker, self.notify)
        self._links: list[Link] = [self._mqtt, self._serial]
        self._tasks.append(limiter)
        if broker.host_port:  # the site's own Mosquitto; another broker may limit subscriptions
            quarantine = Quarantine(self, filters, self._mqtt.set_filters)
            limiter.on_flood = quarantine.block
            self._tasks.append(quarantine)
        self._threads = [TaskThread(task, self) for task in self._tasks]
        for link in self._links:
            on_stop(link.stop)
        on_stop(self._worker.stop)  # before the links, which still send its last PUBACKs
        self._worker.start()
        for link in self._links:
            link.start()
        for thread in self._threads:
            thread.start()
            on_stop(thread.stop)

    def _find_broker(self) -> BrokerLogin:
        """Starts the embedded broker, unless the site has its own."""
        self.broker_port = self.site.broker.port
        if not self.site.broker.embedded:
            return broker_login.login(self.site, self.store.name)
        policy = BrokerAuthenticator(self, self._worker.count)
        broker = EmbeddedBroker(self.site.broker.bind, self.broker_port, policy)
        self._started.callback(broker.stop)
        self.broker_port = broker.port
        host, port = broker.inner_address
        return BrokerLogin(host, port, HOST, HOST, policy.host_password, versions=(MQTT_311,))

    def _on_connect(self) -> None:
        self.connections += 1
        self._tick_soon()

    def _use_site(self, site: Site) -> None:
        def switch(ingest: Ingest) -> None:
            ingest.use_site(site)
            self.site = site
            self._serial.use_site(site)
            self.fetch_retained()  # a node that was just added may have sent its state already
            self._tick_soon()
            log.info("Now running the changed site file")

        self._worker.submit(switch)

    def _tick_soon(self) -> None:
        for thread in self._threads:
            thread.tick_soon()


class SiteFileWatcher(BackgroundTask):
    """Reloads the site file, so that adding a node or changing a cost needs no restart."""

    period_s = 0.5

    def __init__(self, path: Path, use_site: Callable[[Site], None]) -> None:
        self._path = path
        self._use_site = use_site
        self._loaded = self._seen = files.stamp(path)

    def tick(self, context: DaemonContext) -> None:
        before, self._seen = self._seen, files.stamp(self._path)
        # Wait until it stops changing: half a file may be a valid site with half the nodes.
        if self._seen != before or self._seen == self._loaded:
            return
        self._loaded = self._seen
        try:
            site = load_site(self._path)
        except (UserError, OSError) as error:
            log.error("The site stays as it was: %s", error)
            return
        if _startup_settings(site) != _startup_settings(context.site):
            log.error("The site stays as it was: a new database, [broker] or [web] needs a restart")
        else:
            self._use_site(site)


def _startup_settings(site: Site) -> tuple:
    return site.database_url, site.broker.model_dump(), site.web.model_dump()
