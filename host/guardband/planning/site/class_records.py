"""Planning inputs from the records of one class, and the plan that the dashboard shows for it."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from sqlalchemy import Connection

from guardband.config import Place, Site
from guardband.domain.reading import Floats, Verdict
from guardband.planning.answer import Answer
from guardband.planning.inputs import normalised
from guardband.planning.lifetime.observed import Lives
from guardband.planning.questions.redundancy import Member, structure_tokens
from guardband.planning.questions.replacement import replacement_age
from guardband.planning.questions.spares import spares_needed
from guardband.store import Store, fits, nodes, readings, records
from guardband.store.readings import DAY_MS, HOUR_MS
from guardband.store.records import FAILURE, FALSE_ALARM, SERVICE, Record
from guardband.tuning.splitting import running_ages, split

IN_HOURS = "From the site's records: times are calendar hours, and rates are per hour."
_IN_RUNNING_HOURS = (
    "From the site's records: times are running hours, by the class's running channel, and rates "
    "are per running hour."
)
_SPARES_PERIOD_H = 90 * 24
_MAX_IMPORTED_LIVES = 2000
_GATE_READINGS_PER_CLASS = 60_000
_GATE_READINGS_PER_POSITION = 50, 20_000  # minimum and maximum
_GOLDEN_RATIO = 0.618034


@dataclass(frozen=True)
class RecordedInputs:
    """Arguments for a question, with times in hours, and notes on where they came from."""

    values: dict[str, Any]
    notes: list[str]
    positions: Sequence["_Position"] = ()  # that the lives came from


@dataclass(frozen=True)
class ClassPlan:
    replacement: Answer  # ["age"] is None where no age pays
    spares: Answer  # ["spares"] is None until there are enough lives
    period_h: float = _SPARES_PERIOD_H


@dataclass(frozen=True)
class _Position:
    """A place where one part at a time is in use."""

    place: Place
    jobs: list[Record]
    lives: list[tuple[float, str]]  # the hours and the ending of each; the last is running


def class_plan(site: Site, store: Store, name: str, now_ms: int) -> ClassPlan:
    """The cheapest fixed age, and the spares that the class uses as it is maintained today."""
    failures = life_inputs(site, store, name, now_ms)
    costs = {key: failures.values[key] for key in ("preventive_cost", "failure_cost")}
    replacement = replacement_age(failures.values["life"], **costs)
    changes = life_inputs(site, store, name, now_ms, calendar=True, every_change=True)
    positions = changes.values["positions"]
    spares = spares_needed(changes.values["life"], period=_SPARES_PERIOD_H, positions=positions)
    return ClassPlan(replacement.extended(*failures.notes), spares.extended(*changes.notes))


def class_inputs(
    site: Site, store: Store, name: str, now_ms: int, question: str, given: Mapping[str, Any]
) -> RecordedInputs:
    """What the class's records offer to the named question, beside the arguments `given`."""
    if question == "next_test":
        tests = given.get("tests")
        return _fault_inputs(site, store, name, tests[0].chances if tests else ())
    if question == "group_service":
        return _group_inputs(site, store, name, now_ms, given.get("structure", ()))
    # With no set age, the class is maintained as it is today, and every change takes a spare.
    every_change = question == "spares_needed" and "age" not in given
    calendar = every_change or question in ("service_interval", "group_threshold")
    return life_inputs(site, store, name, now_ms, calendar=calendar, every_change=every_change)


def life_inputs(
    site: Site,
    store: Store,
    name: str,
    now_ms: int,
    *,
    calendar: bool = False,
    every_change: bool = False,
) -> RecordedInputs:
    """A class's lives, costs, downtimes and number of positions.

    Lives are running hours if the class has a `running` gate, unless the answer must be in
    `calendar` time. With `every_change`, a service ends a life as a failure does.
    """
    wear = site.wear_class(name)
    gated = wear.running is not None and not calendar
    with store.read() as connection:
        positions = _positions(site, connection, name, now_ms, gated)
        imported = fits.newest_past_lives(connection, name, _MAX_IMPORTED_LIVES)
    lives = [
        (one.readings[-1, 0] / 3600, "failed" if one.failed else "serviced") for one in imported
    ]
    lives += [life for position in positions for life in position.lives]
    lives = [(age, ending) for age, ending in lives if age > 0]
    events = ("failed", "serviced") if every_change else ("failed",)
    values = {
        "life": Lives([age for age, _ in lives], [ending in events for _, ending in lives]),
        "positions": max(len(positions), 1),
        "preventive_cost": wear.preventive_cost,
        "failure_cost": wear.failure_cost,
    }
    jobs = {job.id: job for position in positions for job in position.jobs}.values()
    for kind, prefix in ((SERVICE, "planned"), (FAILURE, "failure")):
        if hours := [j.duration_s / 3600 for j in jobs if j.kind == kind and j.duration_s]:
            values[f"{prefix}_downtime"] = float(np.mean(hours))
            values[f"{prefix}_deviation"] = float(np.std(hours))
    if "planned_downtime" in values:
        values["service_time"] = [values["planned_downtime"]]
    notes = [_IN_RUNNING_HOURS if gated else IN_HOURS]
    if every_change:
        notes.append("Every service and failure counts as using a spare.")
    elif any(job.kind == SERVICE for job in jobs):
        notes.append(
            "Services that a sensor called for removed the most worn parts. Without the sensor, "
            "lives would be shorter than this."
        )
    return RecordedInputs(values, notes, positions)


