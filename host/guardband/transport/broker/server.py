"""The broker's sockets and its thread."""

import asyncio
import errno
import ipaddress
import logging
import socket
import sys
import threading
from concurrent.futures import Future
from contextlib import ExitStack, suppress
from typing import Any

from guardband.errors import UserError
from guardband.transport.broker.connection import Connection
from guardband.transport.broker.exchange import Exchange
from guardband.transport.broker.policy import Policy

log = logging.getLogger(__name__)

MAX_CONNECTIONS = 10_000
_SPARE_FILES = 200  # for the database, the dashboard and serial ports
_CHECK_S = 0.25
_BACKLOG = 1024


class EmbeddedBroker:
    """Listens from the moment it is made. Port 0 stands for any free one.

    The daemon joins at `inner_address`, which is on loopback without TLS but not without logins.
    """

    def __init__(self, bind: str, port: int, policy: Policy) -> None:
        self._exchange = Exchange(policy, _most_connections())
        with ExitStack() as sockets:
            self._outer = self._inner = sockets.enter_context(_listen(bind, port, policy.is_open))
            if not policy.is_open:
                self._inner = sockets.enter_context(socket.create_server(("127.0.0.1", 0)))
            self._sockets = sockets.pop_all()
        self.port: int = self._outer.getsockname()[1]
        self.inner_address: tuple[str, int] = self._inner.getsockname()[:2]
        self._running: Future[tuple[asyncio.AbstractEventLoop, asyncio.Event]] = Future()
        self._faults: set[str] = set()
        self._thread = threading.Thread(target=self._run, name="broker", daemon=True)
        self._thread.start()
        self._running.result()
        if not policy.is_open:
            secured = "TLS and a login" if policy.tls() else "a login"
            log.info("Nodes connect to port %d of %s, with %s", self.port, bind, secured)

    def stop(self) -> None:
        loop, stopping = self._running.result()
        loop.call_soon_threadsafe(stopping.set)
        self._thread.join()

    def _run(self) -> None:
        with self._sockets:
            try:
                asyncio.run(self._serve())
            except Exception as error:
                if self._running.done():
                    raise
                self._running.set_exception(error)

    async def _serve(self) -> None:
        loop, stopping, exchange = asyncio.get_running_loop(), asyncio.Event(), self._exchange
        loop.set_exception_handler(self._log_once)
        doors = {self._inner: lambda: Connection(exchange, None)}
        doors[self._outer] = lambda: Connection(exchange, exchange.policy.tls())
        servers = [
            await loop.create_server(attend, sock=door, backlog=_BACKLOG)
            for door, attend in doors.items()
        ]
        self._running.set_result((loop, stopping))
        while not stopping.is_set():
            loop.call_soon(self._check)
            with suppress(TimeoutError):
                await asyncio.wait_for(stopping.wait(), _CHECK_S)
        for server in servers:
            server.close()
        for connection in list(exchange.connections):
            connection.close()
        await asyncio.sleep(0)  # in which their sockets are closed

    def _check(self) -> None:
        has_changed = self._exchange.policy.has_changed()
        for connection in list(self._exchange.connections):
            connection.check(login_too=has_changed)

    def _log_once(self, _loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
        fault = context.get("exception")
        if (kind := type(fault).__name__) not in self._faults:
            self._faults.add(kind)
            log.error("The broker met a fault, and goes on: %s", kind, exc_info=fault)


def _most_connections() -> int:
    if sys.platform == "win32":
        return MAX_CONNECTIONS
    import resource

    most_files = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
    if most_files == resource.RLIM_INFINITY:
        return MAX_CONNECTIONS
    return min(MAX_CONNECTIONS, max(most_files - _SPARE_FILES, most_files // 2))


def check_exposure(address: str, is_open: bool) -> None:
    """Beyond loopback the broker is never anonymous. `address` is numeric."""
    if is_open and not ipaddress.ip_address(address).is_loopback:
        raise UserError(
            f"the embedded broker has no logins yet, so it will not listen on {address}: run "
            "`guardband access setup ADDRESS` with this computer's address on the network"
        )


def _listen(bind: str, port: int, is_open: bool) -> socket.socket:
    try:
        family, *_, address = socket.getaddrinfo(bind, port, type=socket.SOCK_STREAM)[0]
        check_exposure(str(address[0]), is_open)
        return socket.create_server(address, family=family)
    except UnicodeError:
        raise UserError(f'[broker] bind = "{bind}" is no address') from None
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise UserError(
                f"port {port} of {bind} is in use: choose another port under [broker], "
                f'or if that is your own broker, join it with host = "{bind}"'
            ) from None
        raise UserError(f"the broker cannot listen on {bind}:{port}: {error.strerror}") from None
