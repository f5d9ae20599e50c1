"""The dashboard's pages. Each calls the API's functions and renders one template."""

from collections import defaultdict
from typing import Annotated, Any, Literal
from urllib.parse import quote

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import RedirectResponse

from guardband.domain.durations import DAY_S, YEAR_S
from guardband.errors import NotFound
from guardband.records import advisor
from guardband.views.overview import BANDS_PERCENT, STATES
from guardband.web.api import alarms, assets, limits, records, work
from guardband.web.api.models import MAX_PAGE_ROWS, PREFIX, Name, Offset
from guardband.web.context import Context
from guardband.web.errors import RequestError
from guardband.web.rendering import PAGE_ROWS, render, render_public

router = APIRouter(include_in_schema=False)
public_router = APIRouter(include_in_schema=False)  # these pages need no login

Period = Literal["day", "week", "month", "year", "all"]
Names = Annotated[list[Name], Query(default_factory=list)]

_PERIODS_S = {"day": DAY_S, "week": 7 * DAY_S, "month": 30 * DAY_S, "year": YEAR_S}
_MIN_TREND_READINGS = 400  # a trend starts with the shortest period that holds this many
_RECENT_RECORDS = 6
_RECENT_CHANGES = 8


@router.get("/")
def work_list_page(ctx: Context, offset: Offset = 0) -> Response:
    overview, work_list = work.get_overview(ctx), work.get_work_list(ctx)
    if len(overview.unheard_nodes) == overview.nodes and not (work_list.jobs or work_list.upcoming):
        return render(ctx, "welcome.html", overview=overview)
    casebook = assets.casebook(ctx)
    jobs = [
        (job, casebook.advise(job.asset, advisor.symptoms_of(job.alarms)))
        for job in work_list.jobs[offset : offset + PAGE_ROWS]
    ]
    return render(
        ctx,
        "work_list.html",
        overview=overview,
        work=work_list,
        jobs=jobs,
        alarms=[alarm for job in work_list.jobs for alarm in job.alarms],
        offset=offset,
    )


@router.get("/alarms")
def past_alarms_page(ctx: Context, offset: Offset = 0) -> Response:
    query = alarms.AlarmQuery(closed=True, offset=offset, limit=PAGE_ROWS)
    return render(ctx, "alarms.html", past=alarms.list_alarms(ctx, query), offset=offset)


@router.get("/alarms/{id}")
def alarm_page(ctx: Context, id: int, seen: Names, absent: Names) -> Response:
    detail = alarms.get_alarm(ctx, id)
    alarm, advice = detail.alarm, None
    if alarm.state != "closed" and (alarm.node, alarm.channel) in ctx.site.places:
        advice = assets.get_advice(ctx, alarm.asset, assets.AdviceQuery(seen=seen, absent=absent))
    return render(ctx, "alarm.html", **vars(detail), advice=advice, seen=seen, absent=absent)


@router.get("/machines")
def machines_page(ctx: Context, query: Annotated[assets.AssetQuery, Query()]) -> Response:
    found = assets.list_assets(ctx, query.model_copy(update={"limit": PAGE_ROWS}))
    return render(ctx, "assets.html", found=found, query=query, states=STATES)


@router.get("/machines/{name:path}")
def machine_page(
    ctx: Context, name: str, channel: str | None = None, period: Period | None = None
) -> Response:
    detail = assets.get_asset(ctx, name)
    gauges = {gauge.channel.path: gauge for gauge in detail.asset.gauges}
    if not gauges or (channel is not None and channel not in gauges):
        raise NotFound("this machine has no such channel", field="channel")
    channel = channel or min(gauges, key=lambda path: STATES.index(gauges[path].channel.state))
    shown = gauges[channel].channel
    sample_period_s = ctx.site.places[shown.node, shown.name].channel.period_s
    min_s = max(_MIN_TREND_READINGS * sample_period_s, _PERIODS_S["week"])
    default_period = next((each for each, s in _PERIODS_S.items() if s >= min_s), "all")
    span: str = period or default_period
    return render(
        ctx,
        "asset.html",
        detail=detail,
        gauges=gauges,
        channel=channel,
        period=span,
        since_ms=_since_ms(ctx, span),
        bands=BANDS_PERCENT,
        remaining=assets.get_remaining_life(ctx, channel),
        log=records.list_records(ctx, records.RecordQuery(target=name, limit=_RECENT_RECORDS)),
    )


