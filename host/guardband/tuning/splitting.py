"""Where a channel's lives begin and end, and how much of each the machine spent running."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from guardband.domain.life import Ending
from guardband.domain.reading import Floats
from guardband.store.records import LifeEnd

_SAME_EVENT_SHARE = 0.02  # of a usual life; two ends that are closer are one event
_GAP_SPACINGS = 8  # a step this many times the usual one is a gap
_MIN_FALL_NOISES = 8  # standard deviations of the noise


@dataclass(frozen=True)
class LifeSpan:
    """One life on the clock. It has the readings after `start_ms`, up to and including `end_ms`."""

    channel_id: int
    start_ms: int | None  # None if it began before any record
    end_ms: int
    ending: Ending


def split(
    channel_id: int, ends: list[LifeEnd], start_ms: int | None, now_ms: int, period_ms: float
) -> list[LifeSpan]:
    """One channel's lives, given its ends in order. The last is the one that is running.

    An end soon after another is the same event recorded twice: by the node's button and on a
    form, or as a failure and then its repair. It ends one life, as a failure if either says so.
    """
    lengths_ms = [later.at_ms - earlier.at_ms for earlier, later in pairwise(ends)]
    same_event_ms = max(period_ms, _SAME_EVENT_SHARE * float(np.quantile(lengths_ms or [0], 0.75)))
    spans: list[LifeSpan] = []
    for end in ends:
        job_ms = round(1000 * (end.duration_s or 0))
        # Readings during the job show the work, not the wear.
        end_ms = end.at_ms - (job_ms if job_ms > period_ms else 0)
        if start_ms is None or end_ms - start_ms > same_event_ms:
            ending: Ending = "failed" if end.failed else "serviced"
            spans.append(LifeSpan(channel_id, start_ms, end_ms, ending))
        elif end.failed and spans:
            spans[-1] = replace(spans[-1], ending="failed")
        start_ms = end.at_ms
    return [*spans, LifeSpan(channel_id, start_ms, now_ms, "running")]


def nearest_values(at_ms: NDArray, other_ms: NDArray, other: Floats, timeout_ms: float) -> Floats:
    """Another channel's value at each of these times: its nearest reading, if that is near."""
    if not len(other_ms):
        return np.full(len(at_ms), np.nan)
    nearest = np.searchsorted((other_ms[:-1] + other_ms[1:]) / 2, at_ms)
    return np.where(np.abs(other_ms[nearest] - at_ms) <= timeout_ms, other[nearest], np.nan)


def running_ages(clock_s: Floats, running: NDArray[np.bool_]) -> Floats:
    """Running time at each reading. In a gap, the machine ran as much as it does otherwise."""
    steps_s = np.diff(clock_s, prepend=0)
    is_gap = steps_s > _GAP_SPACINGS * np.median(steps_s)
    seen_s = steps_s[~is_gap].sum()
    duty = steps_s[~is_gap & running].sum() / seen_s if seen_s else 1.0
    return np.cumsum(steps_s * np.where(is_gap, duty, running))


def count_before_renewal(offsets: Floats) -> int:
    """How many of an ended life's readings precede its service, which is often recorded late.

    `offsets` are distances from nominal. Readings at the end that are as good as new, after a
    fall that noise cannot explain, belong to the replacement part.
    """
    if len(offsets) < 8:
        return len(offsets)
    # The minimum of three in a row, so that a spike is not taken for wear.
    sustained = np.minimum(np.minimum(offsets[:-2], offsets[1:-1]), offsets[2:])
    worn = sustained.max()
    count = int(np.flatnonzero(offsets >= worn / 2)[-1]) + 1
    if count == len(offsets):
        return count
    noise = np.quantile(np.abs(np.diff(offsets)), 0.68) / np.sqrt(2)
    fell = np.median(offsets[count:]) < worn / 4
    at_once = np.median(offsets[max(count - 3, 0) : count]) >= 0.75 * worn
    return count if fell and at_once and worn > _MIN_FALL_NOISES * noise else len(offsets)
