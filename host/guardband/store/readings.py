"""What nodes report: readings with their hourly roll-ups, verdict changes and events."""

import json
from collections.abc import Iterable, Sequence
from itertools import chain, repeat
from typing import NamedTuple

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray
from sqlalchemy import Connection

from guardband.domain.reading import Floats, Reading, Readings, Verdict
from guardband.store import bulk
from guardband.store.database import Store
from guardband.store.tables import channels, node_events, readings, rollups, verdict_changes

HOUR_MS = 3_600_000
DAY_MS = 24 * HOUR_MS  # the longest that one roll-up covers
END_OF_TIME_MS = 1 << 52

_MAX_SHIFT_MS = 8
_MAX_VERDICTS_SCANNED = 1000
_READINGS_PER_COMMIT = 50_000


class VerdictChange(NamedTuple):
    channel_id: int
    at_ms: int
    verdict: str
    reason: str | None
    value: float | None
    version: int


class NodeEvent(NamedTuple):
    node: str
    at_ms: int
    kind: str
    channels: list[str]
    detail: str | None


def _keep_extreme(name: str, beyond: str) -> str:
    return ", ".join(
        f"{column} = CASE WHEN excluded.{name} {beyond} rollups.{name} "
        f"THEN excluded.{column} ELSE rollups.{column} END"
        for column in (name, f"{name}_ms")
    )


_ADD_READINGS = bulk.Insert(readings, on_conflict="DO NOTHING")
_READINGS_AT = bulk.Lookup(readings, ("channel_id", "at_ms"), ("channel_id", "at_ms", "value"))
_ADD_CHANGES = bulk.Insert(verdict_changes, VerdictChange._fields)
_ADD_EVENTS = bulk.Insert(node_events, NodeEvent._fields)
merge_rollups = bulk.Insert(
    rollups,
    on_conflict="DO UPDATE SET readings = rollups.readings + excluded.readings, "
    f"{_keep_extreme('low', '<')}, {_keep_extreme('high', '>')}",
)


def add(connection: Connection, rows: Sequence[Reading]) -> int:
    """Store readings and roll them up. Returns how many were not stored: their time was in use."""
    hours: dict[tuple[int, int], list] = {}
    for channel_id, at_ms, value in rows:
        if value is None:
            continue
        key = (channel_id, at_ms - at_ms % HOUR_MS)
        hour = hours.get(key)
        if hour is None:
            hours[key] = [1, value, at_ms, value, at_ms]
            continue
        hour[0] += 1
        if value < hour[1]:
            hour[1:3] = value, at_ms
        elif value > hour[3]:
            hour[3:5] = value, at_ms
    merge_rollups(connection, [(*key, *hour) for key, hour in hours.items()])
    return len(rows) - _ADD_READINGS(connection, rows)


def add_beside(connection: Connection, rows: Sequence[Reading]) -> int:
    """After `add`: store, a little later, each reading whose millisecond holds another value.

    That happens when a clock was set back. Returns how many readings were stored.
    """
    stored = 0
    for _ in range(_MAX_SHIFT_MS):
        existing = set(map(tuple, _READINGS_AT(connection, list({row[:2] for row in rows}))))
        rows = [(row[0], row[1] + 1, row[2]) for row in rows if row not in existing]
        stored += _ADD_READINGS(connection, rows)
    return stored


def add_missing(store: Store, channel_id: int, at_ms: NDArray[np.int64], values: Floats) -> int:
    """Import readings in time order, except those that are stored or were removed by thinning.

    Returns how many were added. Short transactions keep SQLite's write-ahead log small.
    """
    added = 0
    for start in range(0, len(at_ms), _READINGS_PER_COMMIT):
        part = slice(start, start + _READINGS_PER_COMMIT)
        with store.write() as connection:
            new = _are_new(connection, channel_id, at_ms[part])
            rows = zip(repeat(channel_id), at_ms[part][new].tolist(), values[part][new].tolist())
            add(connection, list(rows))
        added += int(new.sum())
    return added


