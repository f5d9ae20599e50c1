"""The site's serial ports, and which node is on which."""

import threading
from functools import partial

from guardband.config import Site
from guardband.daemon import port_loans
from guardband.ingest.worker import IngestWorker
from guardband.store import Store, counters
from guardband.transport import Delivery, Message
from guardband.transport.serial_line import SerialLink
from guardband_protocol import Refused, topics


class SerialLines:
    """A node is answered where it was last heard, as ports can swap names when replugged."""

    def __init__(self, pump: IngestWorker, store: Store, root: str) -> None:
        self._store = store
        self._pump = pump
        self._root = root
        self._wired: set[str] = set()
        self._links: dict[str, SerialLink] = {}
        self._routes: dict[str, tuple[SerialLink, int]] = {}  # with the count of its openings
        self._changing = threading.Lock()

    def use_site(self, site: Site) -> None:
        ports = {name: node.serial_port for name, node in site.nodes.items() if node.serial_port}
        self._wired = set(ports)
        self._open_only(set(ports.values()))

    def stop(self) -> None:
        self._open_only(set())

    def send(self, messages: list[Message]) -> None:
        if self._routes:
            for message in messages:
                if route := self._routes.get(topics.split(message.topic, self._root)[0]):
                    route[0].send(message)

    def _open_only(self, ports: set[str]) -> None:
        with self._changing:
            for port in self._links.keys() - ports:
                self._links.pop(port).stop()
            for port in ports - self._links.keys():
                is_borrowed = partial(port_loans.is_borrowed, self._store, port)
                self._links[port] = SerialLink(port, self._root, self._deliver, is_borrowed)

    def _deliver(self, link: SerialLink, messages: list[Message], damaged_frames: int) -> None:
        if damaged_frames:
            self._pump.count(counters.DAMAGED_FRAMES, f"noise on {link.port}", damaged_frames)
        for message in messages:
            try:
                self._route(topics.split(message.topic, self._root)[0], link)
            except Refused as refusal:
                self._pump.count(counters.REFUSED, f"on {link.port}: {refusal}", 1)
                messages = [each for each in messages if each is not message]
        if messages:
            self._pump.deliver(Delivery(messages))

    def _route(self, node: str, link: SerialLink) -> None:
        if node in self._wired and self._routes.get(node) != (link, link.openings):
            self._routes[node] = (link, link.openings)
            # It may have announced itself long before anybody listened.
            self._pump.ask(lambda ingest: ingest.state_of([node]))
