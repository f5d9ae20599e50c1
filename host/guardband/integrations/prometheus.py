"""The site in the terms of Prometheus. It is read from the database, so all daemons agree."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import product
from typing import get_args

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from guardband.alarms.views import URGENCY
from guardband.background import DaemonContext
from guardband.integrations.notifications.status import target_statuses
from guardband.status import LIMITS, NodeStatus, Presence, site_status
from guardband.store import alarms, counters, tolerances

_STATES = ("ok", "preventive", "main", "fault", "silent", "waiting")

Rows = Iterable[tuple[Sequence[str], float | None]]


class SiteCollector(Collector):
    """`detail` adds series for each node and channel. Without it, their number is fixed."""

    def __init__(self, hub: DaemonContext, *, detail: bool) -> None:
        self._hub = hub
        self._detail = detail

    def collect(self) -> Iterator[Metric]:
        hub = self._hub
        nodes = site_status(hub.site, hub.store, hub.now_ms())
        yield _gauge(
            "broker_connected", "1 while this daemon has its broker.", [], [([], hub.connected)]
        )
        yield from _census(nodes)
        yield from _work(hub)
        yield from _notifications(hub)
        if self._detail:
            yield from _nodes(nodes)
            yield from _channels(nodes)


def _census(nodes: list[NodeStatus]) -> Iterator[Metric]:
    yield _by_state("nodes", get_args(Presence), (node.state for node in nodes))
    yield _by_state("channels", _STATES, (c.state for node in nodes for c in node.channels))
    sets = (node.delivery.state for node in nodes if node.delivery.wanted is not None)
    yield _by_state("tolerance_sets", ("confirmed", "pending", "refused"), sets)


def _by_state(name: str, possible: Iterable[str], states: Iterable[str]) -> Metric:
    counts = Counter(states)
    rows = (([state], counts[state]) for state in possible)
    return _gauge(name, "How many are in each state.", ["state"], rows)


def _work(hub: DaemonContext) -> Iterator[Metric]:
    with hub.store.read() as connection:
        counts: Counter = alarms.open_counts(connection)
        proposals = len(tolerances.awaiting(connection))
        totals = counters.totals(connection)
    rows = ((key, counts[key]) for key in product(URGENCY, ("new", "acknowledged", "shelved")))
    yield _gauge("alarms", "Open alarms.", ["kind", "state"], rows)
    yield _gauge("proposals", "Tolerances that await approval.", [], [([], proposals)])
    lost = (([name], total) for name, total in sorted(totals.items()))
    yield _counter("ingest_problems", "What was lost, refused or doubted.", ["kind"], lost)


def _notifications(hub: DaemonContext) -> Iterator[Metric]:
    targets = target_statuses(hub.site, hub.store)
    for family, name, text, field in (
        (_counter, "notifications_sent", "Messages that the target took.", "sent"),
        (_gauge, "notifications_waiting", "Alarms and proposals not yet told.", "waiting"),
        (_gauge, "notification_failures", "Failed attempts in a row.", "failures"),
    ):
        yield family(name, text, ["target"], (([t.name], getattr(t, field)) for t in targets))


def _nodes(nodes: list[NodeStatus]) -> Iterator[Metric]:
    up = (([node.name], node.state == "online") for node in nodes)
    yield _gauge("node_up", "1 while the node is online and heard.", ["node"], up)
    heard = (([node.name], node.heard_ms and node.heard_ms / 1000) for node in nodes)
    yield _gauge("node_heard_timestamp_seconds", "When it was last heard.", ["node"], heard)


def _channels(nodes: list[NodeStatus]) -> Iterator[Metric]:
    channels = [channel for node in nodes for channel in node.channels]
    yield _gauge(
        "channel_state",
        "1 for the channel's present state.",
        ["node", "channel", "asset", "state"],
        (([c.node, c.name, c.asset, c.state], 1) for c in channels),
    )
    yield _gauge(
        "channel_value",
        "The latest reading; absent while the channel is silent.",
        ["node", "channel", "unit"],
        (([c.node, c.name, c.unit], c.value) for c in channels if c.is_current),
    )
    yield _gauge(
        "channel_limit",
        "The limits that the node has confirmed, in the reading's unit.",
        ["node", "channel", "side", "kind"],
        (([c.node, c.name, *limit], c.limit(*limit)) for c in channels for limit in LIMITS),
    )


def _gauge(name: str, text: str, labels: list[str], rows: Rows) -> Metric:
    return _filled(GaugeMetricFamily(f"guardband_{name}", text, labels=labels), rows)


def _counter(name: str, text: str, labels: list[str], rows: Rows) -> Metric:
    return _filled(CounterMetricFamily(f"guardband_{name}", text, labels=labels), rows)


def _filled(family: GaugeMetricFamily | CounterMetricFamily, rows: Rows) -> Metric:
    for labels, value in rows:
        if value is not None:
            family.add_metric(labels, value)
    return family
