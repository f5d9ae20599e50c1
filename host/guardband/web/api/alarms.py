"""Routes for alarms, and the feed of alarm events that other programs can follow."""

from dataclasses import dataclass
from typing import Annotated

from fastapi import APIRouter, Query
from pydantic import Field

from guardband.alarms import actions, views
from guardband.alarms.views import AlarmView
from guardband.store import alarms
from guardband.store.alarms import Alarm, Event
from guardband.web.api.models import PREFIX, PagedQuery, QueryModel, ReasonBody, RowCount
from guardband.web.context import Context

router = APIRouter(prefix=PREFIX, tags=["Alarms"])


class AlarmQuery(PagedQuery):
    node: str | None = Field(default=None, description="Only this node's alarms.")
    closed: bool = Field(False, description="List the closed alarms instead, newest first.")


class EventQuery(QueryModel):
    after: int = Field(0, ge=0, description="The `last_id` of the previous response.")
    limit: RowCount = 500


class AlarmIdsBody(ReasonBody):
    ids: list[int] = Field(min_length=1, max_length=5000, description="All are changed, or none.")


class ShelveBody(AlarmIdsBody):
    duration_s: float = Field(description="At most 30 days.")


@dataclass(frozen=True)
class AlarmList:
    alarms: list[AlarmView]
    total: int


@dataclass(frozen=True)
class AlarmDetail:
    alarm: AlarmView
    events: list[Event]


@dataclass(frozen=True)
class EventWithAlarm(Event):
    alarm: AlarmView  # as it is now


@dataclass(frozen=True)
class AlarmFeed:
    events: list[EventWithAlarm]
    last_id: int


@router.get("/alarms")
def list_alarms(ctx: Context, query: Annotated[AlarmQuery, Query()]) -> AlarmList:
    """The open alarms, the most urgent first."""
    nodes = None
    if query.node is not None:
        ctx.site.node(query.node)  # refuses an unknown name
        nodes = [query.node]
    if not query.closed:
        found = views.open_alarms(ctx.site, ctx.store, nodes)
        return AlarmList(found[query.page], len(found))
    with ctx.store.read() as connection:
        closed, total = alarms.closed(connection, nodes, query.page)
    return AlarmList([views.describe(ctx.site, alarm) for alarm in closed], total)


@router.get("/alarms/{id}")
def get_alarm(ctx: Context, id: int) -> AlarmDetail:
    """One alarm, with all its events."""
    alarm = views.one_alarm(ctx.site, ctx.store, id)
    with ctx.store.read() as connection:
        return AlarmDetail(alarm, alarms.events_of(connection, id))


@router.get("/alarm-events")
def follow_alarms(ctx: Context, query: Annotated[EventQuery, Query()]) -> AlarmFeed:
    """Alarm events, in order. A client that continues from `last_id` misses none."""
    with ctx.store.read() as connection:
        events = alarms.events(connection, query.after, query.limit)
        found = alarms.with_ids(connection, {event.alarm_id for event in events})
    feed = [
        EventWithAlarm(**vars(event), alarm=views.describe(ctx.site, found[event.alarm_id]))
        for event in events
    ]
    return AlarmFeed(feed, events[-1].id if events else query.after)


@router.post("/alarms/acknowledge")
def acknowledge_alarms(ctx: Context, body: AlarmIdsBody) -> AlarmList:
    """Record that somebody has seen these alarms."""
    return _alarm_list(ctx, actions.acknowledge(ctx.store, body.ids, body.by(ctx)))


@router.post("/alarms/shelve")
def shelve_alarms(ctx: Context, body: ShelveBody) -> AlarmList:
    """Take these alarms off the work list until the time is over, or until they get worse."""
    return _alarm_list(ctx, actions.shelve(ctx.store, body.ids, body.by(ctx), body.duration_s))


@router.post("/alarms/unshelve")
def unshelve_alarms(ctx: Context, body: AlarmIdsBody) -> AlarmList:
    """Put these alarms back on the work list."""
    return _alarm_list(ctx, actions.unshelve(ctx.store, body.ids, body.by(ctx)))


@router.post("/alarms/close")
def close_alarms(ctx: Context, body: AlarmIdsBody) -> AlarmList:
    """Close these alarms without a repair. A condition that continues raises a new alarm."""
    return _alarm_list(ctx, actions.close(ctx.store, body.ids, body.by(ctx)))


def _alarm_list(ctx: Context, changed: list[Alarm]) -> AlarmList:
    return AlarmList([views.describe(ctx.site, alarm) for alarm in changed], len(changed))
