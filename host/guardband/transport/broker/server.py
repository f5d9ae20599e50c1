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
from guardband.transport.broker.connection import ClientConnection
from guardband.transport.broker.policy import BrokerPolicy
from guardband.transport.broker.router import MessageRouter

log = logging.getLogger(__name__)

MAX_CONNECTIONS = 10_000
_SPARE_FILES = 200  # for the database, the dashboard and serial ports
CHECK_PERIOD_S = 0.25
_BACKLOG = 1024


class EmbeddedBroker:
    """Listens as soon as it is made. Port 0 means any free port.

    The daemon connects to `inner_address`, which is on loopback and needs a login but no TLS.
    """

    def __init__(self, bind: str, port: int, policy: BrokerPolicy) -> None:
        self._router = MessageRouter(policy, _max_connections())
        with ExitStack() as sockets:
            listener = _listen(bind, port, policy.allows_anonymous)
            self._outer = self._inner = sockets.enter_context(listener)
            if not policy.allows_anonymous:
                self._inner = sockets.enter_context(socket.create_server(("127.0.0.1", 0)))
            self._sockets = sockets.pop_all()
        self.port: int = self._outer.getsockname()[1]
        self.inner_address: tuple[str, int] = self._inner.getsockname()[:2]
        self._running: Future[tuple[asyncio.AbstractEventLoop, asyncio.Event]] = Future()
        self._logged_errors: set[str] = set()
        self._thread = threading.Thread(target=self._run, name="broker", daemon=True)
        self._thread.start()
        self._running.result()
        if not policy.allows_anonymous:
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
        loop, stopping, router = asyncio.get_running_loop(), asyncio.Event(), self._router
        loop.set_exception_handler(self._log_once)
        factories = {self._inner: lambda: ClientConnection(router, None)}
        factories[self._outer] = lambda: ClientConnection(router, router.policy.tls())
        servers = [
            await loop.create_server(factory, sock=listener, backlog=_BACKLOG)
            for listener, factory in factories.items()
        ]
        self._running.set_result((loop, stopping))
        while not stopping.is_set():
            loop.call_soon(self._check)
            with suppress(TimeoutError):
                await asyncio.wait_for(stopping.wait(), CHECK_PERIOD_S)
        for server in servers:
            server.close()
        for connection in list(router.clients):
            connection.close()
        await asyncio.sleep(0)  # lets the loop close their sockets

    def _check(self) -> None:
        has_changed = self._router.policy.has_changed()
        for connection in list(self._router.clients):
            connection.check(login_too=has_changed)

    def _log_once(self, _loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
        error = context.get("exception")
        if (kind := type(error).__name__) not in self._logged_errors:
            self._logged_errors.add(kind)
            log.error("The broker continues after an unexpected error: %s", kind, exc_info=error)


def _max_connections() -> int:
    if sys.platform == "win32":
        return MAX_CONNECTIONS
    import resource

    max_files = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
    if max_files == resource.RLIM_INFINITY:
        return MAX_CONNECTIONS
    return min(MAX_CONNECTIONS, max(max_files - _SPARE_FILES, max_files // 2))


def check_exposure(address: str, allows_anonymous: bool) -> None:
    """Allow anonymous clients only on loopback. `address` is numeric."""
    if allows_anonymous and not ipaddress.ip_address(address).is_loopback:
        raise UserError(
            f"the embedded broker has no logins yet, so it will not listen on {address}: run "
            "`guardband access setup ADDRESS` with this computer's address on the network"
        )


def _listen(bind: str, port: int, allows_anonymous: bool) -> socket.socket:
    try:
        family, *_, address = socket.getaddrinfo(bind, port, type=socket.SOCK_STREAM)[0]
        check_exposure(str(address[0]), allows_anonymous)
        return socket.create_server(address, family=family)
    except UnicodeError:
        raise UserError(f'[broker] bind = "{bind}" is not an address') from None
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise UserError(
                f"port {port} of {bind} is in use: choose another port under [broker], "
                f'or if that is your own broker, join it with host = "{bind}"'
            ) from None
        raise UserError(f"the broker cannot listen on {bind}:{port}: {error.strerror}") from None
