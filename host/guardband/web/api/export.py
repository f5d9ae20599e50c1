"""The logs as CSV files."""

from typing import Annotated, Literal

from fastapi import APIRouter, Query
from fastapi.responses import StreamingResponse
from pydantic import Field

from guardband.integrations.export import export
from guardband.web.api.bodies import Filter, TimeMs
from guardband.web.calls import Call

router = APIRouter(tags=["Integrations"])

Kind = Literal["readings", "verdicts", "alarms", "records", "tolerances"]


class Extract(Filter):
    target: str | None = Field(
        None, max_length=200, description="An asset, node, NODE/CHANNEL or class. By default, all."
    )
    since_ms: TimeMs | None = None
    until_ms: TimeMs | None = Field(None, description="Not included.")


class Csv(StreamingResponse):
    media_type = "text/csv"


@router.get("/export/{kind}.csv", response_class=Csv, status_code=200)
def export_csv(call: Call, kind: Kind, wanted: Annotated[Extract, Query()]) -> Csv:
    """One of the logs, of any length, as a file for spreadsheets."""
    pieces = export(call.site, call.store, kind, wanted.target, wanted.since_ms, wanted.until_ms)
    return Csv(pieces, headers={"Content-Disposition": f'attachment; filename="{kind}.csv"'})
