"""A class's lives, read from the database at a cost that does not grow with its history."""

from collections import defaultdict
from dataclasses import dataclass, replace
from statistics import median

import numpy as np
from sqlalchemy import Connection

from guardband.config import Place, Site, WearClass
from guardband.domain.reading import Floats
from guardband.domain.tolerance import OWN
from guardband.learning import Life
from guardband.store import evidence
from guardband.tuning.channel_reader import ChannelReader, Part, Source
from guardband.tuning.splitting import Stretch, before_renewal, held_at, running_ages, split

MAX_ENDED_LIVES = 240
MAX_RUNNING_LIVES = 60
MAX_READINGS_A_LIFE = 600
_MIN_READINGS_A_LIFE = 100
_MAX_VALUES = 400_000
_READINGS_WORTH_A_QUERY = 3000  # to read so many takes as long as to thin a life in the database


@dataclass(frozen=True)
class Member:
    """A channel of a class, with the other channels of its node that the class reads."""

    path: str
    own: Source
    companions: dict[str, Source]


@dataclass(frozen=True)
class ClassMembers:
    """All that is needed to read a class's lives. It is small enough to send to a worker."""

    class_name: str
    wear_class: WearClass
    members: list[Member]
    nominal: float
    since_ms: int = 0  # earlier readings are on another scale

    @property
    def period_s(self) -> float | None:
        return median(member.own.period_s for member in self.members) if self.members else None


@dataclass(frozen=True)
class Thinning:
    """One spacing for all lives, so that they can be compared, unless a life is very long."""

    most: int = MAX_READINGS_A_LIFE
    usual_life_ms: float = 0

    def spacing_ms(self, life_ms: int, period_ms: int) -> int:
        spacing_ms = int(max(2 * self.usual_life_ms, life_ms) / self.most)
        # Whole periods leave evenly spaced readings.
        return spacing_ms + -spacing_ms % period_ms if spacing_ms > period_ms else spacing_ms


def member_of(site: Site, place: Place, ids: dict[tuple[str, str], int]) -> Member:
    def source(name: str) -> Source:
        channel = site.nodes[place.node].channels[name]
        return Source(ids[place.node, name], channel.period_s, channel.plausible)

    companions = site.classes[str(place.class_name)].required_channels
    return Member(place.path, source(place.name), {name: source(name) for name in companions})


