"""Removes old rows, in steps so small that ingest never waits long."""

from typing import Literal

import numpy as np
import sqlalchemy as sa
from sqlalchemy import Connection

from guardband.store.database import Store
from guardband.store.readings import DAY_MS, HOUR_MS, extent, merge_rollups, within
from guardband.store.tables import boots, channels, nodes, readings, rollups

ROWS_PER_STEP = 5000

Mark = Literal["thinned_ms", "coarsened_ms"]  # the columns that say how far thinning has got


def nodes_with_readings_before(connection: Connection, until_ms: int) -> list[str]:
    """Only readings that are not thinned yet count."""
    unthinned = sa.exists().where(
        readings.c.channel_id == channels.c.id,
        readings.c.at_ms.between(sa.func.coalesce(channels.c.thinned_ms, 0), until_ms),
    )
    return list(connection.scalars(sa.select(channels.c.node).where(unthinned).distinct()))


def cutoff_ms(connection: Connection, channel_id: int, now_ms: int, retention_ms: int) -> int:
    """Readings before this are past their retention.

    Only hours with readings count, so a clock that jumps ahead ages nothing.
    """
    past = (rollups.c.channel_id == channel_id, rollups.c.start_ms <= now_ms)
    newest = sa.select(rollups.c.start_ms).where(*past).order_by(rollups.c.start_ms.desc()).limit(1)
    # A dead sensor's readings make no roll-ups, and nothing is lost by thinning them.
    valid_until_ms = (connection.scalar(newest) or 0) + DAY_MS
    ends = extent(connection, channel_id, valid_until_ms, now_ms)
    if ends and ends[1] - ends[0] > retention_ms:
        return ends[1] - retention_ms
    oldest_kept = newest.offset(-(-retention_ms // HOUR_MS))
    return connection.scalar(oldest_kept) or 0


def marked_ms(connection: Connection, channel_id: int, mark: Mark) -> int:
    return connection.scalar(sa.select(channels.c[mark]).filter_by(id=channel_id)) or 0


def set_mark(connection: Connection, channel_id: int, mark: Mark, at_ms: int) -> None:
    connection.execute(channels.update().filter_by(id=channel_id).values({mark: at_ms}))


def thin_step(store: Store, channel_id: int, since_ms: int, until_ms: int, spacing_ms: int) -> int:
    """Keep only the first reading in each interval of `spacing_ms`. Returns the time reached."""
    at = readings.c.at_ms
    with store.read() as connection:
        query = sa.select(at).where(within(channel_id, since_ms, until_ms)).order_by(at)
        at_ms = np.array(connection.scalars(query.limit(ROWS_PER_STEP)).all(), dtype=np.int64)
    kept_ms = at_ms[np.diff(at_ms // spacing_ms, prepend=-1) > 0]
    if len(kept_ms) < len(at_ms):
        seen = within(channel_id, since_ms, int(at_ms[-1]) + 1)
        with store.write() as connection:
            connection.execute(readings.delete().where(seen, at.not_in(kept_ms.tolist())))
    # The next step begins at the last reading kept, so it keeps no second one in that interval.
    return until_ms if len(at_ms) < ROWS_PER_STEP else int(kept_ms[-1])


def merge_hours_step(store: Store, channel_id: int, until_ms: int) -> bool:
    """Merge hourly roll-ups into daily ones. Returns whether there may be more to do."""
    start = rollups.c.start_ms
    due = (rollups.c.channel_id == channel_id) & (start % DAY_MS != 0)
    due &= start < until_ms - until_ms % DAY_MS
    with store.read() as connection:
        first_ms = connection.scalar(sa.select(start).where(due).order_by(start).limit(1))
    if first_ms is None:
        return False
    with store.write() as connection:
        removal = rollups.delete().where(due, start.between(first_ms, first_ms + 60 * DAY_MS))
        days: dict[int, list[sa.Row]] = {}
        for hour in connection.execute(removal.returning(*rollups.c)).all():
            days.setdefault(hour.start_ms - hour.start_ms % DAY_MS, []).append(hour)
        merged = [(channel_id, day_ms, *_extremes(hours)) for day_ms, hours in days.items()]
        merge_rollups(connection, merged)
    return True


def _extremes(hours: list[sa.Row]) -> tuple:
    lowest, highest = min(hours, key=lambda h: h.low), max(hours, key=lambda h: h.high)
    count = sum(hour.readings for hour in hours)
    return count, lowest.low, lowest.low_ms, highest.high, highest.high_ms


def nodes_with_more_boots(connection: Connection, count: int) -> list[str]:
    query = sa.select(boots.c.node).group_by(boots.c.node).having(sa.func.count() > count)
    return list(connection.scalars(query))


def forget_boots(connection: Connection, node: str, kept: int) -> None:
    """Keep only the newest finished boots. A board in a restart loop leaves thousands."""
    running = sa.select(sa.func.coalesce(nodes.c.boot, -1)).filter_by(name=node).scalar_subquery()
    began_ms = sa.func.coalesce(boots.c.epoch_ms, boots.c.met_ms)
    query = sa.select(boots.c.boot).filter_by(node=node)
    query = query.where(boots.c.boot != running, began_ms.is_not(None)).order_by(began_ms.desc())
    old = query.offset(kept).correlate(None)
    connection.execute(boots.delete().filter_by(node=node).where(boots.c.boot.in_(old)))
