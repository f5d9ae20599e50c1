"""The log of services, failures and false alarms. The first two end a life."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace
from itertools import groupby
from typing import NamedTuple

import sqlalchemy as sa
from sqlalchemy import Connection

from guardband.errors import NotFound, UserError
from guardband.store import downlink
from guardband.store.database import MAX_ID
from guardband.store.tables import channels, record_channels, record_symptoms, records

SERVICE = "service"
FAILURE = "failure"
FALSE_ALARM = "false_alarm"
KINDS = (SERVICE, FAILURE, FALSE_ALARM)


@dataclass(frozen=True, kw_only=True)
class Entry:
    """A record that is not stored yet."""

    kind: str
    at_ms: int
    channel_ids: tuple[int, ...]
    author: str
    by_node: bool = False  # the node reported it, so it is not sent back to the node
    part: str | None = None
    cause: str | None = None
    duration_s: float | None = None
    note: str | None = None


@dataclass(frozen=True, kw_only=True)
class Record(Entry):
    id: int
    entered_ms: int
    corrects: int | None
    withdrawn_ms: int | None
    withdrawn_by: str | None


class ChannelRecord(NamedTuple):
    """A record as it concerns one of its channels."""

    id: int
    node: str
    channel: str
    kind: str
    at_ms: int
    author: str
    by_node: bool
    duration_s: float | None
    part: str | None
    cause: str | None


class LifeEnd(NamedTuple):
    channel_id: int
    at_ms: int
    failed: bool
    duration_s: float | None


@dataclass(frozen=True)
class RecordCounts:
    """A record counts once for each of its channels."""

    services: int
    failures: int
    false_alarms: int
    withdrawn: int


_IS_VALID = records.c.withdrawn_ms.is_(None)
_ENDS_LIFE = _IS_VALID & (records.c.kind != FALSE_ALARM)
_CHANNEL_ID = record_channels.c.channel_id
_BY_CHANNEL = records.join(record_channels)
_NEWEST_FIRST = records.c.at_ms.desc(), records.c.id.desc()
CHANNEL_RECORDS = sa.select(
    records.c.id, *channels.c["node", "name"], *records.c[ChannelRecord._fields[3:]]
).select_from(_BY_CHANNEL.join(channels))
# Every alarm waits for this query, and building it takes longer than running it.
_OF_NODES = CHANNEL_RECORDS.where(
    channels.c.node.in_(sa.bindparam("nodes")),
    records.c.at_ms >= sa.bindparam("since_ms"),
    _IS_VALID,
)


def add(connection: Connection, entry: Entry, now_ms: int, corrects: int | None = None) -> int:
    """Store an entry, and queue the message to its nodes. Returns the record's id."""
    if entry.kind not in KINDS:
        raise UserError(f"kind must be one of {', '.join(KINDS)}", field="kind")
    if not entry.channel_ids:
        raise UserError("a record needs at least one channel", field="channels")
    values = {each.name: getattr(entry, each.name) for each in fields(Entry)}
    channel_ids = set(values.pop("channel_ids"))
    values |= {"entered_ms": now_ms, "corrects": corrects}
    record_id = connection.execute(records.insert().returning(records.c.id), values).scalar_one()
    links = [{"record_id": record_id, "channel_id": each} for each in channel_ids]
    connection.execute(record_channels.insert(), links)
    if not entry.by_node:
        _update_downlink(connection, channel_ids)
    return record_id


def add_if_new(connection: Connection, entry: Entry, now_ms: int) -> bool:
    """Add the entry for those channels that have none at that time, even a withdrawn one."""
    found = find(connection, entry.channel_ids, since_ms=entry.at_ms, withdrawn_too=True)
    done = {each for record in found if record.at_ms == entry.at_ms for each in record.channel_ids}
    if missing := tuple(each for each in entry.channel_ids if each not in done):
        add(connection, replace(entry, channel_ids=missing), now_ms)
    return bool(missing)


