"""One transaction's worth of checked messages, applied to the rows that they concern."""

import json
from collections.abc import Iterable
from typing import Any

from sqlalchemy import Connection

from guardband.background import Changes
from guardband.config import Site
from guardband.ingest import node_state, timing
from guardband.ingest.entries import Entries
from guardband.ingest.node_state import Sighting
from guardband.ingest.runs import Runs
from guardband.ingest.tally import Tally
from guardband.store import counters, ingest_rows
from guardband.store.ingest_rows import BootRow, NodeRow
from guardband_protocol import topics, uplink

Checked = tuple[str, dict[str, Any], bool]  # kind, message, and whether it came retained

_HEALTH_FIGURES = ("uptime_ms", *uplink.HEALTH_NUMBERS, "reset_cause", "safe_mode")


class Batch:
    def __init__(
        self,
        connection: Connection,
        site: Site,
        channel_ids: dict[str, dict[str, int]],
        boot_keys: set[tuple[str, int]],
        tally: Tally,
        now_ms: int,
    ) -> None:
        self._connection = connection
        self._channel_ids = channel_ids
        self._tally = tally
        self._now_ms = now_ms
        self._nodes = ingest_rows.nodes.load(connection, {(node,) for node, _ in boot_keys})
        running = {(n.name, n.boot) for n in self._nodes.values() if n.boot is not None}
        self._boots = ingest_rows.boots.load(connection, boot_keys | running)
        for key in boot_keys.difference(self._boots):
            self._boots[key] = BootRow(*key)
        self._entries = Entries(site, channel_ids, tally, now_ms)
        self._runs: dict[tuple[str, int], Runs] = {}
        self._unplaced: list[dict[str, Any]] = []
        self._newly_timed: list[BootRow] = []
        self._sightings: list[tuple[NodeRow, int, Sighting]] = []
        self._ages_s: dict[int, int] = {}
        self._health: dict[str, tuple[str, int, str]] = {}
        self._confirmations: list[tuple[str, int, int]] = []
        self._heard: set[str] = set()
        self._changed: set[str] = set()

    def take(self, messages: Iterable[Checked]) -> None:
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
            # Neither a broker's memory nor a last will is a sign of life.
            if not retained and (kind != topics.PRESENCE or message["online"]):
                node.heard_ms = self._now_ms
                self._heard.add(node.name)

    def place_parked(self, waiting: ingest_rows.Parked) -> None:
        """Place a boot's waiting reports, if its epoch is known by now or never will be."""
        node, boot = self._nodes[waiting.node], self._boots[waiting.node, waiting.boot]
        given_up = abs(self._now_ms - waiting.last_received_ms) >= timing.TIMEOUT_MS
        if not (given_up or timing.is_settled(boot, self._now_ms)):
            return
        reports = ingest_rows.unpark(self._connection, node.name, boot.boot)
        if boot.epoch_ms is None:
            running = self._boots.get((node.name, node.boot))
            ended_by_ms = (running and running.epoch_ms) or waiting.last_received_ms
            boot.epoch_ms = timing.guess_epoch(reports, ended_by_ms)
            detail = "a boot ended before it learned the time, so its readings' times are a guess"
            self._tally.add(node.name, counters.GUESSED_TIMES, detail, len(reports))
        self._place(reports, boot.epoch_ms)

    def _place(self, reports: list[dict[str, Any]], epoch_ms: int) -> None:
        for report in reports:
            self._entries.add(report, epoch_ms)
            self._note_verdicts(self._nodes[report["node"]], report, epoch_ms)
            self._heard.add(report["node"])

    def save(self) -> Changes:
        connection = self._connection
        for key, runs in self._runs.items():
            self._boots[key].stored = str(runs)
        ingest_rows.park(connection, self._unplaced, self._now_ms)
        for boot in self._newly_timed:
            self._place(ingest_rows.unpark(connection, boot.node, boot.boot), boot.epoch_ms or 0)
        self._entries.save(connection)
        self._save_channels()
        ingest_rows.boots.save(connection, self._boots.values())
        ingest_rows.nodes.save(connection, self._nodes.values())
        ingest_rows.save_health(connection, list(self._health.values()))
        ingest_rows.add_confirmations(connection, self._confirmations)
        counters.add(connection, self._tally.counts.values())
        recorders = frozenset(entry.author for entry in self._entries.records)
        return Changes(frozenset(self._heard), frozenset(self._changed), recorders)

    def _save_channels(self) -> None:
        ids = {channel_id for _, channel_id, _ in self._sightings}.union(self._ages_s)
        channels = ingest_rows.channels.load(self._connection, [(each,) for each in ids])
        for node, channel_id, seen in self._sightings:
            running = self._boots.get((node.name, node.boot))
            if node_state.update_verdict(channels[channel_id], seen, running) or seen.is_change:
                self._changed.add(node.name)
        for channel_id, age_s in self._ages_s.items():
            channels[channel_id].age_s = age_s
        ingest_rows.channels.save(self._connection, channels.values())

    def _on_report(self, node: NodeRow, boot: BootRow, report: dict[str, Any]) -> None:
        epoch_ms = self._epoch_of(node, boot, report)
        runs = self._runs.get(key := (node.name, boot.boot))
        if runs is None:
            runs = self._runs[key] = Runs(boot.stored)
        if "dropped" in report:
            self._note_dropped(boot, report["dropped"])
        if not runs.add(report["seq"], report.get("oldest")):
            self._tally.add(node.name, counters.DUPLICATES)
            return
        if epoch_ms is None:
            self._unplaced.append(report)
        else:
            self._entries.add(report, epoch_ms)
        # An alarm does not wait for its exact time.
        if "verdicts" in report and (about_ms := epoch_ms or boot.epoch_ms) is not None:
            self._note_verdicts(node, report, about_ms)

    def _epoch_of(self, node: NodeRow, boot: BootRow, report: dict[str, Any]) -> int | None:
        epoch_ms = report.get("epoch_ms")
        if (sent_ms := report.get("sent_ms")) is not None:
            if epoch_ms is not None and timing.disagree(epoch_ms + sent_ms, self._now_ms):
                detail = "its clock is over a day out, so its readings are dated by the host's"
                self._tally.add(node.name, counters.WRONG_CLOCKS, detail)
                epoch_ms, boot.timed = None, False
            self._note_running(node, boot, sent_ms)
        if epoch_ms is None:
            return boot.epoch_ms if timing.is_settled(boot, self._now_ms) else None
        if not boot.timed and (boot.stored or self._unplaced):
            self._newly_timed.append(boot)
        boot.epoch_ms, boot.timed = epoch_ms, True
        return epoch_ms

    def _note_verdicts(self, node: NodeRow, report: dict[str, Any], epoch_ms: int) -> None:
        for change in report.get("verdicts", ()):
            at = (report["boot"], change["at_ms"], epoch_ms + change["at_ms"])
            seen = Sighting(change["verdict"], change.get("reason"), *at, is_change=True)
            self._sightings.append((node, self._channel_ids[node.name][change["channel"]], seen))

    def _note_dropped(self, boot: BootRow, dropped: dict[str, int]) -> None:
        detail = "its backlog was full"
        if (more := dropped.get("readings", 0) - boot.dropped_readings) > 0:
            boot.dropped_readings += more
            self._tally.add(boot.node, counters.DROPPED_READINGS, detail, more)
        if (more := dropped.get("events", 0) - boot.dropped_events) > 0:
            boot.dropped_events += more
            self._tally.add(boot.node, counters.DROPPED_EVENTS, detail, more)

    def _on_reported(self, node: NodeRow, boot: BootRow, message: dict[str, Any]) -> None:
        version, refused = message["version"], message.get("refused") or {}
        # Within a boot versions only rise. A new boot may be an erased board, back at 0.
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
            self._tally.add(node.name, counters.REFUSED_TOLERANCES, detail)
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
        uptime_ms, ids = message["uptime_ms"], self._channel_ids[node.name]
        if not self._note_running(node, boot, uptime_ms):
            return
        at_ms = min(self._now_ms, (boot.epoch_ms or 0) + uptime_ms)
        for name, verdict in message.get("verdicts", {}).items():
            seen = Sighting(verdict, None, boot.boot, uptime_ms, at_ms, is_change=False)
            self._sightings.append((node, ids[name], seen))
        self._ages_s.update({ids[name]: age_s for name, age_s in message.get("ages_s", {}).items()})
        figures = {key: message[key] for key in _HEALTH_FIGURES if key in message}
        self._health[node.name] = (node.name, self._now_ms, json.dumps(figures))

    def _on_time(self, node: NodeRow, boot: BootRow, message: dict[str, Any]) -> None:
        self._note_running(node, boot, message["uptime_ms"])

    def _note_running(self, node: NodeRow, boot: BootRow, uptime_ms: int | None) -> bool:
        """A boot says that it runs. False if this is only a late message from a finished one."""
        if boot.boot != node.boot:
            if boot.met_ms is None:
                boot.met_ms = self._now_ms
            elif not self._has_returned(node, boot, uptime_ms):
                return False
            node.boot = boot.boot
            self._changed.add(node.name)
        if uptime_ms is not None:
            timing.note_uptime(boot, uptime_ms, self._now_ms)
        if not node.online:
            self._set_online(node, True)
        return True

    def _has_returned(self, node: NodeRow, boot: BootRow, uptime_ms: int | None) -> bool:
        running = self._boots[node.name, node.boot]
        if not node_state.are_two_boards(boot, running):
            return node_state.outlived(boot, uptime_ms, running)
        detail = f"two boards use this name, {boot.device} and {running.device}; rename one"
        self._tally.add(node.name, counters.TWINS, detail)
        node.twin_ms = self._now_ms
        return True

    def _set_online(self, node: NodeRow, online: bool) -> None:
        if node.online != online:
            node.online = online
            self._changed.add(node.name)
