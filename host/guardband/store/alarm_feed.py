"""The verdict changes and records that the alarm evaluator has not processed yet.

Each of the two logs has a cursor, which moves in the same commit as the alarms.
"""

from collections.abc import Sequence
from typing import NamedTuple

import sqlalchemy as sa
from sqlalchemy import Connection

from guardband.store import bulk
from guardband.store.database import Store
from guardband.store.records import CHANNEL_RECORDS
from guardband.store.tables import channels, cursors, records, verdict_changes

_MAX_ROWS_PER_COMMIT = 2000

LastIds = dict[sa.Table, int]  # for each log, an id up to which every row has been committed


class ReportedVerdict(NamedTuple):
    node: str
    channel: str
    at_ms: int
    verdict: str
    reason: str | None
    value: float | None


def _is_unread(log: sa.Table) -> sa.ColumnElement[bool]:
    position = sa.select(cursors.c.position).filter_by(name=log.name).scalar_subquery()
    return log.c.id > sa.func.coalesce(position, 0)


# Every alarm waits for these queries, and building one takes longer than running it.
_UNREAD_IDS = {
    log: sa.select(log.c.id).where(_is_unread(log)).order_by(log.c.id).limit(sa.bindparam("limit"))
    for log in (verdict_changes, records)
}
_UNREAD_VERDICTS = (
    sa.select(*channels.c["node", "name"], *verdict_changes.c[ReportedVerdict._fields[2:]])
    .join_from(verdict_changes, channels)
    .where(_is_unread(verdict_changes), verdict_changes.c.id <= sa.bindparam("last_id"))
    .order_by(verdict_changes.c.id)
)
_UNREAD_RECORDS = CHANNEL_RECORDS.where(
    _is_unread(records), records.c.id <= sa.bindparam("last_id")
)
_UNREAD_NODES = sa.select(channels.c.node).where(
    channels.c.id.in_(sa.select(verdict_changes.c.channel_id).where(_is_unread(verdict_changes)))
)
_CURSOR = sa.select(cursors.c.position).filter_by(name=sa.bindparam("name"))
_MOVE_CURSOR = bulk.Insert(cursors, on_conflict=bulk.overwrite(["position"]))


def next_batch(store: Store) -> LastIds:
    """How far to read each log that has unread rows, in one short transaction."""
    last_ids = {}
    for log, unread in _UNREAD_IDS.items():
        with store.read() as connection:
            if not (ids := connection.scalars(unread, {"limit": _MAX_ROWS_PER_COMMIT}).all()):
                continue
            if not store.is_sqlite and _has_gaps(connection, log, ids):
                # A missing id may be another daemon's, not yet committed: wait for all writers.
                connection.exec_driver_sql(f"LOCK TABLE {log.name} IN SHARE MODE")
        last_ids[log] = ids[-1]
    return last_ids


def take(connection: Connection, last_ids: LastIds) -> tuple[list[ReportedVerdict], set[str]]:
    """The batch's verdict changes, and the nodes that its records concern. Moves the cursors."""

    def read(log: sa.Table, query: sa.Select) -> Sequence[sa.Row]:
        if log not in last_ids or last_ids[log] <= _cursor(connection, log):
            return []
        rows = connection.execute(query, {"last_id": last_ids[log]}).all()
        _MOVE_CURSOR(connection, [(log.name, last_ids[log])])
        return rows

    verdicts = [ReportedVerdict(*row) for row in read(verdict_changes, _UNREAD_VERDICTS)]
    return verdicts, {row.node for row in read(records, _UNREAD_RECORDS)}


def unread_nodes(connection: Connection) -> set[str]:
    """The nodes with verdict changes that have not been taken yet."""
    return set(connection.scalars(_UNREAD_NODES))


def _cursor(connection: Connection, log: sa.Table) -> int:
    return connection.scalar(_CURSOR, {"name": log.name}) or 0


def _has_gaps(connection: Connection, log: sa.Table, ids: Sequence[int]) -> bool:
    return ids[-1] - min(_cursor(connection, log), ids[0] - 1) > len(ids)
