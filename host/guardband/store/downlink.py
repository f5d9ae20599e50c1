"""The retained messages that each node should have, and the log of its numbered tolerance sets.

Any process may change the messages. Daemons publish them.
"""

import json
from collections.abc import Iterable
from typing import Any, NamedTuple

import sqlalchemy as sa
from sqlalchemy import Connection

from guardband.store import bulk
from guardband.store.tables import IS_DESIRED, RUNS_FOREIGN_SET, downlink, nodes
from guardband.store.tables import tolerance_sets as sets
from guardband_protocol import Refused, codec, tolerances, topics

_PUT = bulk.Insert(
    downlink, on_conflict=bulk.overwrite(["payload", "version", "digest", "revision"])
)
_NEXT_REVISION = sa.text(
    "INSERT INTO downlink_revision (id, latest) VALUES (1, 1) "
    "ON CONFLICT (id) DO UPDATE SET latest = downlink_revision.latest + 1 RETURNING latest"
)
_MESSAGES = sa.select(downlink).join(nodes).where(nodes.c.listed).order_by(downlink.c.revision)
_CHANGED = _MESSAGES.where(downlink.c.revision > sa.bindparam("after"))
_OF_NODES = _MESSAGES.where(downlink.c.node.in_(sa.bindparam("names")))
_UNCONFIRMED = _OF_NODES.where(
    downlink.c.version > sa.func.coalesce(nodes.c.version, 0),
    downlink.c.version != sa.func.coalesce(nodes.c.refused_version, 0),
)
_IS_AHEAD = (nodes.c.version > downlink.c.version) | RUNS_FOREIGN_SET
_LOG_SETS = bulk.Insert(sets)
_RUNNING = sa.select(nodes.c.name, sets.c.changes).join(
    sets, (sets.c.node == nodes.c.name) & (sets.c.version == nodes.c.version)
)
_RUNNING_ON_NODES = _RUNNING.where(nodes.c.name.in_(sa.bindparam("names")))


class RetainedMessage(NamedTuple):
    node: str
    kind: str
    payload: str
    version: int | None
    digest: str | None
    revision: int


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


def add_sets(connection: Connection, issues: list[tuple[ToleranceSet, dict[str, Any]]]) -> None:
    """Log sets, each given with its channels' tolerances, and make them the desired sets."""
    if issues:
        wanted = {s.node: {"version": s.version, "channels": channels} for s, channels in issues}
        set_desired(connection, wanted)
        _LOG_SETS(connection, [(*each[:3], json.dumps(each.changes)) for each, _ in issues])


def set_desired(connection: Connection, sets_by_node: dict[str, dict[str, Any]]) -> None:
    """Make these the nodes' desired tolerance sets. Raises `Refused` if one is impossible."""
    for message in sets_by_node.values():
        tolerances.check_set(message)
    _put(connection, topics.DESIRED, sets_by_node)


def set_serviced(
    connection: Connection, node: str, renewed: dict[str, int], cleared: dict[str, int]
) -> None:
    _put(connection, topics.SERVICED, {node: {"renewed": renewed, "cleared": cleared}})


def desired(connection: Connection, node: str) -> dict[str, Any] | None:
    """The desired set as it is sent, with its `version` and `channels`."""
    query = sa.select(downlink.c.payload).filter_by(node=node, kind=topics.DESIRED)
    payload = connection.scalar(query)
    return None if payload is None else json.loads(payload)


def changed_since(connection: Connection, revision: int) -> list[RetainedMessage]:
    return [RetainedMessage(*row) for row in connection.execute(_CHANGED, {"after": revision})]


def of_nodes(connection: Connection, names: Iterable[str]) -> list[RetainedMessage]:
    return [RetainedMessage(*row) for row in connection.execute(_OF_NODES, {"names": list(names)})]


def unconfirmed(connection: Connection, names: Iterable[str]) -> list[RetainedMessage]:
    """The desired sets that these nodes have neither confirmed nor refused."""
    return [
        RetainedMessage(*row) for row in connection.execute(_UNCONFIRMED, {"names": list(names)})
    ]


def sync_states(connection: Connection, names: list[str] | None = None) -> dict[str, SyncState]:
    is_wanted = (sets.c.node == nodes.c.name) & (sets.c.version == downlink.c.version)
    columns = nodes.c.name, downlink.c.version, nodes.c.version, sets.c.changes, _IS_AHEAD
    query = sa.select(*columns).select_from(
        nodes.outerjoin(downlink, IS_DESIRED).outerjoin(sets, is_wanted)
    )
    if names is not None:
        query = query.where(nodes.c.name.in_(names))
    return {
        name: SyncState(wanted or 0, running or 0, changes, bool(is_ahead))
        for name, wanted, running, changes, is_ahead in connection.execute(query)
    }


def nodes_ahead(connection: Connection) -> list[str]:
    """The nodes that run a set which this database never issued."""
    query = sa.select(nodes.c.name).join(downlink, IS_DESIRED)
    return list(connection.scalars(query.where(nodes.c.listed, _IS_AHEAD)))


def sets_of_node(connection: Connection, node: str) -> list[ToleranceSet]:
    query = sa.select(sets).filter_by(node=node).order_by(sets.c.version)
    return [ToleranceSet(*row) for row in connection.execute(query)]


def running_changes(
    connection: Connection, names: list[str] | None = None
) -> dict[str, dict[str, int]]:
    """For each node, the id of each channel's change in the set that the node confirmed."""
    query = _RUNNING if names is None else _RUNNING_ON_NODES
    return dict(connection.execute(query, {"names": names}).all())


def _put(connection: Connection, kind: str, messages_by_node: dict[str, dict[str, Any]]) -> None:
    rows = []
    for node, message in messages_by_node.items():
        payload = codec.encode(message)
        if len(payload) > codec.MAX_DOWN_BYTES:
            raise Refused(
                f"the {kind} message for {node} takes {len(payload)} bytes, "
                f"and a node accepts {codec.MAX_DOWN_BYTES}"
            )
        rows.append((node, kind, payload.decode(), message.get("version"), codec.digest(payload)))
    revision = connection.scalar(_NEXT_REVISION)
    _PUT(connection, [(*row, revision) for row in rows])
