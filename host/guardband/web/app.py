"""Puts the routes together, so that none can be reached without the guard."""

from collections.abc import Sequence

from fastapi import APIRouter, Depends, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp

from guardband.background import DaemonContext
from guardband.errors import UserError
from guardband.web import api, metrics, pages
from guardband.web.api import auth
from guardband.web.calls import admit
from guardband.web.guard import Guard
from guardband.web.memo import Memo
from guardband.web.pages import files, public
from guardband.web.problems import Problem, Refusal, refusal_for
from guardband.web.throttle import Throttle


def create_app(hub: DaemonContext, *, exposed: bool, routers: Sequence[APIRouter] = ()) -> ASGIApp:
    app = FastAPI(
        title="Guardband",
        version=api.VERSION,
        description=api.__doc__,
        openapi_url=None,
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
        responses={"4XX": {"model": Problem, "description": "Refused; nothing was changed"}},
    )
    app.state.hub, app.state.exposed = hub, exposed
    app.state.throttle, app.state.memo = Throttle(), Memo()
    for router in api.ROUTERS:
        app.include_router(router, prefix=api.PREFIX, dependencies=[Depends(admit)])
    for router in (*pages.ROUTERS, metrics.router, *routers):
        app.include_router(router, dependencies=[Depends(admit)])
    for router in (auth.router, files.router, public.router):
        app.include_router(router)
    for kind in (Refusal, UserError, RequestValidationError, HTTPException, Exception):
        app.add_exception_handler(kind, _refuse)
    return Guard(app, hub.site.web.hosts, exposed)


def _refuse(request: Request, error: Exception) -> Response:
    refusal = refusal_for(error)
    is_page = request.method == "GET" and not request.scope["path"].startswith(api.PREFIX)
    if is_page and "text/html" in request.headers.get("accept", ""):
        return public.refusal_page(request, refusal)
    return refusal.response()
