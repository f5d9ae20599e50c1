"""The site's Prometheus metrics. They are read from the database, so all daemons agree."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import get_args

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from guardband.alarms.views import URGENCY
from guardband.background import DaemonContext
from guardband.domain.reading import Verdict
from guardband.integrations.notifications import target_statuses
from guardband.status import LIMITS, SILENT, WAITING, NodeStatus, Presence, site_status
from guardband.store import Store, alarms, counters, tolerances

_Samples = Iterable[tuple[Sequence[str], float | None]]  # label values and the value, if any


@dataclass(eq=False)
class SiteCollector(Collector):
    context: DaemonContext
    detail: bool  # adds series for each node and channel; without it, their number is fixed

    def collect(self) -> Iterator[Metric]:
        site, store = self.context.site, self.context.store
        nodes = site_status(site, store, self.context.now_ms())
        connected = self.context.connected
        yield _metric("broker_connected", "1 while this daemon has its broker.", [((), connected)])
        yield from _state_counts(nodes)
        yield from _stored_counts(store)
        targets = target_statuses(site, store)
        sent = (([each.name], each.sent) for each in targets)
        yield _metric("notifications_sent_total", "Messages that the target took.", sent, "target")
        unsent = (([each.name], each.waiting) for each in targets)
        yield _metric(
            "notifications_waiting", "Alarms and proposals not yet sent.", unsent, "target"
        )
        failures = (([each.name], each.failures) for each in targets)
        yield _metric("notification_failures", "Failed attempts in a row.", failures, "target")
        if self.detail:
            yield from _details(nodes)


def _state_counts(nodes: list[NodeStatus]) -> Iterator[Metric]:
    yield _count_by_state("nodes", get_args(Presence), (node.state for node in nodes))
    channels = (channel.state for node in nodes for channel in node.channels)
    yield _count_by_state("channels", (*Verdict, SILENT, WAITING), channels)
    sets = (node.delivery.state for node in nodes if node.delivery.wanted is not None)
    yield _count_by_state("tolerance_sets", ("confirmed", "pending", "refused"), sets)


def _count_by_state(name: str, possible: Iterable[str], states: Iterable[str]) -> Metric:
    counts = Counter(states)
    samples = (([state], counts[state]) for state in possible)
    return _metric(name, "How many are in each state.", samples, "state")


def _stored_counts(store: Store) -> Iterator[Metric]:
    with store.read() as connection:
        counts: Counter = alarms.open_counts(connection)
        proposals = len(tolerances.awaiting(connection))
        totals = counters.totals(connection)
    samples = ((key, counts[key]) for key in product(URGENCY, ("new", "acknowledged", "shelved")))
    yield _metric("alarms", "Open alarms.", samples, "kind state")
    yield _metric("proposals", "Tolerances that await approval.", [((), proposals)])
    problems = (([name], total) for name, total in sorted(totals.items()))
    yield _metric("ingest_problems_total", "What was lost, refused or doubted.", problems, "kind")


def _details(nodes: list[NodeStatus]) -> Iterator[Metric]:
    up = (([node.name], node.state == "online") for node in nodes)
    yield _metric("node_up", "1 while the node is online and heard.", up, "node")
    heard = (([node.name], node.heard_ms and node.heard_ms / 1000) for node in nodes)
    yield _metric("node_heard_timestamp_seconds", "When it was last heard.", heard, "node")
    channels = [channel for node in nodes for channel in node.channels]
    yield _metric(
        "channel_state",
        "1 for the channel's present state.",
        (([c.node, c.name, c.asset, c.state], 1) for c in channels),
        "node channel asset state",
    )
    yield _metric(
        "channel_value",
        "The latest reading; absent while the channel is silent.",
        (([c.node, c.name, c.unit], c.value) for c in channels if c.is_current),
        "node channel unit",
    )
    yield _metric(
        "channel_limit",
        "The limits that the node has confirmed, in the reading's unit.",
        (([c.node, c.name, *limit], c.limit(*limit)) for c in channels for limit in LIMITS),
        "node channel side kind",
    )


def _metric(name: str, help_text: str, samples: _Samples, labels: str = "") -> Metric:
    """A counter if the name ends in `_total`, as is usual in Prometheus, and otherwise a gauge."""
    kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
    family = kind(f"guardband_{name}", help_text, labels=labels.split())
    for label_values, value in samples:
        if value is not None:
            family.add_metric(label_values, value)
    return family
