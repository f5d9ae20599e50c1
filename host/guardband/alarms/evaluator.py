"""Updates the alarms from what nodes have reported and people have recorded.

The logs of verdict changes and records are read from cursors that move in the same commit as the
alarms, so a restart neither misses nor repeats anything. Each node's current state is applied
last, because a health message or a silence leaves no row in those logs.
"""

from collections.abc import Iterable
from typing import cast

from sqlalchemy import Connection

from guardband.alarms.lifecycle import FAMILIES, FAULT, LIMIT, SILENT, AlarmSet, Condition, Subject
from guardband.background import BackgroundTask, DaemonContext, NodeChanges
from guardband.config import NodeConfig, Site
from guardband.status import NodeStatus, silence_timeout_ms, site_status
from guardband.store import Store, alarm_feed, alarms, records
from guardband.store.alarm_feed import LastIds, ReportedVerdict
from guardband.store.alarms import AlarmKind
from guardband.store.records import ChannelRecord

NODES_PER_TICK = 100
_MIN_GRACE_MS = 600_000
_SILENCE_REASONS = {"offline": "lost its connection", "silent": "has stopped reporting"}
_CLOSING_NOTES = {"service": "Serviced.", "failure": "Repaired.", "false_alarm": "A false alarm."}


class AlarmTask(BackgroundTask):
    """Evaluates a node at once when it changes, and all the others in turn."""

    period_s = 0.5

    def start(self, context: DaemonContext) -> None:
        self._evaluator = AlarmEvaluator(context.store, context.now_ms())
        self._queue: list[str] = []
        self._silent: set[str] = set()

    def tick(self, context: DaemonContext) -> None:
        with context.store.read() as connection:
            self._silent = alarms.watched_nodes(connection, silent=True)
            if not self._queue:
                self._queue = [*{*context.site.nodes, *alarms.watched_nodes(connection)}]
        self._evaluator.evaluate(context.site, context.now_ms(), self._queue[-NODES_PER_TICK:])
        del self._queue[-NODES_PER_TICK:]

    def changed(self, context: DaemonContext, changes: NodeChanges) -> None:
        if nodes := changes.state | changes.records | (changes.heard & self._silent):
            self._evaluator.evaluate(context.site, context.now_ms(), nodes)


