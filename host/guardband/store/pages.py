"""Reads whole logs for export, a page at a time.

Each page has its own transaction, so a slow reader holds no connection and no write-ahead log.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import sqlalchemy as sa

from guardband.store import tables
from guardband.store.database import Store

PAGE_ROWS = 2000

Pages = Iterator[Sequence[Any]]


class TimeSpan(NamedTuple):
    since_ms: int
    until_ms: int  # not included

    def contains(self, column: sa.Column) -> sa.ColumnElement[bool]:
        return (column >= self.since_ms) & (column < self.until_ms)


def of_readings(store: Store, channel_id: int, span: TimeSpan) -> Pages:
    table = tables.readings
    query = sa.select(table.c.at_ms, table.c.value).where(table.c.channel_id == channel_id)
    while True:  # moves the span's start, which SQLite finds by the index
        with store.read() as connection:
            remaining = query.where(span.contains(table.c.at_ms)).order_by(table.c.at_ms)
            page = connection.execute(remaining.limit(PAGE_ROWS)).all()
        yield page
        if len(page) < PAGE_ROWS:
            return
        span = span._replace(since_ms=page[-1].at_ms + 1)


def of_verdicts(store: Store, channel_id: int, span: TimeSpan) -> Pages:
    table = tables.verdict_changes
    return _by_time(store, sa.select(table).filter_by(channel_id=channel_id), table.c.at_ms, span)


def of_alarms(store: Store, span: TimeSpan) -> Pages:
    table = tables.alarms
    return _pages(store, sa.select(table).where(span.contains(table.c.raised_ms)), [table.c.id])


def of_tolerances(store: Store, span: TimeSpan) -> Pages:
    table = tables.tolerance_changes
    return _pages(store, sa.select(table).where(span.contains(table.c.at_ms)), [table.c.id])


def of_records(store: Store, span: TimeSpan) -> Iterator[list[tuple[Any, list[int]]]]:
    """Each record, withdrawn or not, with the ids of its channels."""
    table, links = tables.records, tables.record_channels
    for page in _by_time(store, sa.select(table), table.c.at_ms, span):
        channel_ids: dict[int, list[int]] = {row.id: [] for row in page}
        with store.read() as connection:
            query = sa.select(links).where(links.c.record_id.in_(channel_ids))
            for record_id, channel_id in connection.execute(query.order_by(*links.c)):
                channel_ids[record_id].append(channel_id)
        yield [(row, channel_ids[row.id]) for row in page]


def _by_time(store: Store, query: sa.Select, at_ms: sa.Column, span: TimeSpan) -> Pages:
    return _pages(store, query.where(span.contains(at_ms)), [at_ms, at_ms.table.c.id])


def _pages(store: Store, query: sa.Select, key: list[sa.Column]) -> Pages:
    remaining = query = query.order_by(*key).limit(PAGE_ROWS)
    while True:
        with store.read() as connection:
            page = connection.execute(remaining).all()
        yield page
        if len(page) < PAGE_ROWS:
            return
        last = [sa.literal(getattr(page[-1], column.name), column.type) for column in key]
        remaining = query.where(sa.tuple_(*key) > sa.tuple_(*last))
