"""How is this machine? And is it all paying?"""

from typing import Annotated, Literal

from fastapi import APIRouter, Query, Request, Response

from guardband.domain.durations import DAY_S
from guardband.errors import NotFound
from guardband.views.assets import BANDS_PERCENT, STATES
from guardband.web.api import assets, records, work
from guardband.web.calls import Call
from guardband.web.pages.rendering import PAGE_ROWS, render

router = APIRouter(include_in_schema=False)

Period = Literal["day", "week", "month", "year", "all"]

_PERIODS_S: dict[Period, int] = {
    "day": DAY_S,
    "week": 7 * DAY_S,
    "month": 30 * DAY_S,
    "year": 365 * DAY_S,
}
_USUAL_READINGS = 400  # the period shown at first is the shortest that holds so many
_RECENT_RECORDS = 6


@router.get("/machines")
def fleet_page(
    request: Request, call: Call, wanted: Annotated[assets.FleetFilter, Query()]
) -> Response:
    fleet = assets.list_assets(call, wanted.model_copy(update={"limit": PAGE_ROWS}))
    return render(request, call, "fleet.html", fleet=fleet, wanted=wanted)


@router.get("/machines/{name:path}")
def machine_page(
    request: Request,
    call: Call,
    name: str,
    channel: str | None = None,
    period: Period | None = None,
) -> Response:
    detail = assets.get_asset(call, name)
    gauges = {f"{g.channel.node}/{g.channel.name}": g for g in detail.asset.gauges}
    if not gauges or (channel is not None and channel not in gauges):
        raise NotFound("this machine has no such channel", field="channel")
    channel = channel or min(gauges, key=lambda path: STATES.index(gauges[path].channel.state))
    shown = gauges[channel].channel
    enough_s = _USUAL_READINGS * call.site.places[shown.node, shown.name].channel.period_s
    span: Period = period or next(
        (each for each, s in _PERIODS_S.items() if s >= max(enough_s, 7 * DAY_S)), "all"
    )
    return render(
        request,
        call,
        "asset.html",
        detail=detail,
        gauges=gauges,
        channel=channel,
        period=span,
        since_ms=_since_ms(call, span),
        bands=BANDS_PERCENT,
        remaining=assets.get_remaining_life(call, channel),
        log=records.list_records(call, records.LogFilter(target=name, limit=_RECENT_RECORDS)),
    )


@router.get("/payoff")
def payoff_page(request: Request, call: Call, period: Period = "all") -> Response:
    since = work.Since(since_ms=_since_ms(call, period) or 0)
    payoff = call.remembered(("payoff", period), 5, lambda: work.get_payoff(call, since))
    return render(request, call, "payoff.html", payoff=payoff, period=period)


def _since_ms(call: Call, period: Period) -> int | None:
    return max(call.now_ms - 1000 * _PERIODS_S[period], 0) if period in _PERIODS_S else None