@router.get("/payoff")
def payoff_page(ctx: Context, period: Period = "all") -> Response:
    query = work.PayoffQuery(since_ms=_since_ms(ctx, period))
    payoff = ctx.cached(("payoff", period), 5, lambda: work.get_payoff(ctx, query))
    return render(ctx, "payoff.html", payoff=payoff, period=period)


def _since_ms(ctx: Context, period: str) -> int:
    return 0 if period == "all" else max(ctx.now_ms - 1000 * _PERIODS_S[period], 0)


@router.get("/limits")
def classes_page(ctx: Context) -> Response:
    return render(ctx, "classes.html", classes=limits.list_classes(ctx).classes)


@router.get("/limits/{name:path}")
def class_page(ctx: Context, name: str, whole: bool = False) -> Response:
    view, plan = limits.get_class(ctx, name), limits.get_plan(ctx, name)
    query = limits.ChangeQuery(target=name, limit=MAX_PAGE_ROWS if whole else _RECENT_CHANGES)
    changes = limits.list_changes(ctx, query).changes
    has_more = not whole and len(changes) == _RECENT_CHANGES
    return render(ctx, "class.html", view=view, plan=plan, changes=changes, has_more=has_more)


@router.get("/log")
def log_page(ctx: Context, target: Name = "", offset: Offset = 0) -> Response:
    query = records.RecordQuery(target=target or None, offset=offset, limit=PAGE_ROWS)
    log = records.list_records(ctx, query)
    return render(ctx, "log.html", log=log, target=target, offset=offset)


@router.get("/log/new")
def new_record_page(ctx: Context, asset: Name) -> Response:
    raised = assets.asset_alarms(ctx, asset)
    paths = [place.path for place in ctx.site.places_by_asset[asset]]
    # A part was probably not renewed if its alarm is a sensor fault, or was caused upstream.
    worn = [a for a in raised if a.channel and a.kind != "fault" and not a.caused_by]
    ticked = [f"{alarm.node}/{alarm.channel}" for alarm in worn] if raised else paths
    return _record_form(ctx, record=None, asset=asset, paths=paths, ticked=ticked)


@router.get("/log/{id}")
def correction_page(ctx: Context, id: int) -> Response:
    record, site = records.get_record(ctx, id), ctx.site
    owners = [place.asset for place in site.places.values() if place.path in record.channels]
    siblings = [place.path for asset in owners for place in site.places_by_asset[asset]]
    paths = list(dict.fromkeys([*siblings, *record.channels]))
    asset = owners[0] if owners else None
    return _record_form(ctx, record=record, asset=asset, paths=paths, ticked=record.channels)


def _record_form(ctx: Context, **values: Any) -> Response:
    return render(ctx, "record.html", vocabulary=assets.casebook(ctx).vocabulary(), **values)


@router.get(f"{PREFIX}/openapi.json")
def openapi(request: Request) -> dict[str, Any]:
    return request.app.openapi()


@router.get("/api")
def reference_page(ctx: Context) -> Response:
    """The API's reference. FastAPI's own page for it would need scripts from the internet."""
    document, groups = openapi(ctx.request), defaultdict(list)
    for path, methods in document["paths"].items():
        for method, operation in methods.items():
            groups[operation["tags"][0]].append((method.upper(), path, operation))
    return render(ctx, "reference.html", document=document, groups=groups)


@public_router.get("/login")
def login_page() -> Response:
    return render_public("login.html")


def error_page(request: Request, error: RequestError) -> Response:
    if error.status == 401:
        wanted = request.scope["raw_path"] + b"?" + request.scope["query_string"]
        return RedirectResponse(f"/login?then={quote(wanted.rstrip(b'?'), safe='')}", 303)
    return render_public("error.html", error.status, error=error)
