"""Running totals of everything that was lost, refused or given an uncertain time."""

from collections.abc import Iterable
from typing import NamedTuple

import sqlalchemy as sa
from sqlalchemy import Connection

from guardband.store import bulk
from guardband.store.tables import counters

SITE = ""  # the node name for counts that belong to no known node

REFUSED = "refused_messages"
UNKNOWN_NODE = "unknown_node_messages"
REFUSED_TOLERANCES = "refused_tolerances"  # sets that the node refused
DUPLICATES = "duplicate_reports"
DROPPED_READINGS = "dropped_readings"  # by the node, from a full backlog
DROPPED_EVENTS = "dropped_events"
CLASHING_READINGS = "clashing_readings"  # stored already, or with no free millisecond near
GUESSED_TIMES = "reports_with_guessed_times"
WRONG_CLOCKS = "reports_with_wrong_clocks"  # given a time from the host's clock
FUTURE_READINGS = "future_readings"
DAMAGED_FRAMES = "damaged_frames"
SHED = "shed_messages"  # the queue was full while the database was down; nodes resend reports
FLOOD = "flood_messages"  # over a node's rate limit; nodes resend reports
BROKER_REFUSALS = "broker_refusals"  # by the embedded broker: logins, topics, sizes
TWINS = "twin_messages"  # from a second board under the node's name

_ADD = bulk.Insert(
    counters,
    on_conflict=bulk.overwrite(["last_ms", "detail"]) + ", total = counters.total + excluded.total",
)


class Count(NamedTuple):
    node: str
    name: str
    total: int
    last_ms: int
    detail: str | None = None  # of the last occurrence


def add(connection: Connection, counts: Iterable[Count]) -> None:
    """Add to the totals. Each pair of node and name may occur only once."""
    _ADD(connection, sorted(counts))


def totals(connection: Connection) -> dict[str, int]:
    """Each total over all nodes."""
    query = sa.select(counters.c.name, sa.func.sum(counters.c.total)).group_by(counters.c.name)
    return {name: int(total) for name, total in connection.execute(query)}


def read(connection: Connection, node: str | None = None) -> list[Count]:
    query = sa.select(counters).order_by(counters.c.node, counters.c.name)
    if node is not None:
        query = query.where(counters.c.node == node)
    return [Count(*row) for row in connection.execute(query)]
