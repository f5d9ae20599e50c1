"""Routes for machines: their state, trends, remaining lives and likely faults."""

from dataclasses import dataclass
from functools import partial
from typing import Annotated

from fastapi import APIRouter, Query
from pydantic import Field

from guardband.alarms.views import AlarmView, open_alarms
from guardband.errors import UserError
from guardband.records import advisor
from guardband.records.advisor import Advice
from guardband.status import NodeStatus, site_status
from guardband.tuning import views
from guardband.views import overview
from guardband.views.overview import AssetOverview, AssetState, AssetStatus, TimeToFailure
from guardband.views.trends import Trend, channel_trend
from guardband.web.api.models import PREFIX, Name, PagedQuery, QueryModel, TimeMs
from guardband.web.context import Context

router = APIRouter(prefix=PREFIX, tags=["Machines"])


class AssetQuery(PagedQuery):
    search: Name = Field("", description="A part of the name or the title.")
    state: AssetState | None = None


class TrendQuery(QueryModel):
    since_ms: TimeMs | None = Field(None, description="By default, the first reading.")
    until_ms: TimeMs | None = Field(None, description="By default, now.")
    buckets: int = Field(1000, ge=1, le=20_000, description="Each keeps its minimum and maximum.")


class AdviceQuery(QueryModel):
    seen: list[Name] = Field([], description="The machine's open alarms count as well.")
    absent: list[Name] = Field([], description="Symptoms that were checked and not found.")


@dataclass(frozen=True)
class AssetDetail:
    asset: AssetStatus
    nodes: list[NodeStatus]
    alarms: list[AlarmView]


@router.get("/assets")
def list_assets(ctx: Context, query: Annotated[AssetQuery, Query()]) -> AssetOverview:
    """Every machine, the worst first."""
    return overview.asset_overview(
        ctx.site, ctx.store, ctx.now_ms, query.search, query.state, query.page
    )


@router.get("/assets/{asset:path}")
def get_asset(ctx: Context, asset: str) -> AssetDetail:
    """One machine, with its nodes and its open alarms."""
    nodes = site_status(ctx.site, ctx.store, ctx.now_ms, overview.nodes_of(ctx.site, asset))
    channels = [each for node in nodes for each in node.channels if each.asset == asset]
    return AssetDetail(
        overview.asset_status(ctx.site, asset, channels), nodes, asset_alarms(ctx, asset)
    )


@router.get("/trends/{channel:path}")
def get_trend(ctx: Context, channel: str, query: Annotated[TrendQuery, Query()]) -> Trend:
    """A channel's readings, with the limits in force at each time, its records and its gaps."""
    until_ms = ctx.now_ms + 1 if query.until_ms is None else query.until_ms
    if query.since_ms is not None and query.since_ms >= until_ms:
        raise UserError("the period must begin before it ends", field="since_ms")
    place = overview.place_of(ctx.site, channel)
    return channel_trend(ctx.site, ctx.store, place, query.since_ms, until_ms, query.buckets)


@router.get("/remaining-life/{channel:path}")
def get_remaining_life(ctx: Context, channel: str) -> TimeToFailure:
    """The remaining life of the part that this channel watches."""
    place = overview.place_of(ctx.site, channel)
    compute = partial(views.remaining, ctx.site, ctx.store, place, ctx.now_ms)
    return TimeToFailure.of(ctx.cached(("remaining", channel), 10, compute))


@router.get("/advice/{asset:path}")
def get_advice(ctx: Context, asset: str, query: Annotated[AdviceQuery, Query()]) -> Advice:
    """The likely cause and the next check, from past repairs with the same symptoms."""
    seen = [*advisor.symptoms_of(asset_alarms(ctx, asset)), *query.seen]
    return casebook(ctx).advise(asset, seen, query.absent)


def casebook(ctx: Context) -> advisor.Casebook:
    return ctx.cached("casebook", 60, lambda: advisor.Casebook(ctx.site, ctx.store))


def asset_alarms(ctx: Context, asset: str) -> list[AlarmView]:
    found = open_alarms(ctx.site, ctx.store, overview.nodes_of(ctx.site, asset))
    return [alarm for alarm in found if alarm.asset == asset or alarm.channel is None]
