"""The numbered tolerance sets that each node was sent."""

import json
from typing import Any, NamedTuple

import sqlalchemy as sa
from sqlalchemy import Connection

from guardband.store import bulk, downlink
from guardband.store.tables import nodes as tables
from guardband.store.tables.nodes import nodes
from guardband.store.tables.tuning import tolerance_sets as sets
from guardband_protocol import topics

_DESIRED = (tables.downlink.c.node == nodes.c.name) & (tables.downlink.c.kind == topics.DESIRED)
_WANTED_VERSION = tables.downlink.c.version
_IS_AHEAD = (nodes.c.version > _WANTED_VERSION) | tables.RUNS_FOREIGN_SET
_LOG = bulk.Insert(sets)
_RUN = sa.select(nodes.c.name, sets.c.changes).join(
    sets, (sets.c.node == nodes.c.name) & (sets.c.version == nodes.c.version)
)
_RUN_BY = _RUN.where(nodes.c.name.in_(sa.bindparam("names")))


class ToleranceSet(NamedTuple):
    node: str
    version: int
    at_ms: int
    changes: dict[str, int]  # the id of each channel's change


class SyncState(NamedTuple):
    """A node's newest set, if it has one, and the version that it says it runs."""

    wanted: int
    running: int
    changes: dict[str, int] | None
    is_ahead: bool  # it runs a set that this database never issued


def add(connection: Connection, issues: list[tuple[ToleranceSet, dict[str, Any]]]) -> None:
    """Log sets, each given with its channels' tolerances, and put them in the outbox."""
    if issues:
        wanted = {s.node: {"version": s.version, "channels": channels} for s, channels in issues}
        downlink.set_each_desired(connection, wanted)
        _LOG(connection, [(*each[:3], json.dumps(each.changes)) for each, _ in issues])


def sync_states(connection: Connection, names: list[str] | None = None) -> dict[str, SyncState]:
    is_wanted = (sets.c.node == nodes.c.name) & (sets.c.version == _WANTED_VERSION)
    columns = nodes.c.name, _WANTED_VERSION, nodes.c.version, sets.c.changes, _IS_AHEAD
    query = sa.select(*columns).select_from(
        nodes.outerjoin(tables.downlink, _DESIRED).outerjoin(sets, is_wanted)
    )
    if names is not None:
        query = query.where(nodes.c.name.in_(names))
    return {
        name: SyncState(wanted or 0, running or 0, changes, bool(is_ahead))
        for name, wanted, running, changes, is_ahead in connection.execute(query)
    }


def nodes_ahead(connection: Connection) -> list[str]:
    """Those that run a set which this database never issued."""
    query = sa.select(nodes.c.name).join(tables.downlink, _DESIRED)
    return list(connection.scalars(query.where(nodes.c.listed, _IS_AHEAD)))


def of_node(connection: Connection, node: str) -> list[ToleranceSet]:
    query = sa.select(sets).filter_by(node=node).order_by(sets.c.version)
    return [ToleranceSet(*row) for row in connection.execute(query)]


def running(connection: Connection, names: list[str] | None = None) -> dict[str, dict[str, int]]:
    """For each node, the change behind each channel's tolerance in the set that it confirmed."""
    return dict(connection.execute(_RUN if names is None else _RUN_BY, {"names": names}).all())