def _group_inputs(
    site: Site, store: Store, name: str, now_ms: int, structures: Sequence[str]
) -> RecordedInputs:
    """A class's positions as the members of a group, at their last known ages.

    A member has its asset's name, or NODE/CHANNEL if the asset has several positions. One that is
    past its main limit counts as failed.
    """
    found = life_inputs(site, store, name, now_ms)
    places = [position.place for position in found.positions]
    with store.read() as connection:
        states = nodes.states(connection, {place.node for place in places})
    per_asset = Counter(place.asset for place in places)
    members = [
        Member(
            name=place.asset if per_asset[place.asset] == 1 else place.path,
            age=max(position.lives[-1][0], 0) if position.lives else 0,
            working=states[place.node].channels[place.name].verdict != Verdict.MAIN,
        )
        for place, position in zip(places, found.positions, strict=True)
    ]
    named = {normalised(token) for text in structures for token in structure_tokens(text)}
    values = {
        "members": [member for member in members if normalised(member.name) in named] or members,
        "life": found.values["life"],
        "service_cost": [found.values["preventive_cost"]],
        "failure_cost": [found.values["failure_cost"]],
    }
    return RecordedInputs(values, found.notes)


def _fault_inputs(site: Site, store: Store, name: str, faults: Iterable[str]) -> RecordedInputs:
    """How many of a class's repairs name each fault, as their part or their cause."""
    site.wear_class(name)  # refuses an unknown name
    with store.read() as connection:
        ids = nodes.channel_ids(connection)
        channels = [ids[place.key] for place in site.places_by_class[name] if place.key in ids]
        repairs = [each for each in records.find(connection, channels) if each.kind != FALSE_ALARM]
    named = Counter(
        word for each in repairs for word in {(t or "").casefold() for t in (each.part, each.cause)}
    )
    prior = {fault: named[fault.casefold()] for fault in faults}
    note = f"Of the class's repairs, {sum(prior.values())} in {len(repairs)} name these faults."
    return RecordedInputs({"prior": prior}, [note])


def _positions(
    site: Site, connection: Connection, name: str, now_ms: int, gated: bool
) -> list[_Position]:
    """One for each channel, or for an asset's channels that are always serviced together.

    With `gated`, ages count only the hours in which the `running` channel shows that it ran.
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
    samples = np.clip(_GATE_READINGS_PER_CLASS // max(len(chosen), 1), *_GATE_READINGS_PER_POSITION)
    found = []
    for channel, extent in chosen.values():
        place = places[channel]
        spans_ms, endings = _life_spans(channel, place, ends[channel], extent, now_ms)
        if gate and endings and (gate_id := ids.get((place.node, gate.channel))):
            spans_ms = _running_ms(connection, gate_id, gate.above, spans_ms, int(samples))
        hours = np.diff(spans_ms).ravel() / HOUR_MS
        found.append(_Position(place, ends[channel], list(zip(hours, endings, strict=True))))
    return found


def _life_spans(
    channel: int, place: Place, jobs: list[Record], extent: tuple[int, int] | None, now_ms: int
) -> tuple[Floats, list[str]]:
    """Each life's start and end, and its ending.

    The first life starts at the first reading. The running life ends at the last reading, because
    nobody knows whether a part survived after an imported history ends.
    """
    first_ms, last_ms = extent or (None, now_ms)
    seen_ms = min(max(last_ms, jobs[-1].at_ms if jobs else 0), now_ms)
    ends = [
        records.LifeEnd(channel, job.at_ms, job.kind == FAILURE, job.duration_s) for job in jobs
    ]
    lives = split(channel, ends, None, seen_ms, 1000 * place.channel.period_s)
    spans = [(first_ms if life.start_ms is None else life.start_ms, life.end_ms) for life in lives]
    known = slice(first_ms is None and lives[0].start_ms is None, None)
    return np.array(spans[known], float).reshape(-1, 2), [life.ending for life in lives[known]]


def _running_ms(
    connection: Connection, gate_id: int, above: float, moments_ms: Floats, samples: int
) -> Floats:
    """The running time up to each moment, from about `samples` readings of the gate."""
    start_ms, end_ms = int(moments_ms.min()), int(moments_ms.max())
    spacing_ms = (end_ms - start_ms) // samples
    if spacing_ms > HOUR_MS:  # avoid sampling the same part of every day or hour
        cycle_ms = DAY_MS if spacing_ms > DAY_MS / 2 else HOUR_MS
        spacing_ms = int((spacing_ms // cycle_ms + _GOLDEN_RATIO) * cycle_ms)
    at_ms, values = readings.series(connection, gate_id, start_ms, end_ms, spacing_ms=spacing_ms)
    if not len(at_ms):
        return moments_ms
    clock_ms = np.append(at_ms, end_ms) - float(start_ms)
    # As on the node, a gate that cannot be read counts as running.
    ran_ms = running_ages(clock_ms, ~(np.append(values, values[-1]) <= above))
    return np.interp(moments_ms - start_ms, np.append(0, clock_ms), np.append(0, ran_ms))
