"""Keeps the alarms in step with what nodes have reported and people have recorded.

The logs of verdict changes and records are read from cursors that move in the same commit as the
alarms, so a restart neither misses nor repeats anything. A node's present state then has the
last word, because a health message or a silence leaves no row in those logs.
"""

from collections.abc import Iterable
from typing import cast

from sqlalchemy import Connection

from guardband.alarms.lifecycle import FAMILIES, FAULT, LIMIT, SILENT, AlarmSet, Condition, Subject
from guardband.config import Node, Site
from guardband.config.nodes import HEALTH_PERIOD_S
from guardband.status import NodeStatus, site_status
from guardband.store import Store, alarm_feed, alarms
from guardband.store.alarm_feed import NewVerdict, Repair
from guardband.store.alarms import Kind

_MIN_GRACE_MS = 600_000
_REPAIRS = {"service": "Serviced.", "failure": "Repaired.", "false_alarm": "A false alarm."}


class AlarmEvaluator:
    def __init__(self, store: Store, started_ms: int) -> None:
        self._store = store
        self._started_ms = started_ms

    def look(self, site: Site, now_ms: int, nodes: Iterable[str] = ()) -> None:
        """Take in all news, and check these nodes' present state as well."""
        names = set(nodes)
        reach = alarm_feed.horizon(self._store)
        if names and not reach:
            # Most looks find nothing, and should not hold up ingest to learn that.
            with self._store.read() as connection:
                board = AlarmSet(alarms.watched(connection, names))
            self._compare(board, site, site_status(site, self._store, now_ms, [*names]), now_ms)
            names = {alarm.node for alarm in board.changed()}
        while names or reach:
            with alarms.writing(self._store) as connection:
                self._update(connection, site, names, reach, now_ms)
            names, reach = set(), alarm_feed.horizon(self._store)

    def _update(
        self,
        connection: Connection,
        site: Site,
        names: set[str],
        reach: alarm_feed.Horizon,
        now_ms: int,
    ) -> None:
        verdicts, recorded = alarm_feed.take(connection, reach)
        verdicts = [each for each in verdicts if (each.node, each.channel) in site.places]
        names = names | recorded | {each.node for each in verdicts}
        board = AlarmSet(alarms.watched(connection, names))
        times_ms = [each.at_ms for each in verdicts] + [a.raised_ms for a in board.current.values()]
        repairs = alarm_feed.repairs(connection, names, min(times_ms)) if times_ms else []
        timeline: list[NewVerdict | Repair] = [*verdicts, *repairs]
        for each in sorted(timeline, key=lambda each: each.at_ms):
            if isinstance(each, NewVerdict):
                _take_verdict(board, each, is_present=False)
            else:
                _take_repair(board, each)
        statuses = site_status(site, self._store, now_ms, sorted(names))
        # A present that is ahead of the log would raise an alarm that the log then raises again.
        ahead = alarm_feed.unread_nodes(connection)
        self._compare(board, site, [each for each in statuses if each.name not in ahead], now_ms)
        alarms.save(connection, board.changed(), board.happenings)

    def _compare(
        self, board: AlarmSet, site: Site, statuses: list[NodeStatus], now_ms: int
    ) -> None:
        for status in statuses:
            node = site.nodes[status.name]
            self._take_presence(board, node, status, now_ms)
            for channel in status.channels:
                if channel.last_verdict is None:
                    continue
                since_ms = min(channel.since_ms or now_ms, now_ms)
                value = channel.value if (channel.value_ms or 0) >= since_ms else None
                told = channel.last_verdict, channel.reason, value
                _take_verdict(
                    board, NewVerdict(status.name, channel.name, since_ms, *told), is_present=True
                )
                by_ms = (status.heard_ms or 0) - _grace_ms(node)
                for family in (LIMIT, FAULT):
                    board.outlasts_closing(
                        Subject(status.name, channel.name, family), by_ms, now_ms
                    )
        for (node_name, name, _), alarm in board.current.items():
            if not ((node_name, name) in site.places if name else node_name in site.nodes):
                alarm.active = False
                if alarm.closed_ms is None:
                    board.close(alarm, now_ms, None, "It is no longer in the site file.")
        board.age(now_ms)

    def _take_presence(self, board: AlarmSet, node: Node, status: NodeStatus, now_ms: int) -> None:
        subject = Subject(status.name, None, SILENT)
        mute = [channel.name for channel in status.channels if channel.state == SILENT]
        if not mute:
            board.ends(subject, now_ms, is_present=True)
            return
        # The host's own absence is not the nodes' fault: give them time to be heard again.
        if status.state != "offline" and 0 <= now_ms - self._started_ms < _timeout_ms(node):
            return
        # A new node's first message may overtake the one that says it is online.
        is_new = all(channel.last_verdict is None for channel in status.channels)
        if is_new and abs(now_ms - (status.heard_ms or 0)) < _timeout_ms(node):
            return
        reason = {"offline": "lost its connection", "silent": "has stopped reporting"}.get(
            status.state, f"sends no readings of {', '.join(mute)}"
        )
        board.stands(subject, Condition("silent", now_ms, reason), is_present=True)
        board.outlasts_closing(subject, now_ms - _grace_ms(node), now_ms)


def _take_verdict(board: AlarmSet, told: NewVerdict, *, is_present: bool) -> None:
    for family in (LIMIT, FAULT):
        subject = Subject(told.node, told.channel, family)
        if FAMILIES.get(told.verdict) == family:
            condition = Condition(cast(Kind, told.verdict), told.at_ms, told.reason, told.value)
            board.stands(subject, condition, is_present=is_present)
        else:
            board.ends(subject, told.at_ms, is_present=is_present)


def _take_repair(board: AlarmSet, repair: Repair) -> None:
    for family in (LIMIT, FAULT):
        alarm = board.current.get(Subject(repair.node, repair.channel, family))
        if alarm and alarm.closed_ms is None and alarm.raised_ms <= repair.at_ms:
            board.close(alarm, repair.at_ms, repair.author, _REPAIRS[repair.kind])


def _timeout_ms(node: Node) -> float:
    return 3000 * max(node.report_period_s, HEALTH_PERIOD_S)


def _grace_ms(node: Node) -> float:
    """Long enough for a node to hear of a repair, take new readings and report them."""
    slowest_s = max(channel.period_s for channel in node.channels.values())
    return max(_MIN_GRACE_MS, _timeout_ms(node) + 3000 * slowest_s)
