"""A channel's history, thinned for a plot so that no peak and no dip is lost."""

from typing import NamedTuple

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray
from sqlalchemy import Connection

from guardband.domain.reading import Floats
from guardband.store import readings
from guardband.store.readings import DAY_MS, HOUR_MS
from guardband.store.tables import rollups

MAX_READINGS_SCANNED = 60_000
_ENOUGH_READINGS = 20_000  # the lower maximum, where a bucket spans several hours
_MIN_HOURS_PER_BUCKET = 4
_MIN_HOURS = 12  # the extremes of fewer hours are too few points for a plot
_GAP_SPACINGS = 4  # a step this many times the usual one is a gap


class ThinnedReadings(NamedTuple):
    at_ms: NDArray[np.int64]
    values: Floats  # real readings, never means
    gaps: list[tuple[int, int]]  # periods without a valid reading, from one point to the next
    thinned: bool


def trend(
    connection: Connection, channel_id: int, since_ms: int, until_ms: int, buckets: int = 1000
) -> ThinnedReadings:
    """The lowest and highest reading in each of `buckets` equal intervals, and the two ends.

    Where the period holds too many readings to scan, each hour is represented by its extremes.
    """
    hours = _rollups(connection, channel_id, since_ms, until_ms)
    scanned = [(since_ms, until_ms)]
    whole_hours = hours[(hours[:, 0] >= since_ms) & (hours[:, 0] + HOUR_MS <= until_ms)]
    stored = readings.count(connection, channel_id, since_ms, until_ms, MAX_READINGS_SCANNED + 1)
    limit = (
        _ENOUGH_READINGS
        if len(whole_hours) > _MIN_HOURS_PER_BUCKET * buckets
        else MAX_READINGS_SCANNED
    )
    if stored > limit and len(whole_hours) > _MIN_HOURS:
        # An hour that is cut by an end of the period may have its extremes outside, so scan it.
        scanned = [(since_ms, int(whole_hours[0, 0])), (int(whole_hours[-1, 0]), until_ms)]
    is_coarse = len(scanned) > 1 or stored < whole_hours[:, 1].sum()
    parts = [readings.series(connection, channel_id, *period) for period in scanned]
    at_ms = np.concatenate([hours[:, 3], hours[:, 5], *(part.at_ms for part in parts)])
    values = np.concatenate([hours[:, 2], hours[:, 4], *(part.values for part in parts)])
    valid = (at_ms >= since_ms) & (at_ms < until_ms) & ~np.isnan(values)
    at_ms, first = np.unique(at_ms[valid].astype(np.int64), return_index=True)
    values = values[valid][first]

    bucket_ms = max(1, -(-(until_ms - since_ms) // buckets))
    # The extremes of two hours in a row can lie two hours apart.
    before_gaps = _before_gaps(at_ms, max(bucket_ms, 2 * HOUR_MS if is_coarse else 0))
    gaps = list(zip(at_ms[before_gaps].tolist(), at_ms[before_gaps + 1].tolist(), strict=True))
    if len(at_ms) <= 2 * buckets:
        return ThinnedReadings(at_ms, values, gaps, thinned=bool(is_coarse))
    extremes = _extremes((at_ms - since_ms) // bucket_ms, values)
    kept = np.unique(np.concatenate([extremes, before_gaps, before_gaps + 1, [0, len(at_ms) - 1]]))
    return ThinnedReadings(at_ms[kept], values[kept], gaps, thinned=True)


def _rollups(connection: Connection, channel_id: int, since_ms: int, until_ms: int) -> NDArray:
    query = (
        sa.select(*rollups.c["start_ms", "readings", "low", "low_ms", "high", "high_ms"])
        .where(rollups.c.channel_id == channel_id)
        .where(rollups.c.start_ms > since_ms - DAY_MS, rollups.c.start_ms < until_ms)
        .order_by(rollups.c.start_ms)
    )
    return readings.as_array(connection.execute(query).all(), 6)


def _extremes(bucket: NDArray[np.int64], values: Floats) -> NDArray[np.intp]:
    """Where each bucket has its lowest and its highest value. `bucket` must be sorted."""
    order = np.lexsort((values, bucket))
    starts = np.flatnonzero(np.diff(bucket, prepend=-1))
    return order[np.concatenate([starts, starts - 1])]


def _before_gaps(at_ms: NDArray[np.int64], min_gap_ms: int) -> NDArray[np.intp]:
    """Each step in time is compared with its neighbours, because old readings are thinned."""
    steps_ms = np.diff(at_ms)
    long = np.flatnonzero(steps_ms > min_gap_ms)
    if not len(long):
        return long
    around = np.lib.stride_tricks.sliding_window_view(np.pad(steps_ms, 8, mode="reflect"), 17)
    usual_ms = np.sort(around[long], axis=1)[:, -5]
    return long[steps_ms[long] > _GAP_SPACINGS * usual_ms]
