"""Alarms in a maintainer's words, with the suspect among related channels."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import get_args

from pydantic import computed_field

from guardband.alarms.lifecycle import FAMILIES, LIMIT
from guardband.alarms.suspects import suspects
from guardband.config import Site
from guardband.store import Store, alarms
from guardband.store.alarms import Alarm, Kind, State

URGENCY: tuple[str, ...] = get_args(Kind)  # the most urgent first

_FAULTS = {
    "dead": "gives no reading",
    "stuck": "is stuck at one value",
    "implausible": "reads an impossible value",
    "input": "lacks a reading that it depends on",
}


@dataclass(kw_only=True)
class AlarmView(Alarm):
    asset: str
    unit: str
    title: str
    suspect: bool = False  # it is the most upstream of several related channels in alarm
    caused_by: list[str] = field(default_factory=list)  # the suspects upstream, as NODE/CHANNEL

    @computed_field  # type: ignore[prop-decorator]
    @property
    def state(self) -> State:
        return super().state


def describe(site: Site, alarm: Alarm) -> AlarmView:
    channel = alarm.channel
    if channel is None and alarm.node in site.nodes:
        place = site.places.get((alarm.node, next(iter(site.nodes[alarm.node].channels))))
    else:
        place = site.places.get((alarm.node, channel or ""))
    titles = {
        "main": f"{channel} is past its main limit",
        "preventive": f"{channel} calls for service",
        "fault": f"the sensor for {channel} {_FAULTS.get(alarm.reason or '', 'is faulty')}",
        "silent": f"node {alarm.node} {alarm.reason}",
    }
    return AlarmView(
        **vars(alarm),
        asset=place.asset if place else alarm.node,
        unit=site.unit_of(place) if place and channel else "",
        title=titles[alarm.kind],
    )


def open_alarms(site: Site, store: Store, nodes: Iterable[str] | None = None) -> list[AlarmView]:
    """The most urgent first: standing before cleared, then by kind, then the oldest."""
    wanted = None if nodes is None else set(nodes)
    with store.read() as connection:
        found = alarms.find(connection, None if wanted is None else _related(site, wanted))
    views = [describe(site, alarm) for alarm in found]
    _name_suspects(site, views)
    views.sort(key=lambda view: (not view.active, URGENCY.index(view.kind), view.id))
    return [view for view in views if wanted is None or view.node in wanted]


def one_alarm(site: Site, store: Store, alarm_id: int) -> AlarmView:
    with store.read() as connection:
        alarm = alarms.get(connection, alarm_id)
    still_open = (view for view in open_alarms(site, store, [alarm.node]) if view.id == alarm_id)
    return next(still_open, describe(site, alarm))


def _related(site: Site, nodes: set[str]) -> set[str]:
    """With all nodes that a chain of signals joins to them."""
    related, waiting = set(nodes), list(nodes)
    while waiting:
        fresh = site.linked_nodes.get(waiting.pop(), set()) - related
        related |= fresh
        waiting += fresh
    return related


def _name_suspects(site: Site, views: list[AlarmView]) -> None:
    beyond = {
        key: view
        for view in views
        if view.active and FAMILIES[view.kind] == LIMIT
        if (key := (view.node, view.channel or "")) in site.places
    }
    causes = suspects(list(beyond), lambda key: [p.key for p in site.upstream_of(site.places[key])])
    for key, found in causes.items():
        beyond[key].caused_by = sorted(site.places[cause].path for cause in found)
        for cause in found:
            beyond[cause].suspect = True
