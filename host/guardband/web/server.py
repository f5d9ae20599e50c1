"""Runs the web server inside the daemon."""

import asyncio
import ipaddress
import logging
import socket
import ssl
import threading

import uvicorn

from guardband.background import BackgroundTask, DaemonContext
from guardband.config.connections import WebConfig
from guardband.errors import UserError
from guardband.store import accounts
from guardband.web.app import create_app
from guardband.web.idle_timeout import IdleTimeoutLoop, idle_timeout_middleware

log = logging.getLogger(__name__)

_MAX_CONNECTIONS = 400
_STOP_TIMEOUT_S = 3


class Dashboard(BackgroundTask):
    """Background task that serves the dashboard and the HTTP API from a thread of its own."""

    period_s = 3600.0  # it has no periodic work
    url: str | None = None  # set by `start`

    def start(self, context: DaemonContext) -> None:
        web = context.site.web
        family, address = _resolve(web)
        exposed = _is_exposed(address[0])
        with context.store.read() as connection:
            if exposed and not accounts.every(connection):
                raise UserError(
                    f"[web] bind = {web.bind} opens the dashboard to the network, so it needs a "
                    "login: run `guardband user add NAME` first"
                )
        _check_certificate(web)
        config = uvicorn.Config(
            idle_timeout_middleware(create_app(context, exposed=exposed)),
            http="h11",
            ws="none",
            lifespan="off",
            log_config=None,
            log_level=logging.ERROR,
            access_log=False,
            server_header=False,
            forwarded_allow_ips=["127.0.0.1", "::1"],
            limit_concurrency=_MAX_CONNECTIONS,
            timeout_graceful_shutdown=_STOP_TIMEOUT_S,
            ssl_certfile=web.cert_file,
            ssl_keyfile=web.key_file,
            ssl_ciphers="",  # Python's defaults; some releases of uvicorn choose older ciphers
        )
        listener = _listen(web, family, address)
        self.url = _url(listener, is_tls=web.cert_file is not None)
        self._server = uvicorn.Server(config)
        self._thread = threading.Thread(target=self._serve, args=[listener], name="web")
        self._thread.daemon = True
        self._thread.start()
        log.info("The dashboard is at %s", self.url)
        if exposed and web.cert_file is None:
            log.warning("Passwords cross the network unencrypted: set cert_file under [web]")

    def stop(self) -> None:
        self._server.should_exit = True
        self._thread.join(2 * _STOP_TIMEOUT_S)

    def _serve(self, listener: socket.socket) -> None:
        with asyncio.Runner(loop_factory=IdleTimeoutLoop) as runner:
            runner.run(self._server.serve([listener]))


def _resolve(web: WebConfig) -> tuple[socket.AddressFamily, tuple]:
    try:
        family, *_, address = socket.getaddrinfo(web.bind, web.port, type=socket.SOCK_STREAM)[0]
    except (OSError, UnicodeError):
        raise UserError(f'[web] bind = "{web.bind}" is not an address of this computer') from None
    return family, address


def _is_exposed(host: str) -> bool:
    return not ipaddress.ip_address(host).is_loopback


def _listen(web: WebConfig, family: socket.AddressFamily, address: tuple) -> socket.socket:
    try:
        listener = socket.create_server(address, family=family)
    except OSError as error:
        raise UserError(
            f"the dashboard cannot listen on {web.bind} port {web.port}: "
            f"{str(error.strerror).partition(' (')[0]}. Choose another bind or port under [web]"
        ) from None
    # Connections inherit this option. Without it, a response's body follows its headers 40 ms late.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _check_certificate(web: WebConfig) -> None:
    """uvicorn would fail later, on its own thread, or ask for a password at the terminal."""
    if web.cert_file is None:
        return
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(web.cert_file, web.key_file, "")
    except OSError as error:
        raise UserError(
            "cert_file and key_file under [web] must hold a certificate and its unencrypted key, "
            f"as PEM: {error.strerror}"
        ) from None


def _url(listener: socket.socket, *, is_tls: bool) -> str:
    host, port = listener.getsockname()[:2]
    if host in ("0.0.0.0", "::"):
        host = socket.gethostname()
    return f"{'https' if is_tls else 'http'}://{f'[{host}]' if ':' in host else host}:{port}"
