"""Alarms, and the log of their events, which a reader can follow by id without missing one."""

from collections import Counter
from collections.abc import Iterable
from contextlib import AbstractContextManager
from dataclasses import dataclass, fields
from typing import Literal, NamedTuple

import sqlalchemy as sa
from sqlalchemy import Connection

from guardband.errors import NotFound
from guardband.store import bulk
from guardband.store.database import MAX_ID, Store
from guardband.store.tables import alarm_events, alarms

AlarmKind = Literal["main", "silent", "fault", "preventive"]
AlarmState = Literal["new", "acknowledged", "shelved", "closed"]

ATTENTION_EVENTS = ("raised", "escalated", "returned", "unshelved")  # a person should respond

_WRITERS_LOCK = 0x616C61726D73
_OPEN = (alarms.c.watched == sa.true()) & alarms.c.closed_ms.is_(None)


@dataclass(kw_only=True)
class Alarm:
    id: int = 0  # until it is stored
    node: str
    channel: str | None
    kind: AlarmKind  # the worst so far
    reason: str | None = None
    value: float | None = None
    raised_ms: int
    active: bool = True  # its condition is present
    changed_ms: int  # when `active` last changed
    repeats: int = 0
    flapping: bool = False
    acknowledged_ms: int | None = None
    acknowledged_by: str | None = None
    shelved_until_ms: int | None = None
    shelved_by: str | None = None
    closed_ms: int | None = None
    closed_by: str | None = None

    @property
    def state(self) -> AlarmState:
        if self.closed_ms is not None:
            return "closed"
        if self.shelved_until_ms is not None:
            return "shelved"
        return "new" if self.acknowledged_ms is None else "acknowledged"

    @property
    def is_watched(self) -> bool:
        return self.closed_ms is None or self.active


class PendingEvent(NamedTuple):
    """An event that is not stored yet. Its alarm may have no id yet either."""

    alarm: Alarm
    at_ms: int
    kind: str
    author: str | None = None
    note: str | None = None


@dataclass(frozen=True)
class Event:
    id: int
    alarm_id: int
    at_ms: int
    kind: str
    author: str | None  # None if no person acted
    note: str | None


_FIELDS = tuple(each.name for each in fields(Alarm))
_COLUMNS = (*_FIELDS, "watched")
_PUT = bulk.Insert(alarms, _COLUMNS, bulk.overwrite(_COLUMNS[1:]))
_LOG = bulk.Insert(alarm_events)
# Every alarm waits for these queries, and building one takes longer than running it.
_NEWEST_FIRST = sa.select(*alarms.c[_FIELDS]).order_by(alarms.c.id.desc())
_WITH_IDS = _NEWEST_FIRST.where(alarms.c.id.in_(sa.bindparam("ids")))
_WATCHED = _NEWEST_FIRST.where(
    alarms.c.watched == sa.true(), alarms.c.node.in_(sa.bindparam("nodes"))
)
_EVENTS = (
    sa.select(alarm_events)
    .where(alarm_events.c.id > sa.bindparam("after"))
    .order_by(alarm_events.c.id)
    .limit(sa.bindparam("limit"))
)


def writing(store: Store) -> AbstractContextManager[Connection]:
    """A transaction in which nobody else changes an alarm, so that ids are committed in order."""
    return store.write(_WRITERS_LOCK)


def save(connection: Connection, changed: list[Alarm], pending: list[PendingEvent]) -> None:
    """Store alarms, numbering the new ones, and log their events. Use only within `writing`."""
    new = [alarm for alarm in changed if not alarm.id]
    for alarm_id, alarm in enumerate(new, last_id(connection, alarms) + 1):
        alarm.id = alarm_id
    _PUT(connection, [(*(getattr(a, name) for name in _FIELDS), a.is_watched) for a in changed])
    numbered = enumerate(pending, last_event_id(connection) + 1)
    _LOG(connection, [(event_id, each.alarm.id, *each[1:]) for event_id, each in numbered])


