"""The queue of notifications: how far each target has got in the alarm and tolerance logs."""

from collections.abc import Iterable
from dataclasses import astuple, dataclass

import sqlalchemy as sa
from sqlalchemy import Connection

from guardband.store import alarms, bulk
from guardband.store.tables import notified, tolerance_changes

_ADD = bulk.Insert(notified, on_conflict="DO NOTHING")
_PUT = bulk.Insert(
    notified,
    on_conflict=bulk.overwrite(notified.c.keys()[1:])
    + " WHERE excluded.event_id >= notified.event_id AND excluded.change_id >= notified.change_id",
)


@dataclass(frozen=True)
class Progress:
    name: str
    event_id: int  # the last alarm event that has been handled
    change_id: int = 0  # and the last tolerance change
    tried_ms: int | None = None
    pause_ms: int = 0  # from then to the next attempt
    sent: int = 0
    failures: int = 0  # since the last message that was delivered
    error: str | None = None


def enrol(connection: Connection, names: Iterable[str]) -> None:
    """Add new targets. They get alarms from now on, and every proposal that is still open."""
    event_id = alarms.last_event_id(connection)
    _ADD(connection, [astuple(Progress(name, event_id)) for name in names])


def keep_only(connection: Connection, names: Iterable[str]) -> None:
    connection.execute(notified.delete().where(notified.c.name.not_in(list(names))))


def every(connection: Connection) -> dict[str, Progress]:
    return {row.name: Progress(*row) for row in connection.execute(sa.select(notified))}


def put(connection: Connection, progress: Progress) -> None:
    """Never moves back: another daemon may have advanced while this one had no database."""
    _PUT(connection, [astuple(progress)])


def ends(connection: Connection) -> tuple[int, int]:
    """The ids of the last alarm event and of the last tolerance change."""
    return alarms.last_event_id(connection), alarms.last_id(connection, tolerance_changes)
