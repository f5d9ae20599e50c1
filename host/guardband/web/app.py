"""Builds the ASGI application, with every route behind the guard. A new router is listed here."""

from functools import cache

from fastapi import Depends, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Receive, Scope, Send

from guardband.background import DaemonContext
from guardband.errors import UserError
from guardband.web import pages, static_files
from guardband.web.api import alarms, assets, integrations, limits, public, records, work
from guardband.web.api.models import PREFIX, VERSION
from guardband.web.context import ResultCache, authenticate
from guardband.web.errors import Problem, RequestError, as_request_error
from guardband.web.guard import Guard

PROTECTED_ROUTERS = [
    module.router for module in (work, alarms, assets, records, limits, integrations, pages)
]
_PUBLIC_ROUTERS = [public.router, static_files.router, pages.public_router]

_DESCRIPTION = (
    "All that the dashboard shows and does. Times are Unix milliseconds, durations are seconds, "
    "and readings and limits are in their channel's unit. A channel is named as NODE/CHANNEL."
)


def create_app(daemon: DaemonContext, *, exposed: bool) -> ASGIApp:
    """`exposed` means that the server listens beyond loopback."""
    routes = _routes()
    state = {
        "daemon": daemon,
        "exposed": exposed,
        "cache": ResultCache(),
        "throttle": public.LoginThrottle(),
    }

    async def app(scope: Scope, receive: Receive, send: Send) -> None:
        await routes({**scope, "state": state.copy()}, receive, send)  # becomes `request.state`

    return Guard(app, daemon.site.web.hosts, exposed)


@cache
def _routes() -> FastAPI:
    """This is slow to prepare and holds no state, so the servers of one process share it."""
    app = FastAPI(
        title="Guardband",
        version=VERSION,
        description=_DESCRIPTION,
        openapi_url=None,
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
        responses={"4XX": {"model": Problem, "description": "Refused; nothing was changed"}},
    )
    for router in PROTECTED_ROUTERS:
        app.include_router(router, dependencies=[Depends(authenticate)])
    for router in _PUBLIC_ROUTERS:
        app.include_router(router)
    for kind in (RequestError, UserError, RequestValidationError, HTTPException, Exception):
        app.add_exception_handler(kind, _error_response)
    return app


def _error_response(request: Request, exception: Exception) -> Response:
    error = as_request_error(exception)
    is_page = request.method == "GET" and not request.scope["path"].startswith(PREFIX)
    if is_page and "text/html" in request.headers.get("accept", ""):
        return pages.error_page(request, error)
    return error.response()
