"""A class's lives, read from the database at a cost that does not grow with its history."""

import math
from collections import defaultdict
from dataclasses import dataclass, replace
from statistics import median

import numpy as np
from sqlalchemy import Connection

from guardband.config import Place, Site, WearClass
from guardband.domain.life import Life
from guardband.domain.reading import Floats
from guardband.domain.tolerance import OWN
from guardband.store import fits, records, tolerances
from guardband.store.tolerances import APPLIED, Change, Scope
from guardband.tuning import splitting
from guardband.tuning.channel_reader import ChannelReader, Interval, StoredChannel
from guardband.tuning.splitting import LifeSpan

MAX_ENDED_LIVES = 240
MAX_RUNNING_LIVES = 60
MAX_READINGS_PER_LIFE = 600
_MIN_READINGS_PER_LIFE = 100
_MAX_VALUES = 400_000  # of all lives and channels in one fit
_READINGS_PER_QUERY = 3000  # reading this many takes as long as thinning one life in the database


@dataclass(frozen=True)
class ClassMember:
    """A channel of a class, with the other channels of its node that the class reads."""

    path: str
    channels: dict[str, StoredChannel]  # by name; its own is OWN

    @property
    def own(self) -> StoredChannel:
        return self.channels[OWN]


@dataclass(frozen=True)
class ClassMembers:
    """Everything needed to read a class's lives. It is small enough to send to a child process."""

    class_name: str
    wear_class: WearClass
    members: list[ClassMember]
    nominal: float
    since_ms: int = 0  # earlier readings are on another scale

    @property
    def period_s(self) -> float | None:
        return median(member.own.period_s for member in self.members) if self.members else None


@dataclass(frozen=True)
class Thinning:
    """One spacing for all lives, so that they can be compared, unless a life is very long."""

    max_readings: int = MAX_READINGS_PER_LIFE
    usual_life_ms: float = 0

    def spacing_ms(self, life_ms: int, period_ms: int) -> int:
        spacing_ms = int(max(2 * self.usual_life_ms, life_ms) / self.max_readings)
        # Whole periods leave evenly spaced readings.
        return spacing_ms + -spacing_ms % period_ms if spacing_ms > period_ms else spacing_ms


def class_members(
    connection: Connection,
    site: Site,
    class_name: str,
    places: list[Place],
    ids: dict[tuple[str, str], int],
    in_force: dict[Scope, Change],
) -> ClassMembers:
    """Those of `places` that read on the class's scale. A template changes a channel's scale."""
    wear_class, current = site.classes[class_name], in_force[class_name, None]
    template, others = current.tolerance.template, wear_class.required_channels

    def stored(node: str, name: str) -> StoredChannel:
        config = site.nodes[node].channels[name]
        return StoredChannel(ids[node, name], config.period_s, config.plausible)

    members = [
        ClassMember(p.path, {OWN: stored(*p.key)} | {name: stored(p.node, name) for name in others})
        for p in places
        if in_force.get((class_name, p.path), current).tolerance.template == template
    ]
    if not template:
        return ClassMembers(class_name, wear_class, members, wear_class.nominal)
    first = current  # the change that introduced this template
    for change in tolerances.history(connection, current.scope):
        if change.state == APPLIED and change.channel is None:
            if change.tolerance.template != template:
                break
            first = change
    return ClassMembers(class_name, wear_class, members, first.tolerance.nominal, first.at_ms)


def read_lives(connection: Connection, group: ClassMembers, now_ms: int) -> list[Life]:
    """The newest lives in the order of their ends: imported ones, ended ones, running ones."""
    spans = _life_spans(connection, group, now_ms)
    ended = sorted((s for s in spans if s.ending != "running"), key=lambda s: s.end_ms)
    running = [span for span in spans if span.ending == "running"]
    chosen = ended + running[:: math.ceil(len(running) / MAX_RUNNING_LIVES) or 1]
    share = _MAX_VALUES // max(len(chosen) * (1 + len(group.wear_class.required_channels)), 1)
    max_readings = min(max(share, _MIN_READINGS_PER_LIFE), MAX_READINGS_PER_LIFE)
    lengths_ms = [s.end_ms - s.start_ms for s in ended if s.start_ms is not None]
    thinning = Thinning(max_readings, median(lengths_ms) if lengths_ms else 0)
    by_channel = defaultdict(list)
    for span in chosen:
        by_channel[span.channel_id].append(span)
    lives: dict[LifeSpan, Life | None] = {}
    for member in group.members:
        if wanted := by_channel.get(member.own.id):
            lives |= _read_member(connection, group, member, wanted, thinning)
    own = [life for span in chosen if (life := lives[span])]
    room = MAX_ENDED_LIVES + MAX_RUNNING_LIVES - len(own)
    return (_past_lives(connection, group, room) if not group.since_ms else []) + own


def read_running_life(connection: Connection, group: ClassMembers, now_ms: int) -> Life | None:
    """The current life of the group's only member."""
    span = _life_spans(connection, group, now_ms)[-1]
    return _read_member(connection, group, group.members[0], [span], Thinning())[span]


