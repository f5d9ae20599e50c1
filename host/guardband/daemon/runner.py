"""The running host: a database, a broker, links, ingest and tasks, each on its own thread."""

import logging
import threading
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import Self

from guardband.background import BackgroundTask, Changes, TaskThread
from guardband.config import Site
from guardband.daemon import broker_login
from guardband.daemon.reloading import SiteWatcher
from guardband.daemon.serial_lines import SerialLines
from guardband.domain.durations import unix_ms
from guardband.errors import UserError
from guardband.ingest import Ingest
from guardband.ingest.worker import IngestWorker
from guardband.security.authenticator import BrokerAuthenticator
from guardband.security.quarantine import Quarantine
from guardband.security.rate_limiter import RateLimiter
from guardband.security.review import Review
from guardband.store import Store
from guardband.store.database import DAEMON_LOCK
from guardband.transport import Message
from guardband.transport.broker import EmbeddedBroker
from guardband.transport.mqtt import MqttLink
from guardband.transport.mqtt_session import Login

log = logging.getLogger(__name__)


class Daemon:
    """It is also the `Hub` of its tasks. With `site_file`, it follows changes to that file."""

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
        watchers = [SiteWatcher(site_file, self._use_site), Review(site_file)] if site_file else []
        self._runners = [TaskThread(each, self) for each in (*tasks, *watchers)]
        self._started = ExitStack()

    def start(self) -> Self:
        """Returns when it listens, or has found the user's own broker away and waits for it."""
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
            raise ValueError(f"{topic!r} is no topic to publish on")
        self._mqtt.send([Message(topic, payload, retain)])

    def subscribe(self, topic_filter: str, callback: Callable[[Message], None]) -> None:
        self._mqtt.listen(topic_filter, callback)

    def _start(self) -> None:
        on_stop = self._started.callback  # in reverse order
        self.store = self._started.enter_context(Store.open(self.site.database_url))
        self._claim_database()
        ingest = Ingest(self.store, self.site)
        self._pump = IngestWorker(
            ingest, self.now_ms, self._send, self._announce, self._fetch_retained
        )
        gate = RateLimiter(lambda: self.site, self._pump.deliver, self._pump.count)
        self._runners.append(TaskThread(gate, self))
        filters = broker_login.filters(self.site.broker)
        self._mqtt = MqttLink(self._find_broker(), filters, gate.deliver, self._on_connect)
        if self.site.broker.host_port:  # our own Mosquitto; another broker may limit subscriptions
            quarantine = Quarantine(lambda: self.site, filters, self._mqtt.refilter)
            gate.on_flood = quarantine.confine
            self._runners.append(TaskThread(quarantine, self))
        self._lines = SerialLines(self._pump, self.store, self.site.broker.topic_root)
        for part in (self._mqtt, self._lines, self._pump):
            on_stop(part.stop)
        self._pump.start()
        self._mqtt.start()
        self._lines.use_site(self.site)
        for runner in self._runners:
            runner.start()
            on_stop(runner.stop)

    def _claim_database(self) -> None:
        shared = self.site.broker.share_group is not None
        if not self._started.enter_context(self.store.lock(DAEMON_LOCK, shared=shared)):
            raise UserError(
                f"another Guardband daemon is using {self.store.name}: stop it first. "
                "Daemons can share only PostgreSQL, and need share_group under [broker]"
            )

    def _find_broker(self) -> Login:
        if not self.site.broker.embedded:
            self.broker_port = self.site.broker.port
            return broker_login.login(self.site, self.store.name)
        doorkeeper = BrokerAuthenticator(lambda: self.site, self._pump.count)
        broker = EmbeddedBroker(self.site.broker.bind, self.site.broker.port, doorkeeper)
        self._started.callback(broker.stop)
        self.broker_port = broker.port
        return broker_login.embedded_login(*broker.inner_address, doorkeeper.host_password)

    def _send(self, messages: list[Message]) -> None:
        self._mqtt.send(messages)
        self._lines.send(messages)

    def _announce(self, changes: Changes) -> None:
        if changes:
            for runner in self._runners:
                runner.notify(changes)

    def _fetch_retained(self) -> None:
        self._mqtt.fetch_retained()

    def _on_connect(self) -> None:
        self.connections += 1
        self._pump.ask(lambda ingest: ingest.changed_state(everything=True))
        self._tick_soon()

    def _use_site(self, site: Site) -> None:
        def switch(ingest: Ingest) -> None:
            ingest.use_site(site)
            self.site = site
            self._lines.use_site(site)
            self._fetch_retained()  # a node that is new to the file may have spoken already
            self._tick_soon()
            log.info("Now running the changed site file")

        self._pump.ask(switch)

    def _tick_soon(self) -> None:
        for runner in self._runners:
            runner.tick_soon()
