"""The rows that ingest reads, changes and writes back within one transaction.

Nothing is kept between transactions, so a failed commit leaves no trace, and several daemons can
share a database: each locks the rows of the nodes whose messages it holds.
"""

import json
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, fields
from operator import attrgetter
from typing import Any, Generic, NamedTuple, TypeVar

import sqlalchemy as sa
from sqlalchemy import Connection

from guardband.store import bulk, tables


@dataclass(slots=True)
class NodeRow:
    name: str
    listed: bool
    online: bool
    heard_ms: int | None
    boot: int | None
    device: str | None
    firmware: str | None
    version: int | None
    refused_version: int | None
    refused_reason: str | None
    twin_ms: int | None
    digest: str | None


@dataclass(slots=True)
class BootRow:
    node: str
    boot: int
    stored: str = ""
    epoch_ms: int | None = None
    timed: bool = False
    version: int | None = None
    met_ms: int | None = None
    device: str | None = None
    dropped_readings: int = 0
    dropped_events: int = 0


@dataclass(slots=True)
class ChannelRow:
    id: int
    node: str
    name: str
    listed: bool
    verdict: str | None
    reason: str | None
    verdict_ms: int | None
    known_boot: int | None
    known_uptime_ms: int | None
    age_s: int | None


Row = TypeVar("Row", NodeRow, BootRow, ChannelRow)


class RowMapper(Generic[Row]):
    """Loads a table's rows as objects, by primary key, and saves them."""

    def __init__(self, table: sa.Table, kind: type[Row], *, lock: bool = False) -> None:
        names = [each.name for each in fields(kind)]
        key: list[str] = table.primary_key.columns.keys()
        self._kind: type[Row] = kind
        self._key: attrgetter = attrgetter(*key)
        self._values: attrgetter = attrgetter(*names)
        self._lookup: bulk.Lookup = bulk.Lookup(table, key, names, lock=lock)
        changing = [name for name in names if name not in (*key, "node", "name", "listed")]
        self._upsert = bulk.Insert(table, names, bulk.overwrite(changing))

    def load(self, connection: Connection, keys: Iterable[tuple]) -> dict[Hashable, Row]:
        rows = [self._kind(*values) for values in self._lookup(connection, list(keys))]
        return dict(zip(map(self._key, rows), rows, strict=True))

    def save(self, connection: Connection, rows: Iterable[Row]) -> None:
        self._upsert(connection, list(map(self._values, rows)))


nodes = RowMapper(tables.nodes, NodeRow, lock=True)
boots = RowMapper(tables.boots, BootRow)
channels = RowMapper(tables.channels, ChannelRow)

save_health = bulk.Insert(tables.health, on_conflict=bulk.overwrite(["at_ms", "figures"]))
add_confirmations = bulk.Insert(tables.confirmations, ("node", "version", "at_ms"))
_PARK = bulk.Insert(tables.unplaced_reports, on_conflict="DO NOTHING")


class Parked(NamedTuple):
    node: str
    boot: int
    last_received_ms: int


def park(connection: Connection, reports: Iterable[dict[str, Any]], now_ms: int) -> None:
    """Keep reports that cannot be placed in time yet."""
    _PARK(connection, [(r["node"], r["boot"], r["seq"], now_ms, json.dumps(r)) for r in reports])


def parked(connection: Connection) -> list[Parked]:
    """The boots that have reports waiting."""
    table = tables.unplaced_reports.c
    query = sa.select(table.node, table.boot, sa.func.max(table.received_ms))
    return [Parked(*row) for row in connection.execute(query.group_by(table.node, table.boot))]


_UNPARK = (
    tables.unplaced_reports.delete()
    .filter_by(node=sa.bindparam("of_node"), boot=sa.bindparam("of_boot"))
    .returning(tables.unplaced_reports.c.report)
)


def unpark(connection: Connection, node: str, boot: int) -> list[dict[str, Any]]:
    """Remove a boot's waiting reports, and return them in order."""
    texts = connection.scalars(_UNPARK, {"of_node": node, "of_boot": boot}).all()
    return sorted(map(json.loads, texts), key=lambda report: report["seq"])
