"""The log of tolerance changes. Each says who or what made it, and on what evidence."""

from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import Any

import sqlalchemy as sa
from sqlalchemy import Connection

from guardband.domain.tolerance import Tolerance
from guardband.domain.user_text import By
from guardband.errors import NotFound
from guardband.store.database import MAX_ID, Store
from guardband.store.tables import class_settings
from guardband.store.tables import tolerance_changes as changes

APPLIED, PROPOSED, REJECTED, SUPERSEDED = "applied", "proposed", "rejected", "superseded"

_WRITERS_LOCK = 0x746F6C6572616E63

Scope = tuple[str, str | None]  # a class, and one of its channels as NODE/CHANNEL or else None


@dataclass(frozen=True, kw_only=True)
class Draft:
    """A change that is not stored yet."""

    class_name: str
    channel: str | None = None
    # start, site_file, learned, fallback, override, rollback, release, policy or template
    kind: str
    state: str = APPLIED
    held: bool = False  # a person chose it, so the optimiser leaves it alone
    tolerance: Tolerance
    author: str
    reason: str
    evidence: dict[str, Any] = field(default_factory=dict)
    at_ms: int

    @property
    def scope(self) -> Scope:
        return self.class_name, self.channel


@dataclass(frozen=True, kw_only=True)
class Change(Draft):
    id: int
    decided_by: str | None = None  # of a proposal
    decided_ms: int | None = None
    decided_reason: str | None = None


def writing(store: Store) -> AbstractContextManager[Connection]:
    """A transaction during which nobody else changes a tolerance or issues a set."""
    return store.write(_WRITERS_LOCK)


def add(connection: Connection, draft: Draft) -> Change:
    """Log a change. It supersedes an open proposal, which was made for the tolerance before it."""
    if draft.channel is None:
        supersede_proposal(connection, draft.class_name, draft.at_ms)
    values = vars(draft) | {"tolerance": draft.tolerance.to_wire()}
    change_id = connection.execute(changes.insert().returning(changes.c.id), values).scalar_one()
    return Change(**vars(draft), id=change_id)


def supersede_proposal(connection: Connection, class_name: str, now_ms: int) -> None:
    still_open = changes.update().filter_by(state=PROPOSED, class_name=class_name)
    connection.execute(still_open.values(state=SUPERSEDED, decided_ms=now_ms))


def decide(connection: Connection, change_id: int, state: str, by: By) -> Change:
    values = {"decided_by": by.author, "decided_ms": by.now_ms, "decided_reason": by.reason or None}
    connection.execute(changes.update().filter_by(id=change_id).values(state=state, **values))
    return get(connection, change_id)


def get(connection: Connection, change_id: int) -> Change:
    found = with_ids(connection, [change_id]) if 0 < change_id <= MAX_ID else {}
    if not found:
        raise NotFound(
            f"there is no change {change_id}; `guardband tolerances history` lists them", field="id"
        )
    return found[change_id]


def with_ids(connection: Connection, ids: list[int]) -> dict[int, Change]:
    return {change.id: change for change in _select(connection, changes.c.id.in_(ids))}


def in_force(connection: Connection) -> dict[Scope, Change]:
    """Each class's tolerance, and the tolerance of each channel that is held on its own."""
    newest = sa.select(sa.func.max(changes.c.id)).filter_by(state=APPLIED)
    newest = newest.group_by(changes.c.class_name, changes.c.channel)
    counts = changes.c.channel.is_(None) | changes.c.held
    return {c.scope: c for c in _select(connection, changes.c.id.in_(newest), counts)}


def last_proposal(connection: Connection, current: Change) -> Change | None:
    """The newest open or rejected proposal to replace a class's present tolerance."""
    made = changes.c.state.in_([PROPOSED, REJECTED]) & (changes.c.id > current.id)
    found = _select(connection, made, changes.c.class_name == current.class_name, limit=1)
    return found[0] if found else None


def awaiting(connection: Connection) -> list[Change]:
    """The proposals that nobody has decided yet, newest first."""
    return _select(connection, changes.c.state == PROPOSED)


def history(
    connection: Connection, scope: Scope | None = None, limit: int | None = None
) -> list[Change]:
    """Newest first. A class's history includes its channels', and a channel's its class's."""
    conditions = []
    if scope:
        conditions.append(changes.c.class_name == scope[0])
    if scope and scope[1]:
        conditions.append(changes.c.channel.is_(None) | (changes.c.channel == scope[1]))
    return _select(connection, *conditions, limit=limit)


def revision(connection: Connection) -> tuple[int, ...]:
    """A value that differs after every change, and after every decision on a proposal."""
    query = sa.select(sa.func.count(), sa.func.count(changes.c.decided_ms))
    return tuple(connection.execute(query).one())


def settings(connection: Connection) -> dict[str, dict[str, Any]]:
    return dict(connection.execute(sa.select(class_settings)).all())


def put_settings(connection: Connection, class_name: str, values: dict[str, Any]) -> None:
    connection.execute(class_settings.delete().filter_by(class_name=class_name))
    connection.execute(class_settings.insert(), {"class_name": class_name, "settings": values})


def _select(
    connection: Connection, *conditions: sa.ColumnElement[bool], limit: int | None = None
) -> list[Change]:
    query = sa.select(changes).where(*conditions).order_by(changes.c.id.desc()).limit(limit)
    return [
        Change(**{**row, "tolerance": Tolerance.from_wire(row["tolerance"])})
        for row in connection.execute(query).mappings()
    ]
