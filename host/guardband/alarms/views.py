"""Alarms as people see them: with a title, and the likely root cause among related channels."""

from collections.abc import Callable, Hashable, Iterable, Set
from dataclasses import dataclass, field
from typing import TypeVar, get_args

from pydantic import computed_field

from guardband.alarms.lifecycle import FAMILIES, LIMIT
from guardband.config import Site
from guardband.store import Store, alarms
from guardband.store.alarms import Alarm, AlarmKind, AlarmState

URGENCY: tuple[str, ...] = get_args(AlarmKind)  # the most urgent first

_Key = TypeVar("_Key", bound=Hashable)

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
    def state(self) -> AlarmState:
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
    """The most urgent first: active before cleared, then by kind, then the oldest."""
    wanted = None if nodes is None else set(nodes)
    # A suspect may be on another node.
    linked = wanted and {*wanted, *_reachable(wanted, lambda n: site.linked_nodes.get(n, ()))}
    with store.read() as connection:
        found = alarms.find(connection, linked)
    views = [describe(site, alarm) for alarm in found]
    _mark_suspects(site, views)
    views.sort(key=lambda view: (not view.active, URGENCY.index(view.kind), view.id))
    return [view for view in views if wanted is None or view.node in wanted]


def one_alarm(site: Site, store: Store, alarm_id: int) -> AlarmView:
    with store.read() as connection:
        alarm = alarms.get(connection, alarm_id)
    still_open = (view for view in open_alarms(site, store, [alarm.node]) if view.id == alarm_id)
    return next(still_open, describe(site, alarm))


def suspects(
    in_alarm: Iterable[_Key], upstream_of: Callable[[_Key], Iterable[_Key]]
) -> dict[_Key, list[_Key]]:
    """For each channel in alarm, the most upstream channels in alarm that feed it.

    The search passes through healthy channels. Channels in a loop do not explain one another.
    """
    above = {channel: _reachable([channel], upstream_of) for channel in in_alarm}
    causes = {
        channel: [other for other in feeding if other in above and channel not in above[other]]
        for channel, feeding in above.items()
    }
    return {channel: [c for c in found if not causes[c]] for channel, found in causes.items()}


def _reachable(starts: Iterable[_Key], neighbours: Callable[[_Key], Iterable[_Key]]) -> Set[_Key]:
    """All that can be reached in one step or more."""
    found: dict[_Key, None] = {}
    waiting = list(starts)
    while waiting:
        fresh = [other for other in neighbours(waiting.pop()) if other not in found]
        found |= dict.fromkeys(fresh)
        waiting += fresh
    return found.keys()


def _mark_suspects(site: Site, views: list[AlarmView]) -> None:
    in_alarm = {
        key: view
        for view in views
        if view.active and FAMILIES[view.kind] == LIMIT
        if (key := (view.node, view.channel or "")) in site.places
    }
    causes = suspects(in_alarm, lambda key: [p.key for p in site.upstream_of(site.places[key])])
    for key, found in causes.items():
        in_alarm[key].caused_by = sorted(site.places[cause].path for cause in found)
        for cause in found:
            in_alarm[cause].suspect = True
