"""The site's nodes and channels, and their current state."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import sqlalchemy as sa
from sqlalchemy import Connection

from guardband.store import bulk, tables
from guardband.store.readings import END_OF_TIME_MS
from guardband.store.tables import channels, confirmations, downlink, health, nodes, readings

_LIST_NODES = bulk.Insert(nodes, ("name", "listed", "online"), bulk.overwrite(["listed"]))


@dataclass(frozen=True, slots=True)
class ChannelState:
    id: int
    node: str
    name: str
    listed: bool  # false for one that the node reports but the site file lacks
    verdict: str | None  # None until the node has given one
    reason: str | None
    verdict_ms: int | None  # since when
    age_s: int | None  # running time since the last service, as of the node's last health message
    value: float | None
    value_ms: int | None


@dataclass(frozen=True, slots=True)
class NodeState:
    name: str
    online: bool  # as last reported; a node can also fall silent, so check `heard_ms` too
    heard_ms: int | None
    boot: int | None
    device: str | None
    firmware: str | None
    version: int | None  # of the tolerances that it runs
    refused_version: int | None
    refused_reason: str | None
    twin_ms: int | None  # when a second board last used this name
    desired_version: int | None
    runs_foreign_set: bool | None  # its set has the desired version, but other contents
    health_ms: int | None
    health: dict[str, Any]  # the board's figures, named as on the wire
    channels: dict[str, ChannelState] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class Confirmation:
    node: str
    version: int
    at_ms: int


def register(connection: Connection, channels_by_node: Mapping[str, Iterable[str]]) -> None:
    """Make these the site's nodes and channels. Others keep their history, but are unlisted."""
    known = dict(connection.execute(sa.select(nodes.c.name, nodes.c.listed)).all())
    is_listed = dict.fromkeys(known, False) | dict.fromkeys(channels_by_node, True)
    changed = sorted(is_listed.items() - known.items())
    _LIST_NODES(connection, [(name, listed, False) for name, listed in changed])
    wanted = dict.fromkeys((n, name) for n, names in channels_by_node.items() for name in names)
    for row in connection.execute(sa.select(channels)).all():
        listed = (row.node, row.name) in wanted
        wanted.pop((row.node, row.name), None)
        if row.listed != listed:
            connection.execute(channels.update().filter_by(id=row.id).values(listed=listed))
    add_channels(connection, list(wanted), listed=True)


def add_channels(connection: Connection, names: list[tuple[str, str]], *, listed: bool) -> None:
    """Add each (node, channel) that is not there yet."""
    if names:
        statement = sa.text(
            "INSERT INTO channels (node, name, listed) VALUES (:node, :name, :listed) "
            "ON CONFLICT DO NOTHING"
        )
        connection.execute(statement, [{"node": n, "name": c, "listed": listed} for n, c in names])


def channel_ids(connection: Connection, node: str | None = None) -> dict[tuple[str, str], int]:
    """The id of each (node, channel), listed or not. An id never changes."""
    query = sa.select(channels.c.node, channels.c.name, channels.c.id)
    if node is not None:
        query = query.where(channels.c.node == node)
    return {(owner, name): id_ for owner, name, id_ in connection.execute(query)}


def states(
    connection: Connection, names: Iterable[str] | None = None, *, until_ms: int = END_OF_TIME_MS
) -> dict[str, NodeState]:
    """The state of these listed nodes, or of all, by name.

    Readings later than `until_ms` are ignored. A wrong clock can produce them.
    """
    of_nodes, of_channels = _state_queries(all_nodes=names is None)
    given = {"names": list(names or ()), "until_ms": until_ms}
    found = {}
    for row in connection.execute(of_nodes, given).all():
        values: list[Any] = [*row[:-1], json.loads(row[-1] or "{}")]
        found[row[0]] = NodeState(*values)
    for row in connection.execute(of_channels, given).all():
        channel = ChannelState(*row)
        if channel.node in found and (channel.listed or channel.value_ms is not None):
            found[channel.node].channels[channel.name] = channel
    return found


@cache
def _state_queries(all_nodes: bool) -> tuple[sa.Select, sa.Select]:
    """Built once: for a few nodes, building them takes ten times as long as running them."""
    condition: sa.ColumnElement[bool] = nodes.c.listed
    if not all_nodes:
        condition &= nodes.c.name.in_(sa.bindparam("names"))
    own_columns = [column for column in nodes.c if column.name not in ("listed", "digest")]
    of_nodes = (
        sa.select(*own_columns, downlink.c.version, tables.RUNS_FOREIGN_SET)
        .add_columns(health.c.at_ms, health.c.figures)
        .select_from(nodes.outerjoin(downlink, tables.IS_DESIRED).outerjoin(health))
        .order_by(nodes.c.name)
    )
    latest = (
        sa.select(readings)
        .where(readings.c.channel_id == channels.c.id, readings.c.at_ms <= sa.bindparam("until_ms"))
        .order_by(readings.c.at_ms.desc())
        .limit(1)
    )
    of_channels = (
        sa.select(
            *channels.c["id", "node", "name", "listed", "verdict", "reason", "verdict_ms", "age_s"],
            latest.with_only_columns(readings.c.value).scalar_subquery(),
            latest.with_only_columns(readings.c.at_ms).scalar_subquery(),
        )
        .join_from(channels, nodes)
        .order_by(channels.c.id)
    )
    return of_nodes.where(condition), of_channels.where(condition)


def heard_and_refusing(connection: Connection) -> tuple[set[str], list[str]]:
    """The nodes that ever sent a message, and the listed ones that refuse their desired set."""
    heard = sa.select(nodes.c.name).where(nodes.c.heard_ms.is_not(None))
    refused = (downlink.c.node == nodes.c.name) & (downlink.c.version == nodes.c.refused_version)
    refusing = heard.join(downlink, refused).where(nodes.c.listed).order_by(nodes.c.name)
    return set(connection.scalars(heard)), list(connection.scalars(refusing))


def confirmed(connection: Connection, node: str | None = None) -> list[Confirmation]:
    """Each time that a node reported a different tolerance version, oldest first."""
    query = sa.select(*confirmations.c["node", "version", "at_ms"]).order_by(confirmations.c.id)
    if node is not None:
        query = query.where(confirmations.c.node == node)
    return [Confirmation(*row) for row in connection.execute(query)]