def withdraw(connection: Connection, record_id: int, author: str, now_ms: int) -> None:
    """A withdrawn record stays in the log, but does not count."""
    record = get(connection, record_id)
    update = records.update().where(records.c.id == record_id, _IS_VALID)
    if not connection.execute(update.values(withdrawn_ms=now_ms, withdrawn_by=author)).rowcount:
        raise UserError(f"record {record_id} has been corrected or withdrawn already", field="id")
    _update_downlink(connection, record.channel_ids)


def correct(connection: Connection, record_id: int, entry: Entry, now_ms: int) -> int:
    """Replace a wrong record with `entry`. Returns the new record's id."""
    withdraw(connection, record_id, entry.author, now_ms)
    return add(connection, entry, now_ms, corrects=record_id)


def get(connection: Connection, record_id: int) -> Record:
    found = _select(connection, records.c.id == record_id) if 0 < record_id <= MAX_ID else []
    if not found:
        raise NotFound(f"there is no record {record_id}", field="id")
    return found[0]


def find(
    connection: Connection,
    channel_ids: Iterable[int] | None = None,
    *,
    since_ms: int = 0,
    withdrawn_too: bool = False,
) -> list[Record]:
    """The records of any of these channels, or all records, oldest first."""
    counts = sa.true() if withdrawn_too else _IS_VALID
    return _select(connection, records.c.at_ms >= since_ms, counts, _concerns(channel_ids))


def page(
    connection: Connection, channel_ids: Iterable[int] | None, rows: slice
) -> tuple[list[Record], int]:
    """A page of the log with its withdrawn records, newest first, and the log's length."""
    query = sa.select(records.c.id).where(_concerns(channel_ids))
    total = connection.execute(sa.select(sa.func.count()).select_from(query.subquery()))
    ids = connection.scalars(query.order_by(*_NEWEST_FIRST).slice(rows.start, rows.stop)).all()
    return with_ids(connection, ids)[::-1], total.scalar_one()


def with_ids(connection: Connection, ids: Sequence[int]) -> list[Record]:
    """Oldest first."""
    return _select(connection, records.c.id.in_(ids))


def of_nodes(
    connection: Connection, nodes: Iterable[str], since_ms: int = 0
) -> list[ChannelRecord]:
    """Without withdrawn records, and in no particular order."""
    rows = connection.execute(_OF_NODES, {"nodes": list(nodes), "since_ms": since_ms})
    return [ChannelRecord(*row) for row in rows]


def diagnoses(connection: Connection, limit: int) -> list[ChannelRecord]:
    """The records that say what was wrong, or that nothing was. Newest first."""
    has_cause = records.c.part.is_not(None) | records.c.cause.is_not(None)
    query = CHANNEL_RECORDS.where(_IS_VALID, has_cause | (records.c.kind == FALSE_ALARM))
    rows = connection.execute(query.order_by(*_NEWEST_FIRST).limit(limit))
    return [ChannelRecord(*row) for row in rows]


def durations(connection: Connection, nodes: Iterable[str]) -> list[tuple[int, str, str, float]]:
    """The record id, node, channel and seconds of each job whose length is known."""
    query = CHANNEL_RECORDS.where(channels.c.node.in_(list(nodes)), _ENDS_LIFE)
    rows = connection.execute(query.where(records.c.duration_s > 0))
    return [(row.id, row.node, row.name, row.duration_s) for row in rows]


