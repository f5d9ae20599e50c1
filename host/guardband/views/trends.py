"""A channel's history: its readings, the limits in force at each time, and its records."""

from bisect import bisect_right
from dataclasses import dataclass

from guardband.config import Place, Site
from guardband.domain.tolerance import LimitKind, Side, Tolerance
from guardband.store import Store, nodes, readings, records, trend
from guardband.tuning.views import TolerancePeriod, limits_over_time

_GAP_PERIODS = 4  # the time since the last reading is a gap once it is this many periods long
_MIN_SPAN_MS = 60_000

_Points = list[tuple[int, float | None]]


@dataclass(frozen=True)
class LimitLine:
    side: Side
    kind: LimitKind
    points: _Points  # time and limit, to be joined by lines; null where there was none


@dataclass(frozen=True)
class TrendRecord:
    id: int
    kind: str
    at_ms: int
    part: str | None
    cause: str | None


@dataclass(frozen=True)
class Trend:
    channel: str
    unit: str
    since_ms: int
    until_ms: int
    at_ms: list[int]
    values: list[float]
    thinned: bool  # to each bucket's lowest and highest reading, so that no peak is lost
    gaps: list[tuple[int, int]]
    limits: list[LimitLine]
    records: list[TrendRecord]


def channel_trend(
    site: Site, store: Store, place: Place, since_ms: int | None, until_ms: int, buckets: int
) -> Trend:
    """Without `since_ms`, the trend starts at the first reading."""
    with store.read() as connection:
        channel_id = nodes.channel_ids(connection, place.node).get(place.key, 0)
        first_ms, last_ms = readings.extent(connection, channel_id) or (until_ms, until_ms)
        since_ms = min(first_ms, until_ms - _MIN_SPAN_MS) if since_ms is None else since_ms
        thinned = trend.trend(connection, channel_id, since_ms, until_ms, buckets)
        logged = records.find(connection, [channel_id])
    gaps = thinned.gaps
    period_ms = 1000 * max(place.channel.period_s, site.nodes[place.node].report_period_s)
    if until_ms - last_ms > _GAP_PERIODS * period_ms:
        gaps = [*gaps, (max(last_ms, since_ms), until_ms)]
    renewals_ms = [first_ms, *(each.at_ms for each in logged if each.kind != records.FALSE_ALARM)]
    return Trend(
        channel=place.path,
        unit=site.unit_of(place),
        since_ms=since_ms,
        until_ms=until_ms,
        at_ms=thinned.at_ms.tolist(),
        values=thinned.values.tolist(),
        thinned=thinned.thinned,
        gaps=gaps,
        limits=limit_lines(limits_over_time(store, place), sorted(renewals_ms), since_ms, until_ms),
        records=[
            TrendRecord(each.id, each.kind, each.at_ms, each.part, each.cause)
            for each in logged
            if since_ms <= each.at_ms < until_ms
        ],
    )


def limit_lines(
    periods: list[TolerancePeriod], renewals_ms: list[int], since_ms: int, until_ms: int
) -> list[LimitLine]:
    """A preventive limit on a health index is on another scale, and is left out."""
    lines = [
        LimitLine(side, kind, []) for kind in ("main", "preventive") for side in ("high", "low")
    ]
    ends_ms = [*(period.since_ms for period in periods[1:]), until_ms]
    for period, end_ms in zip(periods, ends_ms, strict=False):
        span_ms = max(period.since_ms, since_ms), min(end_ms, until_ms)
        if span_ms[0] < span_ms[1]:
            for line in lines:
                line.points.extend(_points(line, period.tolerance, span_ms, renewals_ms))
    return [line for line in lines if any(limit is not None for _, limit in line.points)]


def _points(
    line: LimitLine, tolerance: Tolerance | None, span_ms: tuple[int, int], renewals_ms: list[int]
) -> _Points:
    if tolerance is None or (line.kind == "preventive" and tolerance.index):
        return [(at_ms, None) for at_ms in span_ms]
    ages_s = [age_s for age_s, _ in tolerance.side(line.side).curve]
    # If only running time counts as age, the age cannot be calculated from the clock.
    if line.kind == "main" or not ages_s or tolerance.running:
        return [(at_ms, tolerance.limits(line.kind).get(line.side)) for at_ms in span_ms]
    first = max(bisect_right(renewals_ms, span_ms[0]) - 1, 0)
    starts_ms = [at_ms for at_ms in renewals_ms[first:] if at_ms < span_ms[1]]
    points: _Points = []
    for start_ms, end_ms in zip(starts_ms, [*starts_ms[1:], span_ms[1]], strict=False):
        from_ms = max(start_ms, span_ms[0])
        corners_ms = [t for age_s in ages_s if from_ms < (t := start_ms + 1000 * age_s) < end_ms]
        for at_ms in (from_ms, *corners_ms, end_ms):
            limit = tolerance.preventive_at(line.side, (at_ms - start_ms) / 1000)
            points.append((round(at_ms), limit))
    return points
