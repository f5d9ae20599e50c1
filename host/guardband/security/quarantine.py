"""Temporarily unsubscribes from a flooding node, so that it cannot delay the others.

Mosquitto has one queue for the daemon and cannot slow a sender, so other nodes would wait behind
the flood. MQTT cannot exclude a topic from a wildcard, so the daemon subscribes to each other node.
"""

import logging
import threading
import time
from collections.abc import Callable, Iterable

from guardband.background import BackgroundTask, DaemonContext
from guardband.transport.mqtt_session import Filters
from guardband_protocol import topics

log = logging.getLogger("guardband.access")

MIN_BLOCK_S = 2  # short, because what Mosquitto kept for an absent daemon looks like a flood too
MAX_BLOCK_S = 300
PROBATION_S = 60  # another flood within this time after a block doubles the next block

SetFilters = Callable[[Filters, list[str], bool], None]  # see `BrokerLink.set_filters`


class Quarantine(BackgroundTask):
    period_s = 0.5
    now_s = staticmethod(time.monotonic)

    def __init__(self, context: DaemonContext, wildcards: Filters, set_filters: SetFilters) -> None:
        self._context = context
        self._wildcards = wildcards
        self._set_filters = set_filters
        self._lock = threading.Lock()
        self._blocks: dict[str, tuple[float, float]] = {}  # end and length in seconds, by node
        self._subscribed: set[str] | None = None  # None while the wildcards are in use
        self._connections = 0

    def block(self, node: str) -> None:
        """An empty name stands for all the names that the site file lacks."""
        with self._lock:
            now_s = self.now_s()
            end_s, length_s = self._blocks.get(node, (now_s, 0))
            if now_s < end_s:
                return  # these messages were on their way already
            length_s = min(2 * length_s, MAX_BLOCK_S) or MIN_BLOCK_S
            self._blocks[node] = now_s + length_s, length_s
            self._subscribe(now_s)
        name = node or "An unknown node"
        log.warning("%s floods the broker, and is ignored for %d s", name, length_s)

    def tick(self, context: DaemonContext) -> None:
        with self._lock:
            now_s = self.now_s()
            self._blocks = {n: b for n, b in self._blocks.items() if now_s < b[0] + PROBATION_S}
            # A resumed session still has the subscriptions that it ended with.
            before, self._connections = self._connections, context.connections
            self._subscribe(now_s, force=before != self._connections)

    def _subscribe(self, now_s: float, *, force: bool = False) -> None:
        nodes = self._context.site.nodes.keys()
        blocked = {node for node, (end_s, _) in self._blocks.items() if now_s < end_s}
        before, self._subscribed = self._subscribed, nodes - blocked if self._blocks else None
        if before == self._subscribed and not force:
            return
        wanted = self._wildcards if self._subscribed is None else self._by_name(self._subscribed)
        possible = dict(self._wildcards + self._by_name(nodes | (before or set())))
        has_missed_state = before is not None
        self._set_filters(wanted, sorted(possible.keys() - dict(wanted)), has_missed_state)

    def _by_name(self, nodes: Iterable[str]) -> Filters:
        return [
            (wildcard.replace(f"/+/{topics.UP}/", f"/{node}/{topics.UP}/"), qos)
            for node in sorted(nodes)
            for wildcard, qos in self._wildcards
        ]
