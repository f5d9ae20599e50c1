"""Routes for the site as a whole: its overview, work list, inspections and payoff."""

from dataclasses import dataclass
from typing import Annotated

from fastapi import APIRouter, Query, Response
from pydantic import Field

from guardband.planning.site import schedules, work_list
from guardband.planning.site.work_list import WorkList
from guardband.views.overview import Overview, site_overview
from guardband.views.payoff import Payoff, payoff
from guardband.web.api.models import PREFIX, AuthorBody, QueryModel, TimeMs
from guardband.web.context import Context

router = APIRouter(prefix=PREFIX, tags=["Work"])


class InspectionDoneBody(AuthorBody):
    due_ms: TimeMs = Field(description="As the work list gave it, so that no job is done twice.")
    fault: bool = Field(False, description="The part had failed, and was renewed.")


class PayoffQuery(QueryModel):
    since_ms: TimeMs = 0


@dataclass(frozen=True)
class NextInspection:
    next: schedules.InspectionJob | None


@router.get("/overview")
def get_overview(ctx: Context) -> Overview:
    """A summary of the site: its nodes, open proposals, and warnings about the monitoring."""
    return site_overview(ctx.site, ctx.store, ctx.now_ms, is_connected=ctx.daemon.connected)


@router.get("/work-list")
def get_work_list(ctx: Context) -> WorkList:
    """The jobs in order of priority, the shelved alarms, and the upcoming inspections."""
    return work_list.work_list(ctx.site, ctx.store, ctx.now_ms)


@router.post("/inspections/{id}/done")
def finish_inspection(ctx: Context, id: int, body: InspectionDoneBody) -> NextInspection:
    """Mark the next job of a schedule as done."""
    author = ctx.author(body.author)
    job = schedules.mark_done(
        ctx.store, id, author, ctx.now_ms, fault=body.fault, due_ms=body.due_ms
    )
    return NextInspection(job)


@router.get("/inspections.ics", response_class=Response)
def get_inspection_calendar(ctx: Context) -> Response:
    """The upcoming inspections, for a calendar program."""
    from guardband.planning.site.schedules import calendar_file

    content = calendar_file(ctx.site, ctx.store, ctx.now_ms)
    return Response(content, media_type="text/calendar")


@router.get("/payoff")
def get_payoff(ctx: Context, query: Annotated[PayoffQuery, Query()]) -> Payoff:
    """Cost, failures and availability so far, and estimates for fixed-interval service."""
    return payoff(ctx.site, ctx.store, query.since_ms, ctx.now_ms)
