"""The new rows of one commit: the dated contents of reports, and counts of problems."""

from collections.abc import Mapping
from typing import Any

from sqlalchemy import Connection

from guardband.config import Site
from guardband.domain.reading import Reading
from guardband.ingest.node_state import MAX_SKEW_MS
from guardband.store import counters, readings, records
from guardband_protocol import uplink

_ENDS_OF_LIFE = {uplink.SERVICE: records.SERVICE, uplink.FAILURE: records.FAILURE}


class PendingRows:
    def __init__(
        self, site: Site, channel_ids: Mapping[str, Mapping[str, int]], now_ms: int
    ) -> None:
        self.channel_ids = channel_ids  # by node and channel name
        self.now_ms = now_ms
        self.records: list[records.Entry] = []
        self.counts: dict[tuple[str, str], counters.Count] = {}
        self._site = site
        self._readings: list[Reading] = []
        self._changes: list[readings.VerdictChange] = []
        self._events: list[readings.NodeEvent] = []

    def count(self, node: str, counter: str, detail: str | None = None, amount: int = 1) -> None:
        if before := self.counts.get((node, counter)):
            amount += before.total
        self.counts[node, counter] = counters.Count(node, counter, amount, self.now_ms, detail)

    def add_report(self, report: dict[str, Any], epoch_ms: int) -> None:
        ids, keep = self.channel_ids[report["node"]], self._readings.append
        for name, pairs in report.get("readings", {}).items():
            channel_id = ids[name]
            for uptime_ms, value in pairs:
                keep((channel_id, epoch_ms + uptime_ms, None if value is None else value + 0.0))
            if pairs and epoch_ms + uptime_ms > self.now_ms + MAX_SKEW_MS:
                # Either clock may be the wrong one, so the node's times are kept.
                detail = "its readings are dated over a day ahead; check the host's clock"
                self.count(report["node"], counters.FUTURE_READINGS, detail, len(pairs))
        for change in report.get("verdicts", ()):
            value = change.get("value")
            self._changes.append(
                readings.VerdictChange(
                    ids[change["channel"]],
                    epoch_ms + change["at_ms"],
                    change["verdict"],
                    change.get("reason"),
                    None if value is None else float(value),
                    change.get("version", 0),
                )
            )
        for event in report.get("events", ()):
            self._add_event(report["node"], event, epoch_ms + event["at_ms"])

    def _add_event(self, node: str, event: dict[str, Any], at_ms: int) -> None:
        names, detail = event.get("channels", []), event.get("detail")
        if kind := _ENDS_OF_LIFE.get(event["kind"]):
            names = names or self._site.nodes[node].channels
            ids = tuple(self.channel_ids[node][name] for name in names)
            self.records.append(
                records.Entry(
                    kind=kind, at_ms=at_ms, channel_ids=ids, author=node, by_node=True, note=detail
                )
            )
        else:  # the protocol allows any other kind of event, which is only logged
            self._events.append(readings.NodeEvent(node, at_ms, event["kind"], names, detail))

    def save(self, connection: Connection) -> None:
        if clashes := readings.add(connection, self._readings):
            clashes -= readings.add_beside(connection, self._readings)
        if clashes:
            detail = "a reading was stored already, or no millisecond near it was free"
            self.count(counters.SITE, counters.CLASHING_READINGS, detail, clashes)
        readings.add_changes(connection, self._changes)
        readings.add_events(connection, self._events)
        for entry in self.records:
            records.add(connection, entry, self.now_ms)
        counters.add(connection, self.counts.values())