def _are_new(connection: Connection, channel_id: int, at_ms: NDArray) -> NDArray[np.bool_]:
    new = ~_were_thinned(connection, channel_id, at_ms, HOUR_MS)
    new &= ~_were_thinned(connection, channel_id, at_ms, DAY_MS)
    query = sa.select(readings.c.at_ms).where(within(channel_id, int(at_ms[0]), int(at_ms[-1]) + 1))
    stored_ms = connection.scalars(query.execution_options(yield_per=_READINGS_PER_COMMIT))
    for batch_ms in stored_ms.partitions():
        new &= ~np.isin(at_ms, batch_ms)
    return new


def _were_thinned(
    connection: Connection, channel_id: int, at_ms: NDArray[np.int64], span_ms: int
) -> NDArray[np.bool_]:
    """An hour or a day whose only roll-up counts more readings than are left has been thinned."""
    starts_ms = at_ms - at_ms % span_ms
    stored, rollup, other = readings.c, rollups.c, rollups.alias().c
    last_ms = rollup.start_ms + span_ms - 1
    left = sa.select(sa.func.count(stored.value)).where(
        stored.channel_id == channel_id, stored.at_ms.between(rollup.start_ms, last_ms)
    )
    others = (other.channel_id == channel_id, other.start_ms.between(rollup.start_ms + 1, last_ms))
    thinned = sa.select(rollup.start_ms).where(
        rollup.channel_id == channel_id,
        rollup.start_ms.between(int(starts_ms[0]), int(starts_ms[-1])),
        rollup.start_ms % span_ms == 0,
        ~sa.exists().where(*others),
        rollup.readings > left.scalar_subquery(),
    )
    return np.isin(starts_ms, connection.scalars(thinned).all())


def add_changes(connection: Connection, changes: Sequence[VerdictChange]) -> None:
    _ADD_CHANGES(connection, changes)


def add_events(connection: Connection, events: Iterable[NodeEvent]) -> None:
    _ADD_EVENTS(connection, [(*e[:3], json.dumps(e.channels), e.detail) for e in events])


def series(
    connection: Connection,
    channel_id: int,
    since_ms: int = 0,
    until_ms: int = END_OF_TIME_MS,
    *,
    spacing_ms: int | None = None,
) -> Readings:
    """A channel's readings from `since_ms` up to but not including `until_ms`, by time.

    With `spacing_ms`, only the first reading in each interval of that length. Unlike means, these
    keep their noise, and channels that are sampled together keep the same times.
    """
    condition = within(channel_id, since_ms, until_ms)
    if spacing_ms is not None and spacing_ms > 1:
        firsts = _firsts(channel_id, since_ms, until_ms, spacing_ms)
        condition = (readings.c.channel_id == channel_id) & readings.c.at_ms.in_(firsts)
    query = (
        sa.select(readings.c.at_ms, readings.c.value).where(condition).order_by(readings.c.at_ms)
    )
    table = as_array(connection.execute(query).all(), 2)
    return Readings(table[:, 0].astype(np.int64), table[:, 1].copy())


def _firsts(channel_id: int, since_ms: int, until_ms: int, spacing_ms: int) -> sa.Select:
    """Jumps from interval to interval by the index, so the cost grows only with the result."""
    later = readings.alias()

    def first_from(start_ms: sa.ColumnElement[int] | int) -> sa.ScalarSelect:
        ahead = (later.c.channel_id == channel_id, later.c.at_ms >= start_ms)
        query = sa.select(later.c.at_ms).where(*ahead, later.c.at_ms < until_ms)
        return query.order_by(later.c.at_ms).limit(1).scalar_subquery()

    hops = sa.select(first_from(since_ms).label("at_ms")).cte("hops", recursive=True)
    following = first_from(hops.c.at_ms - hops.c.at_ms % spacing_ms + spacing_ms)
    hops = hops.union_all(sa.select(following.correlate(hops)).where(hops.c.at_ms.is_not(None)))
    return sa.select(hops.c.at_ms)


