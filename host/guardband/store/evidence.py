"""What a class is fitted to, in bounded amounts, and the fit that came of it."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray
from sqlalchemy import Connection

from guardband.store.readings import within
from guardband.store.records import FAILURE, FALSE_ALARM, SERVICE
from guardband.store.tables.readings import readings, verdict_changes
from guardband.store.tables.records import record_channels, records
from guardband.store.tables.tuning import fits, past_lives
from guardband_protocol import FAULT

_LOG = records.join(record_channels)
_CHANNEL = record_channels.c.channel_id
_STANDS = records.c.withdrawn_ms.is_(None)
_MAX_VERDICTS = 1000


class End(NamedTuple):
    """A record that ends one channel's life."""

    channel_id: int
    at_ms: int
    failed: bool
    duration_s: float | None


@dataclass(frozen=True)
class Tally:
    """Counts of a class's records, one for each channel that they touch."""

    services: int
    failures: int
    false_alarms: int
    withdrawn: int


class StoredLife(NamedTuple):
    source: str
    unit: str
    failed: bool
    columns: list[str]
    readings: NDArray[np.float64]  # the age in seconds, then one value for each column


@dataclass(frozen=True)
class StoredFit:
    class_name: str
    at_ms: int
    mark: dict[str, Any]
    outcome: str
    error: str | None = None
    policy: dict[str, Any] | None = None
    prediction: dict[str, Any] | None = None


def newest_ends(
    connection: Connection, channel_ids: list[int], until_ms: int, most: int
) -> tuple[list[End], dict[int, int]]:
    """The newest ends, oldest first; and for each channel, when the life before those began."""
    chosen = (
        _CHANNEL.in_(channel_ids),
        _STANDS,
        records.c.kind != FALSE_ALARM,
        records.c.at_ms <= until_ms,
    )
    query = sa.select(_CHANNEL, records.c.at_ms, records.c.kind == FAILURE, records.c.duration_s)
    query = query.select_from(_LOG).where(*chosen).order_by(records.c.at_ms.desc(), _CHANNEL)
    ends = [End(*row) for row in connection.execute(query.limit(most + 1))][::-1]
    if len(ends) <= most:
        return ends, {}
    cut_ms = ends[0].at_ms
    before = sa.select(_CHANNEL, sa.func.max(records.c.at_ms)).select_from(_LOG)
    before = before.where(*chosen, records.c.at_ms <= cut_ms).group_by(_CHANNEL)
    return [end for end in ends if end.at_ms > cut_ms], dict(connection.execute(before).all())


def tally(connection: Connection, channel_ids: list[int]) -> Tally:
    kinds = (_STANDS & (records.c.kind == kind) for kind in (SERVICE, FAILURE, FALSE_ALARM))
    query = sa.select(*(sa.func.count(sa.case((test, 1))) for test in (*kinds, ~_STANDS)))
    counts: Sequence[int] = connection.execute(
        query.select_from(_LOG).where(_CHANNEL.in_(channel_ids))
    ).one()
    return Tally(*counts)


def revision(connection: Connection) -> tuple[int, ...]:
    """Differs after every change to the records or the past lives of any class."""
    logged = connection.execute(sa.select(sa.func.count(), sa.func.count(records.c.withdrawn_ms)))
    return *logged.one(), *past_revision(connection)


def past_revision(connection: Connection, class_name: str | None = None) -> tuple[int, int]:
    """How many past lives there are, and when the last was put in."""
    query = sa.select(sa.func.count(), sa.func.max(past_lives.c.at_ms))
    if class_name is not None:
        query = query.where(past_lives.c.class_name == class_name)
    count, at_ms = connection.execute(query).one()
    return count, at_ms or 0


def has_few_readings(
    connection: Connection, channel_id: int, since_ms: int, until_ms: int, most: int
) -> bool:
    """Whether there are at most `most`; it looks no further than that."""
    query = sa.select(readings.c.at_ms).where(within(channel_id, since_ms, until_ms))
    return connection.scalar(query.offset(most).limit(1)) is None


def fault_spans(
    connection: Connection, channel_id: int, since_ms: int, until_ms: int
) -> list[tuple[int, int]]:
    """When the node did not believe its sensor. Of a flapping channel, only the newest spans."""
    log = verdict_changes.c
    query = sa.select(log.at_ms, log.verdict, log.reason).filter_by(channel_id=channel_id)
    query = query.order_by(log.at_ms.desc(), log.id.desc())
    inside = query.where(log.at_ms >= since_ms, log.at_ms < until_ms).limit(_MAX_VERDICTS)
    rows = list(connection.execute(inside))
    if len(rows) < _MAX_VERDICTS:
        rows += connection.execute(query.where(log.at_ms < since_ms).limit(1))
    spans, next_ms = [], until_ms
    for at_ms, verdict, reason in rows:
        # A missing input is no fault of this sensor.
        if verdict == FAULT and reason != "input":
            spans.append((at_ms, next_ms))
        next_ms = at_ms
    return spans


def put_past_life(
    connection: Connection, class_name: str, life: StoredLife, author: str, now_ms: int
) -> None:
    """Add a life, in the place of one with the same source and unit."""
    key = {"class_name": class_name, "source": life.source, "unit": life.unit}
    connection.execute(past_lives.delete().filter_by(**key))
    values = life._asdict() | {"readings": life.readings.astype("<f8").tobytes()}
    connection.execute(past_lives.insert(), key | values | {"author": author, "at_ms": now_ms})


def newest_past_lives(connection: Connection, class_name: str, most: int) -> list[StoredLife]:
    """Oldest first."""
    query = sa.select(*past_lives.c[StoredLife._fields]).filter_by(class_name=class_name)
    rows = connection.execute(query.order_by(past_lives.c.id.desc()).limit(most)).all()
    return [
        StoredLife(
            source, unit, failed, names, np.frombuffer(data, "<f8").reshape(-1, 1 + len(names))
        )
        for source, unit, failed, names, data in reversed(rows)
    ]


def fit(connection: Connection, class_name: str) -> StoredFit | None:
    row = connection.execute(sa.select(fits).filter_by(class_name=class_name)).mappings().first()
    return StoredFit(**row) if row else None


def put_fit(connection: Connection, latest: StoredFit) -> None:
    connection.execute(fits.delete().filter_by(class_name=latest.class_name))
    connection.execute(fits.insert(), asdict(latest))
