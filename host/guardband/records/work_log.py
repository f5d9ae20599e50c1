"""Services, failures and false alarms as people record them. Nodes are told of each."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

from sqlalchemy import Connection

from guardband.config import Site
from guardband.domain import user_text
from guardband.domain.durations import YEAR_S
from guardband.errors import UserError
from guardband.store import Store, nodes, records, repairs
from guardband.store.records import Entry, Record

_CLOCK_SLACK_MS = 60_000  # a browser's clock may run a little ahead of the host's


@dataclass(frozen=True)
class Details:
    kind: str  # one of store.records.KINDS
    at_ms: int | None = None  # when the work was finished; by default now
    part: str | None = None
    cause: str | None = None
    duration_s: float | None = None
    note: str | None = None
    symptoms: Sequence[str] = ()  # what people noticed, for the advisor


@dataclass(frozen=True, kw_only=True)
class Logged:
    id: int
    kind: str
    at_ms: int
    channels: list[str]  # each as NODE/CHANNEL
    part: str | None
    cause: str | None
    duration_s: float | None
    note: str | None
    symptoms: list[str]
    author: str
    entered_ms: int
    corrects: int | None
    withdrawn_ms: int | None
    withdrawn_by: str | None


def record(
    site: Site, store: Store, target: str | list[str], details: Details, author: str, now_ms: int
) -> Logged:
    """Record what was done to an asset, a node or NODE/CHANNEL, or to several of them at once."""
    with store.write() as connection:
        entry = _entry(details, _ids(connection, site, target), author, now_ms)
        record_id = records.add(connection, entry, now_ms)
        repairs.put_symptoms(connection, record_id, user_text.symptoms(details.symptoms))
        return one(connection, record_id)


def correct(
    site: Site,
    store: Store,
    record_id: int,
    changes: Mapping[str, Any],
    author: str,
    now_ms: int,
    target: str | list[str] | None = None,
) -> Logged:
    """Withdraw a record, and enter it again with other values for some fields of `Details`."""
    if not changes and not target:
        raise UserError("say what to correct", field="id")
    with store.write() as connection:
        wrong = records.get(connection, record_id)
        before = one(connection, record_id)
        kept = Details(**{each.name: getattr(before, each.name) for each in fields(Details)})
        details = replace(kept, **changes)
        ids = _ids(connection, site, target) if target else wrong.channel_ids
        entry = _entry(details, ids, author, now_ms)
        # A node that began the new life itself must not be told to begin it again.
        known_to_node = wrong.by_node and set(ids) <= set(wrong.channel_ids)
        entry = replace(entry, by_node=known_to_node and entry.kind != records.FALSE_ALARM)
        right_id = records.correct(connection, record_id, entry, now_ms)
        repairs.put_symptoms(connection, right_id, user_text.symptoms(details.symptoms))
        return one(connection, right_id)


def withdraw(store: Store, record_id: int, author: str, now_ms: int) -> Logged:
    with store.write() as connection:
        records.withdraw(connection, record_id, user_text.author(author), now_ms)
        return one(connection, record_id)


def one(connection: Connection, record_id: int) -> Logged:
    return _logged(connection, [records.get(connection, record_id)])[0]


def page(site: Site, store: Store, target: str | None, part: slice) -> tuple[list[Logged], int]:
    """A part of the log with its withdrawn records, newest first, and its whole length."""
    with store.read() as connection:
        channel_ids = _ids(connection, site, target) if target else None
        ids, total = repairs.page(connection, channel_ids, part)
        return _logged(connection, records.with_ids(connection, ids)[::-1]), total


def log(
    site: Site,
    store: Store,
    target: str | None = None,
    *,
    since_ms: int = 0,
    withdrawn_too: bool = False,
) -> list[Logged]:
    """Newest first."""
    with store.read() as connection:
        ids = _ids(connection, site, target) if target else None
        found = records.find(connection, ids, since_ms=since_ms, withdrawn_too=withdrawn_too)
        return _logged(connection, found[::-1])


def _ids(connection: Connection, site: Site, target: str | list[str]) -> tuple[int, ...]:
    names = [target] if isinstance(target, str) else target
    known = nodes.channel_ids(connection)
    return tuple(dict.fromkeys(known[place.key] for name in names for place in site.find(name)))


def _entry(details: Details, channel_ids: tuple[int, ...], author: str, now_ms: int) -> Entry:
    at_ms = now_ms if details.at_ms is None else details.at_ms
    if at_ms > now_ms + _CLOCK_SLACK_MS:
        raise UserError("that time is in the future; record work once it is done", field="at")
    if at_ms < 0:
        raise UserError("that time is before 1970; check the year", field="at")
    if details.duration_s is not None and not 0 <= details.duration_s <= YEAR_S:
        raise UserError("the time taken must lie between 0 and a year", field="duration")
    return Entry(
        kind=details.kind,
        at_ms=min(at_ms, now_ms),
        channel_ids=channel_ids,
        author=user_text.author(author),
        part=user_text.text(details.part, "part"),
        cause=user_text.text(details.cause, "cause"),
        duration_s=details.duration_s,
        note=user_text.text(details.note, "note", user_text.MAX_NOTE_LETTERS),
    )


def _logged(connection: Connection, found: list[Record]) -> list[Logged]:
    paths = {id_: "/".join(key) for key, id_ in nodes.channel_ids(connection).items()}
    copied = [each.name for each in fields(Logged) if each.name not in ("channels", "symptoms")]
    noted = repairs.symptoms(connection, [record.id for record in found])
    return [
        Logged(
            channels=[paths[id_] for id_ in record.channel_ids],
            symptoms=noted[record.id],
            **{name: getattr(record, name) for name in copied},
        )
        for record in found
    ]