def _life_spans(connection: Connection, group: ClassMembers, now_ms: int) -> list[LifeSpan]:
    ids = [member.own.id for member in group.members]
    ends, starts_ms = records.newest_ends(connection, ids, now_ms, MAX_ENDED_LIVES)
    by_channel = defaultdict(list)
    for end in ends:
        by_channel[end.channel_id].append(end)
    return [
        replace(span, start_ms=None) if (span.start_ms or 0) < group.since_ms else span
        for own in (member.own for member in group.members)
        for span in splitting.split(
            own.id, by_channel[own.id], starts_ms.get(own.id), now_ms, 1000 * own.period_s
        )
    ]


def _read_member(
    connection: Connection,
    group: ClassMembers,
    member: ClassMember,
    spans: list[LifeSpan],
    thinning: Thinning,
) -> dict[LifeSpan, Life | None]:
    since_ms, until_ms = _since_ms(spans[0], group), spans[-1].end_ms + 1
    limit, readers = _READINGS_PER_QUERY * len(spans), {}
    for name, channel in member.channels.items():
        period = since_ms - channel.margin_ms, until_ms + channel.margin_ms
        readers[name] = ChannelReader(connection, channel, *period, limit)
    return {span: _read_life(member.path, readers, group, span, thinning) for span in spans}


def _since_ms(span: LifeSpan, group: ClassMembers) -> int:
    return group.since_ms if span.start_ms is None else span.start_ms + 1


def _read_life(
    unit: str,
    readers: dict[str, ChannelReader],
    group: ClassMembers,
    span: LifeSpan,
    thinning: Thinning,
) -> Life | None:
    extent = readers[OWN].extent(_since_ms(span, group), span.end_ms + 1)
    if extent is None:
        return None
    first_ms, last_ms = extent
    period_ms = round(1000 * readers[OWN].channel.period_s)
    spacing_ms = thinning.spacing_ms(last_ms - first_ms, period_ms)

    def intervals(margin_ms: int) -> list[Interval]:
        """The last reading is always kept: it shows how far the life got."""
        tail = last_ms - margin_ms, last_ms + 1 + margin_ms, margin_ms // 8
        return [(first_ms - margin_ms, tail[0], spacing_ms), tail]

    at_ms, own = readers[OWN].read(intervals(0))
    columns = {OWN: own}
    for name in group.wear_class.required_channels:
        margin_ms = readers[name].channel.margin_ms
        other = readers[name].read(intervals(margin_ms))
        columns[name] = splitting.nearest_values(at_ms, *other, margin_ms + spacing_ms)
    start_ms = first_ms if span.start_ms is None else span.start_ms
    life = _as_life(unit, (at_ms - start_ms) / 1000, columns, group)
    if life is None:
        return None
    life = replace(life, ending=span.ending, from_new=span.start_ms is not None)
    return _trimmed(life, group, (span.end_ms - last_ms) / 1000, period_ms / 1000)


def _as_life(
    unit: str, clock_s: Floats, columns: dict[str, Floats], group: ClassMembers
) -> Life | None:
    wear_class = group.wear_class
    running, ages = np.ones(len(clock_s), dtype=bool), clock_s
    if (test := wear_class.running) and test.channel in columns:
        # As on the node, the machine counts as running if the test has no reading.
        running = ~(columns[test.channel] <= test.above)
        ages = splitting.running_ages(clock_s, running)
    kept = running & ~np.isnan(columns[OWN])
    if not kept.any():
        return None
    missing = np.full(len(ages), np.nan)
    names = (OWN, *wear_class.inputs, *wear_class.regime)
    table = np.column_stack([columns.get(name, missing) for name in names])[kept]
    values, regimes = np.hsplit(table, [1 + len(wear_class.inputs)])
    return Life(unit, ages[kept], values, end_age=ages[-1], regimes=regimes)


def _trimmed(life: Life, group: ClassMembers, unseen_s: float, period_s: float) -> Life:
    """Corrects the end of a life whose record was entered late, or long after its last reading."""
    if life.ending == "running":
        return life
    if not group.wear_class.regime:
        count = splitting.count_before_renewal(np.abs(life.values[:, 0] - group.nominal))
        if count < len(life.ages):
            return replace(life.rows(slice(count)), end_age=life.ages[count - 1])
    if life.failed and unseen_s > max(4 * period_s, 0.1 * life.end_age):
        # Its wear at failure is unknown, so it shows only that the part lasted this long.
        return replace(life, ending="serviced")
    return replace(life, end_age=life.end_age + min(unseen_s, period_s))


def _past_lives(connection: Connection, group: ClassMembers, limit: int) -> list[Life]:
    lives = []
    for past in fits.newest_past_lives(connection, group.class_name, limit):
        columns = dict(zip(past.columns, past.readings.T[1:], strict=True))
        if life := _as_life(f"{past.source}/{past.unit}", past.readings[:, 0], columns, group):
            lives.append(replace(life, ending="failed" if past.failed else "serviced"))
    return lives