def get(connection: Connection, alarm_id: int) -> Alarm:
    if alarm := with_ids(connection, [alarm_id]).get(alarm_id):
        return alarm
    raise NotFound(f"there is no alarm {alarm_id}", field="id")


def with_ids(connection: Connection, ids: Iterable[int]) -> dict[int, Alarm]:
    possible = [each for each in ids if 0 < each <= MAX_ID]
    rows = connection.execute(_WITH_IDS, {"ids": possible}).all() if possible else []
    return {alarm.id: alarm for alarm in _alarms(rows)}


def find(connection: Connection, nodes: Iterable[str] | None = None) -> list[Alarm]:
    """The open alarms of these nodes, or of all."""
    return _select(connection, _OPEN & _of_nodes(nodes))


def closed(
    connection: Connection, nodes: Iterable[str] | None, page: slice
) -> tuple[list[Alarm], int]:
    """A page of the closed alarms, newest first, and how many there are."""
    condition = alarms.c.closed_ms.is_not(None) & _of_nodes(nodes)
    total = connection.execute(sa.select(sa.func.count()).where(condition)).scalar_one()
    return _select(connection, condition, page), total


def open_since(connection: Connection, nodes: Iterable[str], since_ms: int) -> list[Alarm]:
    """These nodes' alarms that were open at that time or later."""
    late_enough = sa.func.coalesce(alarms.c.closed_ms, since_ms) >= since_ms
    return _select(connection, _of_nodes(nodes) & late_enough)


def watched(connection: Connection, nodes: Iterable[str]) -> list[Alarm]:
    """These nodes' alarms that are open, or closed while their condition is still present."""
    return _alarms(connection.execute(_WATCHED, {"nodes": list(nodes)}).all())


def watched_nodes(connection: Connection, *, silent: bool = False) -> set[str]:
    query = sa.select(alarms.c.node).filter_by(watched=True).distinct()
    return set(connection.scalars(query.filter_by(kind="silent", active=True) if silent else query))


def open_counts(connection: Connection) -> Counter[tuple[AlarmKind, AlarmState]]:
    state = sa.case(
        (alarms.c.shelved_until_ms.is_not(None), "shelved"),
        (alarms.c.acknowledged_ms.is_not(None), "acknowledged"),
        else_="new",
    )
    rows = connection.execute(sa.select(alarms.c.kind, state).where(_OPEN)).all()
    return Counter((kind, each) for kind, each in rows)


def events(connection: Connection, after: int = 0, limit: int = 500) -> list[Event]:
    """Oldest first."""
    rows = connection.execute(_EVENTS, {"after": min(after, MAX_ID), "limit": limit}).all()
    return [Event(*row) for row in rows]


def events_of(connection: Connection, alarm_id: int) -> list[Event]:
    query = sa.select(alarm_events).filter_by(alarm_id=alarm_id).order_by("id")
    return [Event(*row) for row in connection.execute(query)]


def last_event_id(connection: Connection) -> int:
    return last_id(connection, alarm_events)


def last_id(connection: Connection, table: sa.Table) -> int:
    return connection.exec_driver_sql(f"SELECT max(id) FROM {table.name}").scalar() or 0


def _of_nodes(nodes: Iterable[str] | None) -> sa.ColumnElement[bool]:
    return sa.true() if nodes is None else alarms.c.node.in_(list(nodes))


def _select(
    connection: Connection, condition: sa.ColumnElement[bool], page: slice | None = None
) -> list[Alarm]:
    query = _NEWEST_FIRST.where(condition)
    return _alarms(connection.execute(query.slice(page.start, page.stop) if page else query).all())


def _alarms(rows: Iterable[sa.Row]) -> list[Alarm]:
    return [Alarm(**dict(zip(_FIELDS, row, strict=True))) for row in rows]