def newest_ends(
    connection: Connection, channel_ids: list[int], until_ms: int, limit: int
) -> tuple[list[LifeEnd], dict[int, int]]:
    """The newest ends, oldest first, and for each channel the time of the end before those."""
    conditions = _CHANNEL_ID.in_(channel_ids), _ENDS_LIFE, records.c.at_ms <= until_ms
    query = sa.select(_CHANNEL_ID, records.c.at_ms, records.c.kind == FAILURE, records.c.duration_s)
    query = query.select_from(_BY_CHANNEL).where(*conditions)
    rows = connection.execute(query.order_by(records.c.at_ms.desc(), _CHANNEL_ID).limit(limit + 1))
    ends = [LifeEnd(*row) for row in rows][::-1]
    if len(ends) <= limit:
        return ends, {}
    cut_ms = ends[0].at_ms
    before = sa.select(_CHANNEL_ID, sa.func.max(records.c.at_ms)).select_from(_BY_CHANNEL)
    before = before.where(*conditions, records.c.at_ms <= cut_ms).group_by(_CHANNEL_ID)
    return [end for end in ends if end.at_ms > cut_ms], dict(connection.execute(before).all())


def newest_ends_ms(connection: Connection, channel_id: int, limit: int) -> list[int]:
    """When the channel's newest lives ended, newest first."""
    query = sa.select(records.c.at_ms).select_from(_BY_CHANNEL)
    query = query.where(record_channels.c.channel_id == channel_id, _ENDS_LIFE)
    return list(connection.scalars(query.order_by(records.c.at_ms.desc()).limit(limit)))


def count(connection: Connection, channel_ids: list[int]) -> RecordCounts:
    tests = *(_IS_VALID & (records.c.kind == kind) for kind in KINDS), ~_IS_VALID
    query = sa.select(*(sa.func.count(sa.case((test, 1))) for test in tests))
    query = query.select_from(_BY_CHANNEL).where(_CHANNEL_ID.in_(channel_ids))
    counts: Sequence[int] = connection.execute(query).one()
    return RecordCounts(*counts)


def put_symptoms(connection: Connection, record_id: int, symptoms: Iterable[str]) -> None:
    if rows := [{"record_id": record_id, "symptom": each} for each in sorted(set(symptoms))]:
        connection.execute(record_symptoms.insert(), rows)


def symptoms(connection: Connection, record_ids: Iterable[int]) -> dict[int, list[str]]:
    """The symptoms by record id. A record without any gives an empty list."""
    ids, column = list(record_ids), record_symptoms.c.record_id
    query = sa.select(record_symptoms).where(
        column.between(min(ids, default=0), max(ids, default=0))
    )
    found = defaultdict(list)
    for record_id, symptom in connection.execute(query.order_by(record_symptoms.c.symptom)):
        found[record_id].append(symptom)
    return found


def _concerns(channel_ids: Iterable[int] | None) -> sa.ColumnElement[bool]:
    if channel_ids is None:
        return sa.true()
    links = record_channels.alias().c
    return records.c.id.in_(sa.select(links.record_id).where(links.channel_id.in_([*channel_ids])))


def _select(connection: Connection, *conditions: sa.ColumnElement[bool]) -> list[Record]:
    query = (
        sa.select(records, record_channels.c.channel_id)
        .join_from(records, record_channels)
        .where(*conditions)
        .order_by(records.c.at_ms, records.c.id, record_channels.c.channel_id)
    )
    names = records.c.keys()
    return [
        Record(**dict(zip(names, values, strict=True)), channel_ids=tuple(row[-1] for row in rows))
        for values, rows in groupby(connection.execute(query).all(), key=lambda row: row[:-1])
    ]


def _update_downlink(connection: Connection, channel_ids: Iterable[int]) -> None:
    """Rebuild the message that gives each of these channels' nodes its latest records."""
    owners = sa.select(channels.c.node).where(channels.c.id.in_(list(channel_ids))).distinct()
    for node in sorted(connection.scalars(owners)):
        renewed: dict[str, int] = {}
        cleared: dict[str, int] = {}
        history = CHANNEL_RECORDS.where(channels.c.node == node, _IS_VALID)
        for row in connection.execute(history.order_by(records.c.at_ms)).all():
            if row.by_node:
                # The node began this life itself. An earlier service must not begin it again.
                renewed.pop(row.name, None)
            else:
                (cleared if row.kind == FALSE_ALARM else renewed)[row.name] = row.at_ms
        downlink.set_serviced(connection, node, renewed, cleared)
