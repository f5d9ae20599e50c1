"""The routes that need no account: the health check, and logging in and out."""

import math
import threading
import time
from collections import OrderedDict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from fastapi import APIRouter, Request, Response
from pydantic import Field

from guardband.background import DaemonContext
from guardband.domain.durations import unix_ms
from guardband.security import accounts
from guardband.store import Unavailable, alarms
from guardband.web.api.models import PREFIX, Name, StrictBody
from guardband.web.context import COOKIE
from guardband.web.errors import RequestError

router = APIRouter(tags=["Health and logins"])


@dataclass(frozen=True)
class DaemonHealth:
    status: Literal["ok", "degraded"]
    database: bool
    broker: bool


class LoginBody(StrictBody):
    name: Name
    password: str = Field(max_length=accounts.MAX_PASSWORD_CHARS, repr=False)


@router.head("/health", include_in_schema=False)
@router.get("/health", responses={503: {"model": DaemonHealth}})
def health(request: Request, response: Response) -> DaemonHealth:
    """200 while the database and the broker can be reached, else 503. Needs no login."""
    daemon: DaemonContext = request.state.daemon
    try:
        with daemon.store.read() as connection:
            alarms.last_event_id(connection)
        has_database = True
    except Unavailable:
        has_database = False
    is_healthy = has_database and daemon.connected
    response.status_code = 200 if is_healthy else 503
    return DaemonHealth("ok" if is_healthy else "degraded", has_database, daemon.connected)


@router.post(f"{PREFIX}/login", status_code=204)
def log_in(body: LoginBody, request: Request, response: Response) -> None:
    """Sets a cookie that lasts 14 days. Programs should send a token instead."""
    throttle: LoginThrottle = request.state.throttle
    keys = [f"name {body.name}", f"address {request.client and request.client.host}"]
    if wait_s := math.ceil(throttle.attempt(keys, time.monotonic())):
        message = f"too many wrong attempts; wait {wait_s} s"
        raise RequestError(429, "password", message, {"Retry-After": str(wait_s)})
    secret = accounts.log_in(request.state.daemon.store, body.name, body.password, unix_ms())
    if secret is None:
        raise RequestError(401, "password", "the name or the password is wrong")
    throttle.succeeded(keys)
    is_tls = request.url.scheme == "https" or request.headers.get("origin", "").startswith("https")
    response.set_cookie(
        COOKIE, secret, accounts.LOGIN_MS // 1000, secure=is_tls, httponly=True, samesite="lax"
    )


@router.post(f"{PREFIX}/logout", status_code=204)
def log_out(request: Request, response: Response) -> None:
    """Ends the login that the cookie names."""
    if secret := request.cookies.get(COOKIE):
        accounts.log_out(request.state.daemon.store, secret)
    response.delete_cookie(COOKIE)


class LoginThrottle:
    """Slows password guessing: after a few failures under one key, each doubles the next wait."""

    FREE_ATTEMPTS = 5
    MAX_WAIT_S = 300.0
    _EXPIRY_S = 3600
    _MAX_KEYS = 50_000

    def __init__(self) -> None:
        # The number of failures and the time of the last one, by key, oldest first.
        self._failures: OrderedDict[str, tuple[int, float]] = OrderedDict()
        self._lock = threading.Lock()

    def attempt(self, keys: Sequence[str], now_s: float) -> float:
        """The seconds still to wait. If 0, the attempt counts as a failure until `succeeded`."""
        with self._lock:
            while self._failures and (
                len(self._failures) > self._MAX_KEYS
                or now_s - next(iter(self._failures.values()))[1] > self._EXPIRY_S
            ):
                self._failures.popitem(last=False)
            if wait_s := max(self._wait_s(key, now_s) for key in keys):
                return wait_s
            for key in keys:
                self._failures[key] = self._failures.pop(key, (0, now_s))[0] + 1, now_s
            return 0.0

    def succeeded(self, keys: Sequence[str]) -> None:
        """Takes back only that attempt, so that logging in between guesses does not help."""
        with self._lock:
            for key in self._failures.keys() & keys:
                count, last_s = self._failures[key]
                self._failures[key] = count - 1, last_s

    def _wait_s(self, key: str, now_s: float) -> float:
        count, last_s = self._failures.get(key, (0, now_s))
        if count < self.FREE_ATTEMPTS:
            return 0.0
        delay_s = min(2.0 ** min(count - self.FREE_ATTEMPTS + 1, 20), self.MAX_WAIT_S)
        return max(0.0, last_s + delay_s - now_s)
