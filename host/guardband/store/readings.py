"""Readings, verdict changes and nodes' events: adding them, and reading them back whole."""

import json
from collections.abc import Iterable, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray
from sqlalchemy import Connection

from guardband.domain.reading import Reading, Readings
from guardband.store import bulk
from guardband.store.tables.nodes import channels
from guardband.store.tables.readings import node_events, readings, rollups, verdict_changes

HOUR_MS = 3_600_000
DAY_MS = 24 * HOUR_MS  # the longest that one roll-up covers
END_OF_TIME_MS = 1 << 52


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
_MAX_NUDGE_MS = 8
_ADD_CHANGES = bulk.Insert(verdict_changes, VerdictChange._fields)
_ADD_EVENTS = bulk.Insert(node_events, NodeEvent._fields)
merge_rollups = bulk.Insert(
    rollups,
    on_conflict="DO UPDATE SET readings = rollups.readings + excluded.readings, "
    f"{_keep_extreme('low', '<')}, {_keep_extreme('high', '>')}",
)


def add(connection: Connection, rows: Sequence[Reading]) -> int:
    """Store readings and roll them up. Returns how many found their millisecond taken."""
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
    """After `add`: store just after it each reading whose millisecond holds another value, as when
    a clock was set back. Returns how many were stored so."""
    stored = 0
    for _ in range(_MAX_NUDGE_MS):
        there = set(map(tuple, _READINGS_AT(connection, list({row[:2] for row in rows}))))
        rows = [(row[0], row[1] + 1, row[2]) for row in rows if row not in there]
        stored += _ADD_READINGS(connection, rows)
    return stored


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

    With `spacing_ms`, only the first in each such stretch of Unix time: still real readings, with
    their noise, and at the same moments for channels that are sampled together.
    """
    chosen = within(channel_id, since_ms, until_ms)
    if spacing_ms is not None and spacing_ms > 1:
        firsts = _firsts(channel_id, since_ms, until_ms, spacing_ms)
        chosen = (readings.c.channel_id == channel_id) & readings.c.at_ms.in_(firsts)
    query = sa.select(readings.c.at_ms, readings.c.value).where(chosen).order_by(readings.c.at_ms)
    table = as_array(connection.execute(query).all(), 2)
    return Readings(table[:, 0].astype(np.int64), table[:, 1].copy())


def _firsts(channel_id: int, since_ms: int, until_ms: int, spacing_ms: int) -> sa.Select:
    """Hops from stretch to stretch by the index, so the cost is that of what is returned."""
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
    chosen = within(channel_id, since_ms, until_ms)
    ends = (sa.func.min(readings.c.at_ms), sa.func.max(readings.c.at_ms))
    query = sa.select(*(sa.select(end).where(chosen).scalar_subquery() for end in ends))
    first_ms, last_ms = connection.execute(query).one()
    return None if first_ms is None else (first_ms, last_ms)


def extents(connection: Connection) -> dict[int, tuple[int, int]]:
    """The `extent` of every channel that has a reading."""
    own = readings.c.channel_id == channels.c.id
    ends = (sa.func.min(readings.c.at_ms), sa.func.max(readings.c.at_ms))
    query = sa.select(channels.c.id, *(sa.select(end).where(own).scalar_subquery() for end in ends))
    return {row[0]: (row[1], row[2]) for row in connection.execute(query) if row[1] is not None}


def changes(
    connection: Connection,
    channel_ids: Iterable[int] | None = None,
    since_ms: int = 0,
    until_ms: int = END_OF_TIME_MS,
) -> list[VerdictChange]:
    """The verdict changes of these channels, or of all, by time."""
    table = verdict_changes
    query = sa.select(*table.c[VerdictChange._fields]).order_by(table.c.at_ms, table.c.id)
    query = query.where(table.c.at_ms >= since_ms, table.c.at_ms < until_ms)
    if channel_ids is not None:
        query = query.where(table.c.channel_id.in_(list(channel_ids)))
    return [VerdictChange(*row) for row in connection.execute(query)]


def events(connection: Connection, node: str, since_ms: int = 0) -> list[NodeEvent]:
    """A node's events other than services and failures, by time."""
    query = sa.select(node_events).filter_by(node=node).where(node_events.c.at_ms >= since_ms)
    return [
        NodeEvent(node, row.at_ms, row.kind, json.loads(row.channels), row.detail)
        for row in connection.execute(query.order_by(node_events.c.at_ms, node_events.c.id))
    ]


def within(channel_id: int, since_ms: int, until_ms: int) -> sa.ColumnElement[bool]:
    at_ms = readings.c.at_ms
    return (readings.c.channel_id == channel_id) & (at_ms >= since_ms) & (at_ms < until_ms)


def as_array(rows: Sequence[Sequence], width: int) -> NDArray[np.float64]:
    """Null becomes NaN. A double holds any of our times exactly."""
    return np.array(list(chain.from_iterable(rows)), dtype=np.float64).reshape(-1, width)
