"""Where a class's parts are in use, and how long each of their lives has lasted."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from sqlalchemy import Connection

from guardband.config import Place, Site
from guardband.domain.reading import Floats
from guardband.store import evidence, nodes, readings, records
from guardband.store.readings import DAY_MS, HOUR_MS
from guardband.store.records import FAILURE, FALSE_ALARM, Record
from guardband.tuning.splitting import running_ages, split

_GATE_READINGS = 60_000  # for a whole class
_GATE_READINGS_A_POSITION = 50, 20_000
_GOLDEN_SHARE = 0.618034


@dataclass(frozen=True)
class Position:
    """Where one part at a time is in use."""

    place: Place
    ends: list[Record]
    lives: list[tuple[float, str]]  # each one's hours and its ending; the last is running


def positions(
    site: Site, connection: Connection, name: str, now_ms: int, *, gated: bool
) -> list[Position]:
    """One for each channel; but those of an asset that are always serviced together are one.

    With `gated`, only the hours count in which the class's `running` channel says that it ran.
    """
    ids = nodes.channel_ids(connection)
    places = {ids[p.key]: p for p in site.places_by_class[name] if p.key in ids}
    ends = defaultdict(list)
    for record in records.find(connection, places):
        if record.kind != FALSE_ALARM and record.at_ms <= now_ms:
            for channel in record.channel_ids:
                ends[channel].append(record)
    chosen: dict[object, tuple[int, tuple[int, int] | None]] = {}
    for channel, place in places.items():
        key = (place.asset, *(record.id for record in ends[channel])) if ends[channel] else channel
        if key not in chosen or chosen[key][1] is None:
            chosen[key] = channel, readings.extent(connection, channel)
    gate = site.classes[name].running if gated else None
    samples = int(np.clip(_GATE_READINGS // max(len(chosen), 1), *_GATE_READINGS_A_POSITION))
    found = []
    for channel, extent in chosen.values():
        place = places[channel]
        spans_ms, endings = _spans(channel, place, ends[channel], extent, now_ms)
        if gate and endings and (gate_id := ids.get((place.node, gate.channel))):
            spans_ms = _running_ms(connection, gate_id, gate.above, spans_ms, samples)
        hours = np.diff(spans_ms).ravel() / HOUR_MS
        found.append(Position(place, ends[channel], list(zip(hours, endings, strict=True))))
    return found


def _spans(
    channel: int, place: Place, jobs: list[Record], extent: tuple[int, int] | None, now_ms: int
) -> tuple[Floats, list[str]]:
    """Each life's start and end, and its ending.

    The first counts from the first reading and the running one up to the last: after an imported
    history ends, nobody knows that a part lived on.
    """
    first_ms, last_ms = extent or (None, now_ms)
    seen_ms = min(max(last_ms, jobs[-1].at_ms if jobs else 0), now_ms)
    ends = [evidence.End(channel, job.at_ms, job.kind == FAILURE, job.duration_s) for job in jobs]
    lives = split(channel, ends, None, seen_ms, 1000 * place.channel.period_s)
    spans = [(first_ms if life.start_ms is None else life.start_ms, life.end_ms) for life in lives]
    known = slice(first_ms is None and lives[0].start_ms is None, None)
    return np.array(spans[known], float).reshape(-1, 2), [life.ending for life in lives[known]]


def _running_ms(
    connection: Connection, gate_id: int, above: float, moments_ms: Floats, samples: int
) -> Floats:
    """The running time that had passed at each moment, by some `samples` readings of the gate."""
    start_ms, end_ms = int(moments_ms.min()), int(moments_ms.max())
    spacing_ms = (end_ms - start_ms) // samples
    if spacing_ms > HOUR_MS:  # or every sample might fall in the same part of the day
        cycle_ms = DAY_MS if spacing_ms > DAY_MS / 2 else HOUR_MS
        spacing_ms = int((spacing_ms // cycle_ms + _GOLDEN_SHARE) * cycle_ms)
    at_ms, values = readings.series(connection, gate_id, start_ms, end_ms, spacing_ms=spacing_ms)
    if not len(at_ms):
        return moments_ms
    clock_ms = np.append(at_ms, end_ms) - float(start_ms)
    # As on the node, a gate that cannot be read counts as running.
    ran_ms = running_ages(clock_ms, ~(np.append(values, values[-1]) <= above))
    return np.interp(moments_ms - start_ms, np.append(0, clock_ms), np.append(0, ran_ms))