def read_lives(connection: Connection, fleet: ClassMembers, now_ms: int) -> list[Life]:
    """The newest lives in the order of their ends: imported ones, ended ones, running ones."""
    stretches = _stretches(connection, fleet, now_ms)
    ended = sorted((s for s in stretches if s.ending != "running"), key=lambda s: s.end_ms)
    running = [stretch for stretch in stretches if stretch.ending == "running"]
    chosen = ended + running[:: -(-len(running) // MAX_RUNNING_LIVES) or 1]
    share = _MAX_VALUES // max(len(chosen) * (1 + len(fleet.wear_class.required_channels)), 1)
    most = min(max(share, _MIN_READINGS_A_LIFE), MAX_READINGS_A_LIFE)
    lengths_ms = [s.end_ms - s.start_ms for s in ended if s.start_ms is not None]
    thinning = Thinning(most, median(lengths_ms) if lengths_ms else 0)
    by_channel = defaultdict(list)
    for stretch in chosen:
        by_channel[stretch.channel_id].append(stretch)
    lives: dict[Stretch, Life | None] = {}
    for member in fleet.members:
        if wanted := by_channel.get(member.own.id):
            lives |= _read_member(connection, fleet, member, wanted, thinning)
    own = [life for stretch in chosen if (life := lives[stretch])]
    room = MAX_ENDED_LIVES + MAX_RUNNING_LIVES - len(own)
    return (_past_lives(connection, fleet, room) if not fleet.since_ms else []) + own


def read_running_life(connection: Connection, fleet: ClassMembers, now_ms: int) -> Life | None:
    """The present life of a fleet's only member."""
    stretch = _stretches(connection, fleet, now_ms)[-1]
    return _read_member(connection, fleet, fleet.members[0], [stretch], Thinning())[stretch]


def _stretches(connection: Connection, fleet: ClassMembers, now_ms: int) -> list[Stretch]:
    ids = [member.own.id for member in fleet.members]
    ends, starts_ms = evidence.newest_ends(connection, ids, now_ms, MAX_ENDED_LIVES)
    by_channel = defaultdict(list)
    for end in ends:
        by_channel[end.channel_id].append(end)
    return [
        replace(stretch, start_ms=None) if (stretch.start_ms or 0) < fleet.since_ms else stretch
        for own in (member.own for member in fleet.members)
        for stretch in split(
            own.id, by_channel[own.id], starts_ms.get(own.id), now_ms, 1000 * own.period_s
        )
    ]


def _read_member(
    connection: Connection,
    fleet: ClassMembers,
    member: Member,
    stretches: list[Stretch],
    thinning: Thinning,
) -> dict[Stretch, Life | None]:
    since_ms, until_ms = _since_ms(stretches[0], fleet), stretches[-1].end_ms + 1
    worth_reading = _READINGS_WORTH_A_QUERY * len(stretches)
    tapes = {
        name: ChannelReader(
            connection,
            source,
            since_ms - _margin_ms(source),
            until_ms + _margin_ms(source),
            worth_reading,
        )
        for name, source in ({OWN: member.own} | member.companions).items()
    }
    return {
        stretch: _cut_life(member.path, tapes, fleet, stretch, thinning) for stretch in stretches
    }


def _since_ms(stretch: Stretch, fleet: ClassMembers) -> int:
    return fleet.since_ms if stretch.start_ms is None else stretch.start_ms + 1


def _margin_ms(source: Source) -> int:
    """How far from another channel's reading one of this may lie, and still go with it."""
    return round(2000 * source.period_s)


def _cut_life(
    unit: str,
    tapes: dict[str, ChannelReader],
    fleet: ClassMembers,
    stretch: Stretch,
    thinning: Thinning,
) -> Life | None:
    extent = tapes[OWN].extent(_since_ms(stretch, fleet), stretch.end_ms + 1)
    if extent is None:
        return None
    first_ms, last_ms = extent
    period_ms = round(1000 * tapes[OWN].source.period_s)
    spacing_ms = thinning.spacing_ms(last_ms - first_ms, period_ms)

    def parts(margin_ms: int) -> list[Part]:
        """The last reading is always kept: it shows how far the life got."""
        tail = last_ms - margin_ms, last_ms + 1 + margin_ms, margin_ms // 8
        return [(first_ms - margin_ms, tail[0], spacing_ms), tail]

    at_ms, own = tapes[OWN].cut(parts(0))
    columns = {OWN: own}
    for name in fleet.wear_class.required_channels:
        margin_ms = _margin_ms(tapes[name].source)
        columns[name] = held_at(at_ms, *tapes[name].cut(parts(margin_ms)), margin_ms + spacing_ms)
    start_ms = first_ms if stretch.start_ms is None else stretch.start_ms
    life = _as_life(unit, (at_ms - start_ms) / 1000, columns, fleet)
    if life is None:
        return None
    life = replace(life, ending=stretch.ending, from_new=stretch.start_ms is not None)
    return _trimmed(life, fleet, (stretch.end_ms - last_ms) / 1000, period_ms / 1000)


def _as_life(
    unit: str, clock_s: Floats, columns: dict[str, Floats], fleet: ClassMembers
) -> Life | None:
    wear_class = fleet.wear_class
    running, ages = np.ones(len(clock_s), dtype=bool), clock_s
    if (gate := wear_class.running) and gate.channel in columns:
        # As on the node, a gate that cannot be read counts as running.
        running = ~(columns[gate.channel] <= gate.above)
        ages = running_ages(clock_s, running)
    kept = running & ~np.isnan(columns[OWN])
    if not kept.any():
        return None
    missing = np.full(len(ages), np.nan)
    names = (OWN, *wear_class.inputs, *wear_class.regime)
    table = np.column_stack([columns.get(name, missing) for name in names])[kept]
    values, regimes = np.hsplit(table, [1 + len(wear_class.inputs)])
    return Life(unit, ages[kept], values, end_age=ages[-1], regimes=regimes)


def _trimmed(life: Life, fleet: ClassMembers, unseen_s: float, period_s: float) -> Life:
    """An ended life, up to when it really ended."""
    if life.ending == "running":
        return life
    if not fleet.wear_class.regime:
        count = before_renewal(np.abs(life.values[:, 0] - fleet.nominal))
        if count < len(life.ages):
            return replace(life.rows(slice(count)), end_age=life.ages[count - 1])
    if life.failed and unseen_s > max(4 * period_s, 0.1 * life.end_age):
        # Nobody saw how far it had worn by then, so it says only that it lasted this long.
        return replace(life, ending="serviced")
    return replace(life, end_age=life.end_age + min(unseen_s, period_s))


def _past_lives(connection: Connection, fleet: ClassMembers, most: int) -> list[Life]:
    lives = []
    for past in evidence.newest_past_lives(connection, fleet.class_name, most):
        columns = dict(zip(past.columns, past.readings.T[1:], strict=True))
        if life := _as_life(f"{past.source}/{past.unit}", past.readings[:, 0], columns, fleet):
            lives.append(replace(life, ending="failed" if past.failed else "serviced"))
    return lives
