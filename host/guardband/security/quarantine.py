"""Has Mosquitto keep a flood to itself.

Mosquitto has one queue for the daemon and cannot pace a sender, so other nodes would wait behind
all that the daemon has yet to refuse. MQTT cannot leave one topic out of a wildcard. So for a
while the daemon subscribes to each of the other nodes by name.
"""

import logging
import threading
import time
from collections.abc import Callable, Iterable
from typing import NamedTuple

from guardband.background import BackgroundTask, DaemonContext
from guardband.config import Site
from guardband_protocol import topics

log = logging.getLogger("guardband.access")

FIRST_S = 2  # short, since what Mosquitto kept for an absent daemon looks like a flood too
LONGEST_S = 300
PROBATION_S = 60  # a further flood within this doubles the time

Filters = list[tuple[str, int]]  # each with its quality of service


class _Term(NamedTuple):
    end_s: float
    length_s: float


class Quarantine(BackgroundTask):
    period_s = 0.5

    def __init__(
        self,
        site: Callable[[], Site],
        wildcards: Filters,
        refilter: Callable[[Filters, list[str], bool], None],
        now_s: Callable[[], float] = time.monotonic,
    ) -> None:
        """`refilter` takes the filters that are wanted, those that are not, and whether the
        retained messages of the new ones are needed."""
        self._site = site
        self._wildcards = wildcards
        self._refilter = refilter
        self._now_s = now_s
        self._lock = threading.Lock()
        self._terms: dict[str, _Term] = {}
        self._heard: set[str] | None = None  # None for every name
        self._connections = 0

    def confine(self, node: str) -> None:
        """`node` may also stand for all the names that the site file lacks."""
        with self._lock:
            now_s, last = self._now_s(), self._terms.get(node)
            if last and now_s < last.end_s:
                return  # this was on its way already
            length_s = min(2 * last.length_s, LONGEST_S) if last else FIRST_S
            self._terms[node] = _Term(now_s + length_s, length_s)
            self._subscribe(now_s)
        log.warning(
            "%s floods the broker, and is not heard for %d s", node or "A stranger", length_s
        )

    def tick(self, context: DaemonContext) -> None:
        with self._lock:
            now_s = self._now_s()
            self._terms = {
                node: term for node, term in self._terms.items() if now_s < term.end_s + PROBATION_S
            }
            # A resumed session has whichever subscriptions it was left with.
            before, self._connections = self._connections, context.connections
            self._subscribe(now_s, even_if_unchanged=before != self._connections)

    def _subscribe(self, now_s: float, *, even_if_unchanged: bool = False) -> None:
        nodes = self._site().nodes.keys()
        confined = {node for node, term in self._terms.items() if now_s < term.end_s}
        before, self._heard = self._heard, nodes - confined if self._terms else None
        if before == self._heard and not even_if_unchanged:
            return
        wanted = self._wildcards if self._heard is None else self._by_name(self._heard)
        possible = dict(self._wildcards + self._by_name(nodes | (before or set())))
        has_missed_some = before is not None
        self._refilter(wanted, sorted(possible.keys() - dict(wanted)), has_missed_some)

    def _by_name(self, nodes: Iterable[str]) -> Filters:
        return [
            (wildcard.replace(f"/+/{topics.UP}/", f"/{node}/{topics.UP}/"), quality)
            for node in sorted(nodes)
            for wildcard, quality in self._wildcards
        ]
