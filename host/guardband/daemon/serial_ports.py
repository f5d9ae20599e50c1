"""The site's serial ports: which node is on which, and how a command borrows one.

A borrower holds a lock that is named after the port, and the daemon closes the port meanwhile.
The lock ends with its process, so an interrupted command also returns the port.
"""

import threading
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import partial

from guardband.background import NodeChanges
from guardband.config import Site
from guardband.ingest.worker import IngestWorker
from guardband.security.files import wait_for_lock
from guardband.store import Store, Unavailable, counters
from guardband.transport import Link, Message, MessageBatch
from guardband.transport.serial_line import SerialPortLink
from guardband_protocol import Refused, topics

BORROW_TIMEOUT_S = 3.0  # the daemon holds the lock for an instant each time that it checks


def borrow_port(store: Store, port: str) -> AbstractContextManager[None]:
    """The daemon needs a moment to close the port, so try for a few seconds to open it."""
    refusal = f"another guardband command is using {port}; let it end first"
    return wait_for_lock(partial(store.lock, f"port {port}"), BORROW_TIMEOUT_S, refusal)


class SerialPorts(Link):
    """A node is answered on the port of its last message, because ports can swap their names."""

    def __init__(
        self, site: Site, store: Store, worker: IngestWorker, notify: Callable[[NodeChanges], None]
    ) -> None:
        self._site = site
        self._root = site.broker.topic_root
        self._store = store
        self._worker = worker
        self._notify = notify
        self._links: dict[str, SerialPortLink] = {}  # by port
        self._routes: dict[str, tuple[SerialPortLink, int]] = {}  # by node, with `times_opened`
        self._lock = threading.Lock()

    def start(self) -> None:
        self.use_site(self._site)

    def use_site(self, site: Site) -> None:
        self._site = site
        self._open_only({node.serial_port for node in site.nodes.values() if node.serial_port})

    def stop(self) -> None:
        self._open_only(set())

    def send(self, messages: list[Message]) -> None:
        for message in messages if self._routes else ():
            if route := self._routes.get(topics.split(message.topic, self._root)[0]):
                route[0].send([message])

    def _open_only(self, ports: set[str]) -> None:
        with self._lock:
            for port in self._links.keys() - ports:
                self._links[port].stop()
                del self._links[port]
            for port in ports - self._links.keys():
                count = partial(
                    self._worker.count, counters.SITE, counters.DAMAGED_FRAMES, f"noise on {port}"
                )
                deliver, is_borrowed = partial(self._deliver, port), partial(self._is_lent, port)
                self._links[port] = SerialPortLink(port, self._root, deliver, count, is_borrowed)
                self._links[port].start()

    def _is_lent(self, port: str) -> bool:
        try:
            with self._store.lock(f"port {port}") as won:
                return not won
        except (Unavailable, OSError):
            return False

    def _deliver(self, port: str, batch: MessageBatch) -> None:
        accepted, route = [], (self._links[port], self._links[port].times_opened)
        for message in batch.messages:
            try:
                name = topics.split(message.topic, self._root)[0]
            except Refused as refusal:
                self._worker.count(counters.SITE, counters.REFUSED, f"on {port}: {refusal}", 1)
                continue
            accepted.append(message)
            node = self._site.nodes.get(name)
            if node and node.serial_port and self._routes.get(name) != route:
                self._routes[name] = route
                # Its presence message may have been sent before the port was opened.
                self._notify(NodeChanges(connected=frozenset([name])))
        if accepted:
            self._worker.deliver(MessageBatch(accepted))
