"""The web server as a part of the daemon."""

import asyncio
import ipaddress
import logging
import socket
import ssl
import threading
from collections.abc import Sequence

import uvicorn
from fastapi import APIRouter
from uvicorn.protocols.http.h11_impl import H11Protocol

from guardband.background import BackgroundTask, DaemonContext
from guardband.config.connections import Web
from guardband.errors import UserError
from guardband.store import accounts
from guardband.web.app import create_app

log = logging.getLogger(__name__)

REQUEST_TIMEOUT_S = 30
_MAX_CONNECTIONS = 400
_STOP_S = 3


class IdleTimeoutProtocol(H11Protocol):
    """uvicorn waits for ever for a request, so lost clients would come to fill every place."""

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._watch = self.loop.call_later(REQUEST_TIMEOUT_S, self._end_if_idle, None)

    def connection_lost(self, exc: Exception | None) -> None:
        self._watch.cancel()
        super().connection_lost(exc)

    def _end_if_idle(self, answered_before: object) -> None:
        answered = self.cycle if self.cycle and self.cycle.response_complete else None
        if self.cycle is answered_before:
            self.transport.close()
        else:
            self._watch = self.loop.call_later(REQUEST_TIMEOUT_S, self._end_if_idle, answered)


class Dashboard(BackgroundTask):
    """`routers` are served too, behind the same guard and logins."""

    period_s = 3600.0
    url: str | None = None  # once started

    def __init__(self, routers: Sequence[APIRouter] = ()) -> None:
        self._routers = routers

    def start(self, hub: DaemonContext) -> None:
        web = hub.site.web
        family, address = _resolve(web)
        exposed = _is_exposed(address[0])
        with hub.store.read() as connection:
            if exposed and not accounts.every(connection):
                raise UserError(
                    f"[web] bind = {web.bind} opens the dashboard to the network, so it needs a "
                    "login: run `guardband user add NAME` first"
                )
        config = uvicorn.Config(
            create_app(hub, exposed=exposed, routers=self._routers),
            loop="asyncio",
            http=IdleTimeoutProtocol,
            ws="none",
            lifespan="off",
            log_config=None,
            log_level=logging.ERROR,
            access_log=False,
            server_header=False,
            forwarded_allow_ips=["127.0.0.1", "::1"],
            limit_concurrency=_MAX_CONNECTIONS,
            timeout_graceful_shutdown=_STOP_S,
        )
        config.load()
        config.ssl = _tls(web)
        listener = _listen(web, family, address)
        self.url = _url(listener, is_tls=config.ssl is not None)
        self._server = uvicorn.Server(config)
        self._thread = threading.Thread(
            target=self._server.run, args=([listener],), name="web", daemon=True
        )
        self._thread.start()
        log.info("The dashboard is at %s", self.url)
        if exposed and config.ssl is None:
            log.warning("Passwords cross the network unencrypted: set cert_file under [web]")

    def stop(self) -> None:
        self._server.should_exit = True
        self._thread.join(2 * _STOP_S)


def _resolve(web: Web) -> tuple[socket.AddressFamily, tuple]:
    try:
        family, *_, address = socket.getaddrinfo(web.bind, web.port, type=socket.SOCK_STREAM)[0]
    except (OSError, UnicodeError):
        raise UserError(f'[web] bind = "{web.bind}" is no address of this computer') from None
    return family, address


def _is_exposed(host: str) -> bool:
    return not ipaddress.ip_address(host).is_loopback


def _listen(web: Web, family: socket.AddressFamily, address: tuple) -> socket.socket:
    try:
        listener = socket.create_server(address, family=family)
    except OSError as error:
        raise UserError(
            f"the dashboard cannot listen on {web.bind} port {web.port}: "
            f"{str(error.strerror).partition(' (')[0]}. Choose another bind or port under [web]"
        ) from None
    # Connections inherit this. Without it, an answer's body waits 40 ms behind its headers.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _tls(web: Web) -> ssl.SSLContext | None:
    if web.cert_file is None:
        return None
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    try:
        context.load_cert_chain(web.cert_file, web.key_file, password="")
    except OSError as error:
        raise UserError(
            "cert_file and key_file under [web] must hold a certificate and its unencrypted key, "
            f"as PEM: {error.strerror}"
        ) from None
    return context


def _url(listener: socket.socket, *, is_tls: bool) -> str:
    host, port = listener.getsockname()[:2]
    if host in ("0.0.0.0", "::"):
        host = socket.gethostname()
    return f"{'https' if is_tls else 'http'}://{f'[{host}]' if ':' in host else host}:{port}"
