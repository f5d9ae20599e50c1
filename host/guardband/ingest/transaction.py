"""Applies checked messages to the rows of their nodes, boots and channels, in one transaction."""

import json
from collections.abc import Iterable
from typing import Any

from sqlalchemy import Connection

from guardband.background import NodeChanges
from guardband.ingest import node_state
from guardband.ingest.node_state import ObservedVerdict, SequenceRanges
from guardband.ingest.pending_rows import PendingRows
from guardband.store import counters, ingest_rows
from guardband.store.ingest_rows import BootRow, NodeRow
from guardband_protocol import topics, uplink

CheckedMessage = tuple[str, dict[str, Any], bool]  # its kind, its fields, and whether retained

_HEALTH_FIGURES = ("uptime_ms", *uplink.HEALTH_NUMBERS, "reset_cause", "safe_mode")


class IngestTransaction:
    """`boot_keys` has the node and the boot number of each message that will be applied."""

    def __init__(
        self, connection: Connection, rows: PendingRows, boot_keys: set[tuple[str, int]]
    ) -> None:
        self._connection = connection
        self._rows = rows
        self._now_ms = rows.now_ms
        self._nodes = ingest_rows.nodes.load(connection, {(node,) for node, _ in boot_keys})
        current = {(n.name, n.boot) for n in self._nodes.values() if n.boot is not None}
        self._boots = ingest_rows.boots.load(connection, boot_keys | current)
        for key in boot_keys.difference(self._boots):
            self._boots[key] = BootRow(*key)
        self._stored: dict[tuple[str, int], SequenceRanges] = {}
        self._undated: list[dict[str, Any]] = []
        self._newly_timed: list[BootRow] = []
        self._verdicts: list[tuple[NodeRow, int, ObservedVerdict]] = []  # with the channel id
        self._ages_s: dict[int, int] = {}
        self._health: dict[str, tuple[str, int, str]] = {}
        self._confirmations: list[tuple[str, int, int]] = []
        self._heard: set[str] = set()
        self._changed: set[str] = set()
        self._connected: set[str] = set()
        self._sent_health: set[str] = set()

    def apply(self, messages: Iterable[CheckedMessage]) -> None:
        handlers = {
            topics.REPORT: self._on_report,
            topics.REPORTED: self._on_reported,
            topics.PRESENCE: self._on_presence,
            topics.HEALTH: self._on_health,
            topics.TIME: self._on_time,
        }
        for kind, message, retained in messages:
            node = self._nodes[message["node"]]
            handlers[kind](node, self._boots[node.name, message["boot"]], message)
            # A retained message or a last will does not show that the node is alive.
            if not retained and (kind != topics.PRESENCE or message["online"]):
                node.heard_ms = self._now_ms
                self._heard.add(node.name)
                if kind == topics.PRESENCE:
                    self._connected.add(node.name)

    def date_parked(self, parked: ingest_rows.Parked) -> None:
        """Store a boot's undated reports, if its epoch is known by now or never will be."""
        node, boot = self._nodes[parked.node], self._boots[parked.node, parked.boot]
        timed_out = abs(self._now_ms - parked.last_received_ms) >= node_state.EPOCH_TIMEOUT_MS
        if not (timed_out or node_state.has_reliable_epoch(boot, self._now_ms)):
            return
        reports = ingest_rows.unpark(self._connection, node.name, boot.boot)
        if boot.epoch_ms is None:
            current = self._boots.get((node.name, node.boot))
            ended_by_ms = (current and current.epoch_ms) or parked.last_received_ms
            boot.epoch_ms = node_state.guess_epoch(reports, ended_by_ms)
            detail = "a boot ended before it learned the time, so its readings' times are a guess"
            self._rows.count(node.name, counters.GUESSED_TIMES, detail, len(reports))
        self._add_late(reports, boot.epoch_ms)

    def save(self) -> NodeChanges:
        connection = self._connection
        for key, ranges in self._stored.items():
            self._boots[key].stored = str(ranges)
        ingest_rows.park(connection, self._undated, self._now_ms)
        for boot in self._newly_timed:
            self._add_late(ingest_rows.unpark(connection, boot.node, boot.boot), boot.epoch_ms or 0)
        self._rows.save(connection)
        self._save_channels()
        ingest_rows.boots.save(connection, self._boots.values())
        ingest_rows.nodes.save(connection, self._nodes.values())
        ingest_rows.save_health(connection, list(self._health.values()))
        ingest_rows.add_confirmations(connection, self._confirmations)
        return NodeChanges(
            heard=frozenset(self._heard),
            state=frozenset(self._changed),
            records=frozenset(entry.author for entry in self._rows.records),
            connected=frozenset(self._connected),
            sent_health=frozenset(self._sent_health),
        )

    def _add_late(self, reports: list[dict[str, Any]], epoch_ms: int) -> None:
        for report in reports:
            self._rows.add_report(report, epoch_ms)
            self._note_verdicts(self._nodes[report["node"]], report, epoch_ms)
            self._heard.add(report["node"])

    def _save_channels(self) -> None:
        ids = {channel_id for _, channel_id, _ in self._verdicts}.union(self._ages_s)
        channels = ingest_rows.channels.load(self._connection, [(each,) for each in ids])
        for node, channel_id, seen in self._verdicts:
            current = self._boots.get((node.name, node.boot))
            if node_state.update_verdict(channels[channel_id], seen, current) or seen.is_change:
                self._changed.add(node.name)
        for channel_id, age_s in self._ages_s.items():
            channels[channel_id].age_s = age_s
        ingest_rows.channels.save(self._connection, channels.values())

    def _on_report(self, node: NodeRow, boot: BootRow, report: dict[str, Any]) -> None:
        epoch_ms = self._epoch_of(node, boot, report)
        stored = self._stored.get(key := (node.name, boot.boot))
        if stored is None:
            stored = self._stored[key] = SequenceRanges(boot.stored)
        if "dropped" in report:
            self._note_dropped(boot, report["dropped"])
        if not stored.add(report["seq"], report.get("oldest")):
            self._rows.count(node.name, counters.DUPLICATES)
            return
        if epoch_ms is None:
            self._undated.append(report)
        else:
            self._rows.add_report(report, epoch_ms)
        # An alarm does not wait for its exact time.
        if "verdicts" in report and (estimate_ms := epoch_ms or boot.epoch_ms) is not None:
            self._note_verdicts(node, report, estimate_ms)

    def _epoch_of(self, node: NodeRow, boot: BootRow, report: dict[str, Any]) -> int | None:
        epoch_ms = report.get("epoch_ms")
        if (sent_ms := report.get("sent_ms")) is not None:
            skew_ms = 0 if epoch_ms is None else abs(epoch_ms + sent_ms - self._now_ms)
            if skew_ms > node_state.MAX_SKEW_MS:
                detail = "its clock is wrong by over a day, so the host's clock dates its readings"
                self._rows.count(node.name, counters.WRONG_CLOCKS, detail)
                epoch_ms, boot.timed = None, False
            self._note_running(node, boot, sent_ms)
        if epoch_ms is None:
            return boot.epoch_ms if node_state.has_reliable_epoch(boot, self._now_ms) else None
        if not boot.timed and (boot.stored or self._undated):
            self._newly_timed.append(boot)
        boot.epoch_ms, boot.timed = epoch_ms, True
        return epoch_ms

    def _note_verdicts(self, node: NodeRow, report: dict[str, Any], epoch_ms: int) -> None:
        ids = self._rows.channel_ids[node.name]
        for change in report.get("verdicts", ()):
            at = (report["boot"], change["at_ms"], epoch_ms + change["at_ms"])
            seen = ObservedVerdict(change["verdict"], change.get("reason"), *at, is_change=True)
            self._verdicts.append((node, ids[change["channel"]], seen))

    def _note_dropped(self, boot: BootRow, dropped: dict[str, int]) -> None:
        detail = "its backlog was full"
        if (more := dropped.get("readings", 0) - boot.dropped_readings) > 0:
            boot.dropped_readings += more
            self._rows.count(boot.node, counters.DROPPED_READINGS, detail, more)
        if (more := dropped.get("events", 0) - boot.dropped_events) > 0:
            boot.dropped_events += more
            self._rows.count(boot.node, counters.DROPPED_EVENTS, detail, more)

    def _on_reported(self, node: NodeRow, boot: BootRow, message: dict[str, Any]) -> None:
        version, refused = message["version"], message.get("refused") or {}
        # Within a boot, versions only rise. A new boot may be an erased board, back at 0.
        is_finished = boot.met_ms is not None and boot.boot != node.boot
        if version < (boot.version or 0) or (is_finished and version <= (node.version or 0)):
            return
        boot.version, node.digest = version, message.get("digest")
        if version != node.version:
            self._confirmations.append((node.name, version, self._now_ms))
        elif refused.get("version") == node.refused_version:
            return
        if refused and refused["version"] != node.refused_version:
            detail = f"it refused version {refused['version']}: {refused['reason']}"
            self._rows.count(node.name, counters.REFUSED_TOLERANCES, detail)
        node.version = version
        node.refused_version, node.refused_reason = refused.get("version"), refused.get("reason")
        self._changed.add(node.name)

    def _on_presence(self, node: NodeRow, boot: BootRow, message: dict[str, Any]) -> None:
        boot.device = message.get("device") or boot.device
        if not message["online"]:
            if boot.boot == node.boot or boot.met_ms is None:
                self._set_online(node, False)
        elif self._note_running(node, boot, None):
            node.device, node.firmware = boot.device, message.get("firmware")

    def _on_health(self, node: NodeRow, boot: BootRow, message: dict[str, Any]) -> None:
        uptime_ms, ids = message["uptime_ms"], self._rows.channel_ids[node.name]
        self._sent_health.add(node.name)
        if not self._note_running(node, boot, uptime_ms):
            return
        at_ms = min(self._now_ms, (boot.epoch_ms or 0) + uptime_ms)
        for name, verdict in message.get("verdicts", {}).items():
            seen = ObservedVerdict(verdict, None, boot.boot, uptime_ms, at_ms, is_change=False)
            self._verdicts.append((node, ids[name], seen))
        self._ages_s.update({ids[name]: age_s for name, age_s in message.get("ages_s", {}).items()})
        figures = {key: message[key] for key in _HEALTH_FIGURES if key in message}
        self._health[node.name] = (node.name, self._now_ms, json.dumps(figures))

    def _on_time(self, node: NodeRow, boot: BootRow, message: dict[str, Any]) -> None:
        self._note_running(node, boot, message["uptime_ms"])

    def _note_running(self, node: NodeRow, boot: BootRow, uptime_ms: int | None) -> bool:
        """Make this the node's current boot. Returns False for a finished boot's late message."""
        if boot.boot != node.boot:
            current = self._boots.get((node.name, node.boot), boot)
            if boot.met_ms is None:
                boot.met_ms = self._now_ms
            elif None not in (boot.device, current.device) and boot.device != current.device:
                detail = f"two boards use this name, {boot.device} and {current.device}; rename one"
                self._rows.count(node.name, counters.TWINS, detail)
                node.twin_ms = self._now_ms
            elif not node_state.outlived(boot, uptime_ms, current):
                return False
            node.boot = boot.boot
            self._changed.add(node.name)
        if uptime_ms is not None:
            node_state.estimate_epoch(boot, uptime_ms, self._now_ms)
        self._set_online(node, True)
        return True

    def _set_online(self, node: NodeRow, online: bool) -> None:
        if node.online != online:
            node.online = online
            self._changed.add(node.name)
