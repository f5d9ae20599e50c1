"""The page that Prometheus scrapes."""

from typing import Annotated

from fastapi import APIRouter, Query, Response
from prometheus_client import generate_latest
from pydantic import Field

from guardband.integrations.prometheus import SiteCollector
from guardband.web.api.bodies import Filter
from guardband.web.calls import Call

router = APIRouter(tags=["Integrations"])


class Scrape(Filter):
    detail: bool = Field(True, description="With series for each node and channel.")


@router.get("/metrics", response_class=Response)
def metrics(call: Call, wanted: Annotated[Scrape, Query()]) -> Response:
    """The site's state in the text format of Prometheus."""
    page = generate_latest(SiteCollector(call.hub, detail=wanted.detail))
    return Response(page, media_type="text/plain; version=0.0.4; charset=utf-8")
