"""The work list with its inspections, and whether it all pays."""

from dataclasses import dataclass
from typing import Annotated

from fastapi import APIRouter, Query, Response
from pydantic import Field

from guardband.planning.site import schedules, work_list
from guardband.planning.site.work_list import WorkList
from guardband.views import overview, payoff
from guardband.views.overview import Overview
from guardband.views.payoff import Payoff
from guardband.web.api.bodies import Body, Filter, TimeMs
from guardband.web.calls import Call

router = APIRouter(tags=["Work"])


class Done(Body):
    due_ms: TimeMs = Field(description="As the work list gave it, so that no job is done twice.")
    fault: bool = Field(False, description="It had failed, and was renewed.")


class Since(Filter):
    since_ms: TimeMs = 0


@dataclass(frozen=True)
class NextInspection:
    next: schedules.InspectionJob | None


@router.get("/overview")
def get_overview(call: Call) -> Overview:
    """The site at a glance: its nodes, the proposals that wait, and what is amiss with it."""
    return overview.overview(call.site, call.store, call.now_ms, is_connected=call.hub.connected)


@router.get("/work-list")
def get_work_list(call: Call) -> WorkList:
    """The jobs in the order to take them, the shelved alarms, and the inspections to come."""
    return work_list.work_list(call.site, call.store, call.now_ms)


@router.post("/inspections/{id}/done")
def finish_inspection(call: Call, id: int, body: Done) -> NextInspection:
    """Mark the next job of a schedule as done."""
    author = call.author(body.author)
    return NextInspection(
        schedules.mark_done(
            call.store, id, author, call.now_ms, fault=body.fault, due_ms=body.due_ms
        )
    )


@router.get("/inspections.ics", response_class=Response)
def get_inspection_calendar(call: Call) -> Response:
    """The inspections to come, for a calendar program."""
    from guardband.planning.site.calendar import calendar_file  # large, and seldom wanted

    content = calendar_file(call.site, call.store, call.now_ms)
    return Response(content, media_type="text/calendar")


@router.get("/payoff")
def get_payoff(call: Call, wanted: Annotated[Since, Query()]) -> Payoff:
    """Cost, failures and availability so far, beside estimates for fixed-interval service."""
    return payoff.payoff(call.site, call.store, wanted.since_ms, call.now_ms)
