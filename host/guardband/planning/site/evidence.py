"""Planning inputs from a class's records, named as `guardband.plan` names them. Times are hours."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from guardband.config import Site
from guardband.plan import Lives, Member
from guardband.planning.questions.inputs import folded
from guardband.planning.questions.structure import words_of
from guardband.planning.site.positions import Position, positions
from guardband.store import Store, evidence, nodes, records
from guardband.store.records import FAILURE, FALSE_ALARM, SERVICE
from guardband_protocol import MAIN

IN_HOURS = "From the site's records: times are calendar hours, and rates are for an hour."
_IN_RUNNING_HOURS = (
    "From the site's records: times are running hours, by the class's running channel, and rates "
    "are for a running hour."
)
_MAX_IMPORTED = 2000


@dataclass(frozen=True)
class Inputs:
    values: dict[str, Any]
    notes: list[str]


def class_inputs(
    site: Site,
    store: Store,
    name: str,
    now_ms: int,
    *,
    calendar: bool = False,
    every_change: bool = False,
) -> Inputs:
    """A class's lives, costs, downtimes and positions.

    Lives are running hours if the class has a `running` gate, unless the answer must be in
    `calendar` time. With `every_change`, a service ends a life as a failure does: both use a spare.
    """
    return _of_class(site, store, name, now_ms, calendar, every_change)[0]


def _of_class(
    site: Site, store: Store, name: str, now_ms: int, calendar: bool, every_change: bool
) -> tuple[Inputs, list[Position]]:
    wear = site.wear_class(name)
    gated = wear.running is not None and not calendar
    with store.read() as connection:
        places = positions(site, connection, name, now_ms, gated=gated)
        imported = evidence.newest_past_lives(connection, name, _MAX_IMPORTED)
    rows = [
        (past.readings[-1, 0] / 3600, "failed" if past.failed else "serviced") for past in imported
    ]
    rows += [life for position in places for life in position.lives]
    rows = [(age, ending) for age, ending in rows if age > 0]
    events = ("failed", "serviced") if every_change else ("failed",)
    values = {
        "life": Lives([age for age, _ in rows], [ending in events for _, ending in rows]),
        "positions": max(len(places), 1),
        "preventive_cost": wear.preventive_cost,
        "failure_cost": wear.failure_cost,
    }
    jobs = {end.id: end for position in places for end in position.ends}.values()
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
            "Services that a sensor called for took out the most worn parts, so without the "
            "sensor lives would be shorter than this."
        )
    return Inputs(values, notes), places


def group_inputs(
    site: Site, store: Store, name: str, now_ms: int, structures: Sequence[str]
) -> Inputs:
    """A class's positions as the members of a group, at their last known ages.

    Each goes by its asset's name, or by NODE/CHANNEL where an asset has several. One that is past
    its main limit counts as failed.
    """
    found, places = _of_class(site, store, name, now_ms, False, False)
    with store.read() as connection:
        states = nodes.present(connection, {each.place.node for each in places})
    shared = Counter(each.place.asset for each in places)
    members = [
        Member(
            name=each.place.asset if shared[each.place.asset] == 1 else each.place.path,
            age=max(each.lives[-1][0], 0) if each.lives else 0,
            working=states[each.place.node].channels[each.place.name].verdict != MAIN,
        )
        for each in places
    ]
    named = {folded(word) for text in structures for word in words_of(text)}
    values = {
        "members": [member for member in members if folded(member.name) in named] or members,
        "life": found.values["life"],
        "service_cost": [found.values["preventive_cost"]],
        "failure_cost": [found.values["failure_cost"]],
    }
    return Inputs(values, found.notes)


def fault_inputs(site: Site, store: Store, name: str, faults: Iterable[str]) -> Inputs:
    """How many of a class's repairs name each fault, as their part or their cause."""
    site.wear_class(name)
    with store.read() as connection:
        ids = nodes.channel_ids(connection)
        channels = [ids[place.key] for place in site.places_by_class[name] if place.key in ids]
        repairs = [each for each in records.find(connection, channels) if each.kind != FALSE_ALARM]
    named = Counter(
        word for each in repairs for word in {(t or "").casefold() for t in (each.part, each.cause)}
    )
    prior = {fault: named[fault.casefold()] for fault in faults}
    note = f"Of the class's repairs, {sum(prior.values())} in {len(repairs)} name these faults."
    return Inputs({"prior": prior}, [note])
