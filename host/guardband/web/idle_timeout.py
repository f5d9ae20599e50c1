"""Closes connections that send no complete request in time.

uvicorn has no such timeout, so clients that vanish would use up its limit on connections. This adds
one from the outside: an asyncio protocol around uvicorn's keeps a timer for each connection, and an
ASGI middleware stops that timer while a request is being answered.
"""

import asyncio
import sys
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any

from starlette.types import ASGIApp, Receive, Scope, Send

if sys.platform == "win32":
    from asyncio import ProactorEventLoop as _DefaultLoop
else:
    from asyncio import SelectorEventLoop as _DefaultLoop

IDLE_TIMEOUT_S = 30

# The task that answers a request inherits this from the callback that received the request.
_CONNECTION: ContextVar["IdleTimeoutProtocol"] = ContextVar("connection")


class IdleTimeoutLoop(_DefaultLoop):
    """An event loop whose servers have the timeout. Their apps need `idle_timeout_middleware`."""

    async def create_server(  # type: ignore[override]
        self, protocol_factory: Callable[[], asyncio.Protocol], **options: Any
    ) -> asyncio.Server:
        return await super().create_server(
            lambda: IdleTimeoutProtocol(protocol_factory()), **options
        )


class IdleTimeoutProtocol(asyncio.Protocol):
    """Passes every event on to the HTTP protocol."""

    def __init__(self, http: asyncio.Protocol) -> None:
        self._http = http
        self._open_requests = 0
        self._timer: asyncio.TimerHandle | None = None

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = transport
        self._http.connection_made(transport)
        self.add_open_requests(0)

    def add_open_requests(self, count: int) -> None:
        """Restarts the timer if no request is open, and otherwise stops it."""
        self._open_requests += count
        if self._timer:
            self._timer.cancel()
        if not self._open_requests and not self._transport.is_closing():
            loop = asyncio.get_running_loop()
            self._timer = loop.call_later(IDLE_TIMEOUT_S, self._transport.close)

    def data_received(self, data: bytes) -> None:
        _CONNECTION.set(self)
        self._http.data_received(data)

    def connection_lost(self, exc: Exception | None) -> None:
        if self._timer:
            self._timer.cancel()
        self._http.connection_lost(exc)

    def eof_received(self) -> bool | None:
        return self._http.eof_received()

    def pause_writing(self) -> None:
        self._http.pause_writing()

    def resume_writing(self) -> None:
        self._http.resume_writing()


def idle_timeout_middleware(app: ASGIApp) -> ASGIApp:
    async def counting_app(scope: Scope, receive: Receive, send: Send) -> None:
        connection = _CONNECTION.get()
        connection.add_open_requests(1)
        try:
            await app(scope, receive, send)
        finally:
            connection.add_open_requests(-1)

    return counting_app
