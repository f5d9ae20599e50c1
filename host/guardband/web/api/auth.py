"""The routes that need no account: health, and logging in and out."""

import math
import time
from dataclasses import dataclass
from typing import Literal

from fastapi import APIRouter, Request, Response
from pydantic import Field

from guardband.background import DaemonContext
from guardband.daemon.runner import unix_ms
from guardband.security import accounts
from guardband.store import Unavailable, alarms
from guardband.web.api.bodies import Name, Strict
from guardband.web.calls import COOKIE
from guardband.web.problems import Refusal
from guardband.web.throttle import Throttle

router = APIRouter(tags=["Health and logins"])


@dataclass(frozen=True)
class Health:
    status: Literal["ok", "degraded"]
    database: bool
    broker: bool


class Login(Strict):
    name: Name
    password: str = Field(max_length=accounts.MAX_PASSWORD_LETTERS, repr=False)


@router.head("/health", include_in_schema=False)
@router.get("/health", responses={503: {"model": Health}})
def health(request: Request, response: Response) -> Health:
    """200 while the database and the broker can be reached, else 503. Needs no login."""
    hub: DaemonContext = request.app.state.hub
    try:
        with hub.store.read() as connection:
            alarms.last_event_id(connection)
        has_database = True
    except Unavailable:
        has_database = False
    is_well = has_database and hub.connected
    response.status_code = 200 if is_well else 503
    return Health("ok" if is_well else "degraded", has_database, hub.connected)


@router.post("/api/v1/login", status_code=204)
def log_in(body: Login, request: Request, response: Response) -> None:
    """Sets a cookie that lasts 14 days. Programs should send a token instead."""
    throttle: Throttle = request.app.state.throttle
    keys = [f"name {body.name}", f"address {request.client and request.client.host}"]
    if wait_s := math.ceil(throttle.attempt(keys, time.monotonic())):
        message = f"too many wrong tries; wait {wait_s} s"
        raise Refusal(429, "password", message, {"Retry-After": str(wait_s)})
    secret = accounts.log_in(request.app.state.hub.store, body.name, body.password, unix_ms())
    if secret is None:
        raise Refusal(401, "password", "the name or the password is wrong")
    throttle.was_right(keys)
    is_tls = request.url.scheme == "https" or request.headers.get("origin", "").startswith("https")
    response.set_cookie(
        COOKIE, secret, accounts.LOGIN_MS // 1000, secure=is_tls, httponly=True, samesite="lax"
    )


@router.post("/api/v1/logout", status_code=204)
def log_out(request: Request, response: Response) -> None:
    """Ends the login that the cookie names."""
    if secret := request.cookies.get(COOKIE):
        accounts.log_out(request.app.state.hub.store, secret)
    response.delete_cookie(COOKIE)