class AlarmEvaluator:
    def __init__(self, store: Store, started_ms: int) -> None:
        self._store = store
        self._started_ms = started_ms

    def evaluate(self, site: Site, now_ms: int, nodes: Iterable[str] = ()) -> None:
        """Process all new verdict changes and records, and these nodes' current state."""
        names = set(nodes)
        batch = alarm_feed.next_batch(self._store)
        if names and not batch:
            # Usually nothing has changed. Find that out without a write, which delays ingest.
            with self._store.read() as connection:
                watched = AlarmSet(alarms.watched(connection, names))
            statuses = site_status(site, self._store, now_ms, [*names])
            self._apply_states(watched, site, statuses, now_ms)
            names = {alarm.node for alarm in watched.changed()}
        while names or batch:
            with alarms.writing(self._store) as connection:
                self._update(connection, site, names, batch, now_ms)
            names, batch = set(), alarm_feed.next_batch(self._store)

    def _update(
        self, connection: Connection, site: Site, names: set[str], batch: LastIds, now_ms: int
    ) -> None:
        verdicts, recorded = alarm_feed.take(connection, batch)
        verdicts = [each for each in verdicts if (each.node, each.channel) in site.places]
        names = names | recorded | {each.node for each in verdicts}
        watched = AlarmSet(alarms.watched(connection, names))
        times_ms = [each.at_ms for each in verdicts]
        times_ms += [alarm.raised_ms for alarm in watched.current.values()]
        repairs = records.of_nodes(connection, names, min(times_ms)) if times_ms else []
        timeline: list[ReportedVerdict | ChannelRecord] = [*verdicts, *repairs]
        for each in sorted(timeline, key=lambda each: each.at_ms):
            if isinstance(each, ReportedVerdict):
                _apply_verdict(watched, each, is_live=False)
            else:
                _apply_repair(watched, each)
        statuses = site_status(site, self._store, now_ms, sorted(names))
        # A state that is ahead of the log would raise an alarm that the log then raises again.
        ahead = alarm_feed.unread_nodes(connection)
        self._apply_states(watched, site, [s for s in statuses if s.name not in ahead], now_ms)
        alarms.save(connection, watched.changed(), watched.events)

    def _apply_states(
        self, watched: AlarmSet, site: Site, statuses: list[NodeStatus], now_ms: int
    ) -> None:
        for status in statuses:
            node = site.nodes[status.name]
            self._apply_presence(watched, node, status, now_ms)
            by_ms = (status.heard_ms or 0) - _grace_ms(node)
            for channel in status.channels:
                if channel.last_verdict is None:
                    continue
                since_ms = min(channel.since_ms or now_ms, now_ms)
                value = channel.value if (channel.value_ms or 0) >= since_ms else None
                key, verdict = (status.name, channel.name), channel.last_verdict
                report = ReportedVerdict(*key, since_ms, verdict, channel.reason, value)
                _apply_verdict(watched, report, is_live=True)
                for family in (LIMIT, FAULT):
                    watched.raise_again(Subject(*key, family), by_ms, now_ms)
        for (node_name, name, _), alarm in watched.current.items():
            if not ((node_name, name) in site.places if name else node_name in site.nodes):
                alarm.active = False
                if alarm.closed_ms is None:
                    watched.close(alarm, now_ms, None, "It is no longer in the site file.")
        watched.apply_timeouts(now_ms)

    def _apply_presence(
        self, watched: AlarmSet, node: NodeConfig, status: NodeStatus, now_ms: int
    ) -> None:
        subject = Subject(status.name, None, SILENT)
        silent = [channel.name for channel in status.channels if channel.state == SILENT]
        if not silent:
            watched.clear(subject, now_ms, is_live=True)
            return
        # After the host starts, give the nodes time to report again.
        if status.state != "offline" and 0 <= now_ms - self._started_ms < silence_timeout_ms(node):
            return
        # A new node's first message may overtake the one that says it is online.
        is_new = all(channel.last_verdict is None for channel in status.channels)
        if is_new and abs(now_ms - (status.heard_ms or 0)) < silence_timeout_ms(node):
            return
        reason = _SILENCE_REASONS.get(status.state, f"sends no readings of {', '.join(silent)}")
        watched.activate(subject, Condition("silent", now_ms, reason), is_live=True)
        watched.raise_again(subject, now_ms - _grace_ms(node), now_ms)


def _apply_verdict(watched: AlarmSet, report: ReportedVerdict, *, is_live: bool) -> None:
    for family in (LIMIT, FAULT):
        subject = Subject(report.node, report.channel, family)
        if FAMILIES.get(report.verdict) == family:
            kind = cast(AlarmKind, report.verdict)
            condition = Condition(kind, report.at_ms, report.reason, report.value)
            watched.activate(subject, condition, is_live=is_live)
        else:
            watched.clear(subject, report.at_ms, is_live=is_live)


def _apply_repair(watched: AlarmSet, repair: ChannelRecord) -> None:
    for family in (LIMIT, FAULT):
        alarm = watched.current.get(Subject(repair.node, repair.channel, family))
        if alarm and alarm.closed_ms is None and alarm.raised_ms <= repair.at_ms:
            watched.close(alarm, repair.at_ms, repair.author, _CLOSING_NOTES[repair.kind])


def _grace_ms(node: NodeConfig) -> float:
    """Long enough for a node to receive a repair's record, take new readings and report them."""
    slowest_s = max(channel.period_s for channel in node.channels.values())
    return max(_MIN_GRACE_MS, silence_timeout_ms(node) + 3000 * slowest_s)
