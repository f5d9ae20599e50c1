"""Each class's latest fit, and the imported past lives that a fit uses beside the site's own."""

from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

import numpy as np
import sqlalchemy as sa
from sqlalchemy import Connection

from guardband.domain.reading import Floats
from guardband.store.tables import fits, past_lives, records


class StoredLife(NamedTuple):
    source: str
    unit: str
    failed: bool
    columns: list[str]
    readings: Floats  # the age in seconds, then one value for each column


@dataclass(frozen=True)
class StoredFit:
    class_name: str
    at_ms: int
    mark: dict[str, Any]  # a `FitFingerprint`
    outcome: str
    error: str | None = None
    policy: dict[str, Any] | None = None
    prediction: dict[str, Any] | None = None


def latest(connection: Connection, class_name: str) -> StoredFit | None:
    row = connection.execute(sa.select(fits).filter_by(class_name=class_name)).mappings().first()
    return StoredFit(**row) if row else None


def put(connection: Connection, fit: StoredFit) -> None:
    connection.execute(fits.delete().filter_by(class_name=fit.class_name))
    connection.execute(fits.insert(), asdict(fit))


def put_past_life(
    connection: Connection, class_name: str, life: StoredLife, author: str, now_ms: int
) -> None:
    """Add a life. It replaces one with the same source and unit."""
    key = {"class_name": class_name, "source": life.source, "unit": life.unit}
    connection.execute(past_lives.delete().filter_by(**key))
    values = life._asdict() | {"readings": life.readings.astype("<f8").tobytes()}
    connection.execute(past_lives.insert(), key | values | {"author": author, "at_ms": now_ms})


def newest_past_lives(connection: Connection, class_name: str, limit: int) -> list[StoredLife]:
    """Oldest first."""
    query = sa.select(*past_lives.c[StoredLife._fields]).filter_by(class_name=class_name)
    rows = connection.execute(query.order_by(past_lives.c.id.desc()).limit(limit)).all()
    return [
        StoredLife(
            source, unit, failed, names, np.frombuffer(data, "<f8").reshape(-1, 1 + len(names))
        )
        for source, unit, failed, names, data in reversed(rows)
    ]


def evidence_revision(connection: Connection) -> tuple[int, ...]:
    """A value that differs after every change to the records or the past lives of any class."""
    logged = connection.execute(sa.select(sa.func.count(), sa.func.count(records.c.withdrawn_ms)))
    return *logged.one(), *past_lives_revision(connection)


def past_lives_revision(connection: Connection, class_name: str | None = None) -> tuple[int, int]:
    """How many past lives there are, and when the last was added."""
    query = sa.select(sa.func.count(), sa.func.max(past_lives.c.at_ms))
    if class_name is not None:
        query = query.where(past_lives.c.class_name == class_name)
    count, at_ms = connection.execute(query).one()
    return count, at_ms or 0
