"""Machines: their state, trends, remaining lives and likely faults."""

from dataclasses import dataclass
from typing import Annotated, Literal

from fastapi import APIRouter, Query
from pydantic import Field

from guardband.alarms.views import AlarmView, open_alarms
from guardband.errors import UserError
from guardband.records import advisor
from guardband.records.advisor import Advice
from guardband.status import NodeStatus
from guardband.tuning import views
from guardband.views import assets, trends
from guardband.views.assets import AssetOverview, AssetStatus
from guardband.views.trends import Trend
from guardband.web.api.bodies import Filter, Name, Page, TimeMs
from guardband.web.calls import Call

router = APIRouter(tags=["Machines"])


class FleetFilter(Page):
    search: Name = Field("", description="A part of the name or the title.")
    state: Literal["main", "silent", "fault", "preventive", "waiting", "ok"] | None = None


class Span(Filter):
    since_ms: TimeMs | None = Field(None, description="By default, the first reading.")
    until_ms: TimeMs | None = Field(None, description="By default, now.")
    buckets: int = Field(1000, ge=1, le=20_000, description="Each keeps its two extremes.")


class Symptoms(Filter):
    seen: list[Name] = Field([], description="The machine's open alarms count as well.")
    absent: list[Name] = Field([], description="Checked, and not there.")


@dataclass(frozen=True)
class AssetDetail:
    asset: AssetStatus
    nodes: list[NodeStatus]
    alarms: list[AlarmView]


@dataclass(frozen=True)
class Remaining:
    """Running time until failure if nobody intervenes, with its 90 % band. Null if unknown."""

    low_s: float | None
    median_s: float | None
    high_s: float | None


@router.get("/assets")
def list_assets(call: Call, wanted: Annotated[FleetFilter, Query()]) -> AssetOverview:
    """Every machine, the worst first."""
    return assets.fleet(
        call.site, call.store, call.now_ms, wanted.search, wanted.state, wanted.part
    )


@router.get("/assets/{asset:path}")
def get_asset(call: Call, asset: str) -> AssetDetail:
    """One machine, with its nodes and its open alarms."""
    status, nodes = assets.one_asset(call.site, call.store, call.now_ms, asset)
    return AssetDetail(status, nodes, _alarms_of(call, asset))


@router.get("/trends/{channel:path}")
def get_trend(call: Call, channel: str, wanted: Annotated[Span, Query()]) -> Trend:
    """A channel's readings, with the limits in force at each time, its records and its gaps."""
    until_ms = call.now_ms + 1 if wanted.until_ms is None else wanted.until_ms
    if wanted.since_ms is not None and wanted.since_ms >= until_ms:
        raise UserError("the period must begin before it ends", field="since_ms")
    place = assets.place_of(call.site, channel)
    return trends.channel_trend(
        call.site, call.store, place, wanted.since_ms, until_ms, wanted.buckets
    )


@router.get("/remaining-life/{channel:path}")
def get_remaining_life(call: Call, channel: str) -> Remaining:
    """How long the part that this channel watches has left."""
    place = assets.place_of(call.site, channel)
    life = call.remembered(
        ("remaining", channel),
        10,
        lambda: views.remaining(call.site, call.store, place, call.now_ms),
    )
    return Remaining(*(life.quantile(chance) if life else None for chance in (0.05, 0.5, 0.95)))


@router.get("/advice/{asset:path}")
def get_advice(call: Call, asset: str, wanted: Annotated[Symptoms, Query()]) -> Advice:
    """The likely cause and the next check, from past repairs with the same symptoms."""
    seen = [*advisor.symptoms_of(_alarms_of(call, asset)), *wanted.seen]
    return casebook(call).advise(asset, seen, wanted.absent)


def casebook(call: Call) -> advisor.Casebook:
    return call.remembered("casebook", 60, lambda: advisor.Casebook(call.site, call.store))


def _alarms_of(call: Call, asset: str) -> list[AlarmView]:
    nodes = {place.node for place in assets.places_of(call.site, asset)}
    found = open_alarms(call.site, call.store, nodes)
    return [alarm for alarm in found if alarm.asset == asset or alarm.channel is None]
