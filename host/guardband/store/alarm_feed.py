"""The verdict changes and records that alarms have yet to take in."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import sqlalchemy as sa
from sqlalchemy import Connection

from guardband.store import alarms
from guardband.store.database import Store
from guardband.store.tables.alarms import cursors
from guardband.store.tables.nodes import channels
from guardband.store.tables.readings import verdict_changes
from guardband.store.tables.records import record_channels, records

_MAX_ROWS = 2000
_RECORDED = records.join(record_channels).join(channels)

Horizon = dict[sa.Table, int]  # for each log, an id at or below which no row is still to come


class NewVerdict(NamedTuple):
    node: str
    channel: str
    at_ms: int
    verdict: str
    reason: str | None
    value: float | None


class Repair(NamedTuple):
    node: str
    channel: str
    at_ms: int
    kind: str
    author: str


def _is_unread(log: sa.Table) -> sa.ColumnElement[bool]:
    done = sa.select(cursors.c.position).filter_by(name=log.name).scalar_subquery()
    return log.c.id > sa.func.coalesce(done, 0)


# Every alarm waits for these queries, and building one takes longer than running it.
_UNREAD_IDS = {
    log: sa.select(log.c.id).where(_is_unread(log)).order_by(log.c.id).limit(_MAX_ROWS)
    for log in (verdict_changes, records)
}
_VERDICTS = (
    sa.select(*channels.c["node", "name"], *verdict_changes.c[NewVerdict._fields[2:]])
    .join_from(verdict_changes, channels)
    .where(_is_unread(verdict_changes), verdict_changes.c.id <= sa.bindparam("reach"))
    .order_by(verdict_changes.c.id)
)
_RECORDERS = (
    sa.select(channels.c.node)
    .select_from(_RECORDED)
    .where(_is_unread(records), records.c.id <= sa.bindparam("reach"))
)
_UNREAD_NODES = sa.select(channels.c.node).where(
    channels.c.id.in_(sa.select(verdict_changes.c.channel_id).where(_is_unread(verdict_changes)))
)
_REPAIRS = (
    sa.select(*channels.c["node", "name"], *records.c[Repair._fields[2:]])
    .select_from(_RECORDED)
    .where(channels.c.node.in_(sa.bindparam("nodes")), records.c.at_ms >= sa.bindparam("since_ms"))
    .where(records.c.withdrawn_ms.is_(None))
)


def horizon(store: Store) -> Horizon:
    """How far each log with news can be read now; no more than a short transaction's worth."""
    reach = {}
    for log, unread in _UNREAD_IDS.items():
        with store.read() as connection:
            if not (ids := connection.scalars(unread).all()):
                continue
            if not store.is_sqlite and _has_gaps(connection, log, ids):
                # A missing id may be another daemon's, not yet committed: wait for all writers.
                connection.exec_driver_sql(f"LOCK TABLE {log.name} IN SHARE MODE")
        reach[log] = ids[-1]
    return reach


def _has_gaps(connection: Connection, log: sa.Table, ids: Sequence[int]) -> bool:
    done = alarms.position(connection, log.name) or 0
    return ids[-1] - min(done, ids[0] - 1) > len(ids)


def take(connection: Connection, reach: Horizon) -> tuple[list[NewVerdict], set[str]]:
    """The new verdict changes, and the nodes with new records. They now count as read."""

    def read(log: sa.Table, query: sa.Select) -> Sequence[sa.Row]:
        if log not in reach or reach[log] <= (alarms.position(connection, log.name) or 0):
            return []
        rows = connection.execute(query, {"reach": reach[log]}).all()
        alarms.move(connection, log.name, reach[log])
        return rows

    verdicts = [NewVerdict(*row) for row in read(verdict_changes, _VERDICTS)]
    return verdicts, {row.node for row in read(records, _RECORDERS)}


def unread_nodes(connection: Connection) -> set[str]:
    """Those with verdict changes that have not been taken yet."""
    return set(connection.scalars(_UNREAD_NODES))


def repairs(connection: Connection, nodes: Iterable[str], since_ms: int) -> list[Repair]:
    rows = connection.execute(_REPAIRS, {"nodes": list(nodes), "since_ms": since_ms})
    return [Repair(*row) for row in rows]
