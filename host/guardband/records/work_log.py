"""Services, failures and false alarms as people record them. Each is also sent to its nodes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

from sqlalchemy import Connection

from guardband.config import Site
from guardband.domain import user_text
from guardband.domain.durations import YEAR_S
from guardband.errors import UserError
from guardband.store import Store, nodes, records
from guardband.store.records import Entry, Record

_MAX_CLOCK_SKEW_MS = 60_000  # a browser's clock may run a little ahead of the host's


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
class RecordView:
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
) -> RecordView:
    """Record what was done to an asset, a node or NODE/CHANNEL, or to several of them at once."""
    with store.write() as connection:
        entry = _entry(details, _channel_ids(connection, site, target), author, now_ms)
        record_id = records.add(connection, entry, now_ms)
        records.put_symptoms(connection, record_id, user_text.symptoms(details.symptoms))
        return get(connection, record_id)


def correct(
    site: Site,
    store: Store,
    record_id: int,
    changes: Mapping[str, Any],
    author: str,
    now_ms: int,
    target: str | list[str] | None = None,
) -> RecordView:
    """Withdraw a record, and enter it again with other values for some fields of `Details`."""
    if not changes and not target:
        raise UserError("say what to correct", field="id")
    with store.write() as connection:
        wrong = records.get(connection, record_id)
        before = get(connection, record_id)
        kept = Details(**{each.name: getattr(before, each.name) for each in fields(Details)})
        details = replace(kept, **changes)
        ids = _channel_ids(connection, site, target) if target else wrong.channel_ids
        entry = _entry(details, ids, author, now_ms)
        # A node that began the new life itself must not be told to begin it again.
        known_to_node = wrong.by_node and set(ids) <= set(wrong.channel_ids)
        entry = replace(entry, by_node=known_to_node and entry.kind != records.FALSE_ALARM)
        right_id = records.correct(connection, record_id, entry, now_ms)
        records.put_symptoms(connection, right_id, user_text.symptoms(details.symptoms))
        return get(connection, right_id)


def withdraw(store: Store, record_id: int, author: str, now_ms: int) -> RecordView:
    with store.write() as connection:
        records.withdraw(connection, record_id, user_text.author(author), now_ms)
        return get(connection, record_id)


def get(connection: Connection, record_id: int) -> RecordView:
    return _views(connection, [records.get(connection, record_id)])[0]


def page(site: Site, store: Store, target: str | None, rows: slice) -> tuple[list[RecordView], int]:
    """A page of the log with its withdrawn records, newest first, and the log's length."""
    with store.read() as connection:
        channel_ids = _channel_ids(connection, site, target) if target else None
        found, total = records.page(connection, channel_ids, rows)
        return _views(connection, found), total


def log(
    site: Site, store: Store, target: str | None = None, *, withdrawn_too: bool = False
) -> list[RecordView]:
    """Newest first."""
    with store.read() as connection:
        ids = _channel_ids(connection, site, target) if target else None
        found = records.find(connection, ids, withdrawn_too=withdrawn_too)
        return _views(connection, found[::-1])


def _channel_ids(connection: Connection, site: Site, target: str | list[str]) -> tuple[int, ...]:
    names = [target] if isinstance(target, str) else target
    known = nodes.channel_ids(connection)
    return tuple(dict.fromkeys(known[place.key] for name in names for place in site.find(name)))


def _entry(details: Details, channel_ids: tuple[int, ...], author: str, now_ms: int) -> Entry:
    at_ms = now_ms if details.at_ms is None else details.at_ms
    if at_ms > now_ms + _MAX_CLOCK_SKEW_MS:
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


def _views(connection: Connection, found: list[Record]) -> list[RecordView]:
    paths = {id_: "/".join(key) for key, id_ in nodes.channel_ids(connection).items()}
    copied = [each.name for each in fields(RecordView) if each.name not in ("channels", "symptoms")]
    noted = records.symptoms(connection, [record.id for record in found])
    return [
        RecordView(
            channels=[paths[id_] for id_ in record.channel_ids],
            symptoms=noted[record.id],
            **{name: getattr(record, name) for name in copied},
        )
        for record in found
    ]
