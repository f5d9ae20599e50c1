"""Alarms, and the log by which other programs follow them."""

from dataclasses import dataclass
from typing import Annotated

from fastapi import APIRouter, Query
from pydantic import Field

from guardband.alarms import actions, views
from guardband.alarms.views import AlarmView
from guardband.config.values import suggest
from guardband.errors import UserError
from guardband.store import alarms
from guardband.store.alarms import Alarm, Event
from guardband.web.api.bodies import Filter, Page, Reasoned
from guardband.web.calls import Call

router = APIRouter(tags=["Alarms"])


class AlarmFilter(Page):
    node: str | None = Field(default=None, description="Only this node's.")
    closed: bool = Field(False, description="The closed ones, newest first, in place of the open.")


class EventFilter(Filter):
    after: int = Field(0, ge=0, description="The `last_id` of the answer before.")
    limit: int = Field(500, ge=1, le=5000)


class Chosen(Reasoned):
    ids: list[int] = Field(min_length=1, max_length=5000, description="All are changed, or none.")


class Shelving(Chosen):
    duration_s: float = Field(description="At most 30 days.")


@dataclass(frozen=True)
class AlarmList:
    alarms: list[AlarmView]
    total: int


@dataclass(frozen=True)
class AlarmStory:
    alarm: AlarmView
    events: list[Event]


@dataclass(frozen=True)
class AlarmEvent(Event):
    alarm: AlarmView  # as it is now


@dataclass(frozen=True)
class AlarmEvents:
    events: list[AlarmEvent]
    last_id: int


@router.get("/alarms")
def list_alarms(call: Call, wanted: Annotated[AlarmFilter, Query()]) -> AlarmList:
    """The open alarms, the most urgent first."""
    node = wanted.node
    if node is not None and node not in call.site.nodes:
        hint = suggest(node, call.site.nodes)
        raise UserError(f'the site has no node "{node}"; {hint}', field="node")
    nodes = None if node is None else [node]
    if not wanted.closed:
        found = views.open_alarms(call.site, call.store, nodes)
        return AlarmList(found[wanted.part], len(found))
    with call.store.read() as connection:
        closed, total = alarms.closed(connection, nodes, wanted.part)
    return AlarmList([views.describe(call.site, alarm) for alarm in closed], total)


@router.get("/alarms/{id}")
def get_alarm(call: Call, id: int) -> AlarmStory:
    """One alarm, and all that has happened to it."""
    alarm = views.one_alarm(call.site, call.store, id)
    with call.store.read() as connection:
        return AlarmStory(alarm, alarms.events_of(connection, id))


@router.get("/alarm-events")
def follow_alarms(call: Call, wanted: Annotated[EventFilter, Query()]) -> AlarmEvents:
    """What has happened to alarms, in order. Asking on from `last_id` misses nothing."""
    with call.store.read() as connection:
        events = alarms.events(connection, wanted.after, wanted.limit)
        found = alarms.with_ids(connection, {event.alarm_id for event in events})
    told = [
        AlarmEvent(**vars(event), alarm=views.describe(call.site, found[event.alarm_id]))
        for event in events
    ]
    return AlarmEvents(told, events[-1].id if events else wanted.after)


@router.post("/alarms/acknowledge")
def acknowledge_alarms(call: Call, body: Chosen) -> AlarmList:
    """Say that somebody has seen them."""
    return _listed(call, actions.acknowledge(call.store, body.ids, body.by(call)))


@router.post("/alarms/shelve")
def shelve_alarms(call: Call, body: Shelving) -> AlarmList:
    """Put them aside. They come back when the time is over, or if they get worse."""
    return _listed(call, actions.shelve(call.store, body.ids, body.by(call), body.duration_s))


@router.post("/alarms/unshelve")
def unshelve_alarms(call: Call, body: Chosen) -> AlarmList:
    """Put them back on the work list."""
    return _listed(call, actions.unshelve(call.store, body.ids, body.by(call)))


@router.post("/alarms/close")
def close_alarms(call: Call, body: Chosen) -> AlarmList:
    """Close them without a repair. A condition that goes on raises a new alarm."""
    return _listed(call, actions.close(call.store, body.ids, body.by(call)))


def _listed(call: Call, changed: list[Alarm]) -> AlarmList:
    return AlarmList([views.describe(call.site, alarm) for alarm in changed], len(changed))
