"""The routes that do not answer in JSON: CSV exports and Prometheus metrics."""

from typing import Annotated, Literal

from fastapi import APIRouter, Query, Response
from fastapi.responses import StreamingResponse
from prometheus_client import generate_latest
from pydantic import Field

from guardband.integrations.export import export
from guardband.integrations.prometheus import SiteCollector
from guardband.web.api.models import PREFIX, Name, QueryModel, TimeMs
from guardband.web.context import Context

router = APIRouter(tags=["Integrations"])

ExportKind = Literal["readings", "verdicts", "alarms", "records", "tolerances"]


class ExportQuery(QueryModel):
    target: Name | None = Field(
        None, description="An asset, node, NODE/CHANNEL or class. By default, all."
    )
    since_ms: TimeMs | None = None
    until_ms: TimeMs | None = Field(None, description="Not included.")


class MetricsQuery(QueryModel):
    detail: bool = Field(True, description="With series for each node and channel.")


class CsvResponse(StreamingResponse):
    media_type = "text/csv"


@router.get(PREFIX + "/export/{kind}.csv", response_class=CsvResponse, status_code=200)
def export_csv(ctx: Context, kind: ExportKind, query: Annotated[ExportQuery, Query()]) -> Response:
    """One of the logs, of any length, as a file for spreadsheets."""
    chunks = export(ctx.site, ctx.store, kind, query.target, query.since_ms, query.until_ms)
    disposition = f'attachment; filename="{kind}.csv"'
    return CsvResponse(chunks, headers={"Content-Disposition": disposition})


@router.get("/metrics", response_class=Response)
def metrics(ctx: Context, query: Annotated[MetricsQuery, Query()]) -> Response:
    """The site's state in the text format of Prometheus."""
    text = generate_latest(SiteCollector(ctx.daemon, query.detail))
    return Response(text, media_type="text/plain; version=0.0.4; charset=utf-8")
