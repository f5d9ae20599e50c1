"""The contents of reports, dated and gathered for one commit."""

from collections.abc import Mapping
from typing import Any

from sqlalchemy import Connection

from guardband.config import Site
from guardband.domain.reading import Reading
from guardband.ingest.tally import Tally
from guardband.ingest.timing import MAX_SKEW_MS
from guardband.store import counters, readings, records
from guardband_protocol import uplink

_ENDS_OF_LIFE = {uplink.SERVICE: records.SERVICE, uplink.FAILURE: records.FAILURE}


class Entries:
    def __init__(
        self, site: Site, channel_ids: Mapping[str, Mapping[str, int]], tally: Tally, now_ms: int
    ) -> None:
        self.records: list[records.Entry] = []
        self._site = site
        self._tally = tally
        self._now_ms = now_ms
        self._channel_ids = channel_ids
        self._readings: list[Reading] = []
        self._changes: list[readings.VerdictChange] = []
        self._events: list[readings.NodeEvent] = []

    def add(self, report: dict[str, Any], epoch_ms: int) -> None:
        ids = self._channel_ids[report["node"]]
        if "readings" in report:
            keep = self._readings.append
            for name, pairs in report["readings"].items():
                channel_id = ids[name]
                for uptime_ms, value in pairs:
                    keep((channel_id, epoch_ms + uptime_ms, None if value is None else value + 0.0))
                if pairs and epoch_ms + uptime_ms > self._now_ms + MAX_SKEW_MS:
                    # Either clock may be the wrong one, so the node's word stands.
                    detail = "its readings are dated over a day ahead; check the host's clock"
                    self._tally.add(report["node"], counters.FUTURE_READINGS, detail, len(pairs))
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
        if event["kind"] not in _ENDS_OF_LIFE:
            self._events.append(readings.NodeEvent(node, at_ms, event["kind"], names, detail))
            return
        ids = self._channel_ids[node]
        self.records.append(
            records.Entry(
                kind=_ENDS_OF_LIFE[event["kind"]],
                at_ms=at_ms,
                channel_ids=tuple(ids[name] for name in names or self._site.nodes[node].channels),
                author=node,
                by_node=True,
                note=detail,
            )
        )

    def save(self, connection: Connection) -> None:
        if clashes := readings.add(connection, self._readings):
            clashes -= readings.add_beside(connection, self._readings)
        if clashes:
            detail = (
                "a channel already had that reading, or others in each of the next milliseconds"
            )
            self._tally.add(counters.SITE, counters.CLASHING_READINGS, detail, clashes)
        readings.add_changes(connection, self._changes)
        readings.add_events(connection, self._events)
        for entry in self.records:
            records.add(connection, entry, self._now_ms)
