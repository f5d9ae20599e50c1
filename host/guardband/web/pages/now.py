"""What needs me now?"""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from guardband.records import advisor
from guardband.web.api import alarms, assets, work
from guardband.web.api.bodies import Name, Offset
from guardband.web.calls import Call
from guardband.web.pages.rendering import PAGE_ROWS, render

router = APIRouter(include_in_schema=False)


@router.get("/")
def now_page(request: Request, call: Call, offset: Offset = 0) -> Response:
    overview, listed = work.get_overview(call), work.get_work_list(call)
    if len(overview.unheard_nodes) == overview.nodes and not (listed.jobs or listed.upcoming):
        return render(request, call, "welcome.html", overview=overview)
    book = assets.casebook(call)
    shown = listed.jobs[offset : offset + PAGE_ROWS]
    advice = [book.advise(job.asset, advisor.symptoms_of(job.alarms)) for job in shown]
    return render(
        request,
        call,
        "now.html",
        overview=overview,
        work=listed,
        jobs=list(zip(shown, advice, strict=True)),
        alarms=[alarm for job in listed.jobs for alarm in job.alarms],
        offset=offset,
    )


@router.get("/alarms")
def past_alarms_page(request: Request, call: Call, offset: Offset = 0) -> Response:
    wanted = alarms.AlarmFilter(closed=True, offset=offset, limit=PAGE_ROWS)
    return render(
        request, call, "alarms.html", past=alarms.list_alarms(call, wanted), offset=offset
    )


@router.get("/alarms/{id}")
def alarm_page(
    request: Request,
    call: Call,
    id: int,
    seen: Annotated[list[Name], Query(default_factory=list)],
    absent: Annotated[list[Name], Query(default_factory=list)],
) -> Response:
    story, advice = alarms.get_alarm(call, id), None
    if (
        story.alarm.state != "closed"
        and (story.alarm.node, story.alarm.channel) in call.site.places
    ):
        symptoms = assets.Symptoms(seen=seen, absent=absent)
        advice = assets.get_advice(call, story.alarm.asset, symptoms)
    return render(request, call, "alarm.html", story=story, advice=advice, seen=seen, absent=absent)