def extent(
    connection: Connection, channel_id: int, since_ms: int = 0, until_ms: int = END_OF_TIME_MS
) -> tuple[int, int] | None:
    """The times of the first and the last reading, if there is any."""
    condition = within(channel_id, since_ms, until_ms)
    ends = (sa.func.min(readings.c.at_ms), sa.func.max(readings.c.at_ms))
    query = sa.select(*(sa.select(end).where(condition).scalar_subquery() for end in ends))
    first_ms, last_ms = connection.execute(query).one()
    return None if first_ms is None else (first_ms, last_ms)


def extents(connection: Connection) -> dict[int, tuple[int, int]]:
    """The `extent` of every channel that has a reading."""
    own = readings.c.channel_id == channels.c.id
    ends = (sa.func.min(readings.c.at_ms), sa.func.max(readings.c.at_ms))
    query = sa.select(channels.c.id, *(sa.select(end).where(own).scalar_subquery() for end in ends))
    return {row[0]: (row[1], row[2]) for row in connection.execute(query) if row[1] is not None}


def count(connection: Connection, channel_id: int, since_ms: int, until_ms: int, limit: int) -> int:
    """How many readings the period holds. Counting stops at `limit`."""
    some = sa.select(readings.c.at_ms).where(within(channel_id, since_ms, until_ms)).limit(limit)
    return connection.execute(sa.select(sa.func.count()).select_from(some.subquery())).scalar_one()


def fault_spans(
    connection: Connection, channel_id: int, since_ms: int, until_ms: int
) -> list[tuple[int, int]]:
    """When the node reported a sensor fault. For a flapping channel, only the newest spans."""
    log = verdict_changes.c
    query = sa.select(log.at_ms, log.verdict, log.reason).filter_by(channel_id=channel_id)
    query = query.order_by(log.at_ms.desc(), log.id.desc())
    inside = query.where(log.at_ms >= since_ms, log.at_ms < until_ms).limit(_MAX_VERDICTS_SCANNED)
    rows = list(connection.execute(inside))
    if len(rows) < _MAX_VERDICTS_SCANNED:
        rows += connection.execute(query.where(log.at_ms < since_ms).limit(1))
    spans, next_ms = [], until_ms
    for at_ms, verdict, reason in rows:
        # A missing input is not a fault of this sensor.
        if verdict == Verdict.FAULT and reason != "input":
            spans.append((at_ms, next_ms))
        next_ms = at_ms
    return spans


def changes(
    connection: Connection, channel_ids: Iterable[int] | None = None
) -> list[VerdictChange]:
    """The verdict changes of these channels, or of all, by time."""
    table = verdict_changes
    query = sa.select(*table.c[VerdictChange._fields]).order_by(table.c.at_ms, table.c.id)
    if channel_ids is not None:
        query = query.where(table.c.channel_id.in_(list(channel_ids)))
    return [VerdictChange(*row) for row in connection.execute(query)]


def events(connection: Connection, node: str) -> list[NodeEvent]:
    """A node's events other than services and failures, by time."""
    query = sa.select(node_events).filter_by(node=node)
    return [
        NodeEvent(node, row.at_ms, row.kind, json.loads(row.channels), row.detail)
        for row in connection.execute(query.order_by(node_events.c.at_ms, node_events.c.id))
    ]


def within(channel_id: int, since_ms: int, until_ms: int) -> sa.ColumnElement[bool]:
    at_ms = readings.c.at_ms
    return (readings.c.channel_id == channel_id) & (at_ms >= since_ms) & (at_ms < until_ms)


def as_array(rows: Sequence[Sequence], width: int) -> Floats:
    """Null becomes NaN. A double holds every time in milliseconds exactly."""
    return np.array(list(chain.from_iterable(rows)), dtype=np.float64).reshape(-1, width)
