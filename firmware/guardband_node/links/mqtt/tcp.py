"""A TCP or verified TLS connection, for MicroPython and CPython."""

import asyncio
import errno
import gc
import select
import socket
import sys
from binascii import a2b_base64

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_ON_MICROPYTHON = sys.implementation.name == "micropython"
_READ_BYTES = 512
_FAILURES_PER_LOOKUP = 4
_CONNECT_POLL_S = 0.005


async def with_timeout(duration_ms: int, work: "Any") -> "Any":
    try:
        if _ON_MICROPYTHON:
            return await asyncio.wait_for(work, duration_ms / 1000)
        # CPython 3.11's wait_for can swallow a cancellation.
        async with getattr(asyncio, "timeout")(duration_ms / 1000):  # noqa: B009
            return await work
    except asyncio.TimeoutError:
        raise OSError(f"no answer within {duration_ms} ms")


class TcpConnection:
    """Can be opened again after `close`."""

    def __init__(self, options: dict) -> None:
        self._host, self._port = options["host"], options["port"]
        self._tls_name = options["tls_name"] or self._host
        self._tls = _verifying_context(options["ca"]) if options["ca"] else None
        self._address: Any = None
        self._failures = 0
        self._reader: Any = None
        self._writer: Any = None
        self._to_close: list = []

    async def open(self) -> None:
        if not _ON_MICROPYTHON:
            name = self._tls_name if self._tls else None
            self._reader, self._writer = await asyncio.open_connection(
                self._host, self._port, ssl=self._tls, server_hostname=name
            )
            self._to_close = [self._writer.transport.abort]
            return
        self._failures += 1
        stream = await self._connected_socket()
        if self._tls:
            gc.collect()  # the handshake needs large blocks
            stream = self._tls.wrap_socket(
                stream, server_hostname=self._tls_name, do_handshake_on_connect=False
            )
            self._to_close.insert(0, stream.close)
            stream.setblocking(False)
        self._reader = self._writer = asyncio.StreamReader(stream)
        self._failures = 0

    def close(self) -> None:
        """Closes without an MQTT DISCONNECT, so that the broker sends the last will."""
        for close in self._to_close:
            try:
                close()
            except OSError:
                pass
        self._to_close = []
        self._reader = self._writer = None

    async def read(self) -> bytes:
        data = await self._reader.read(_READ_BYTES)
        if not data:
            raise OSError("the broker closed the connection")
        return data

    async def write(self, data: bytes) -> None:
        self._writer.write(data)
        await self._writer.drain()

    async def _connected_socket(self) -> "Any":
        # Not asyncio.open_connection: it looks the name up each time, which blocks the whole
        # board, and leaves its socket open when it is cancelled.
        family, kind, protocol, _, address = self._look_up()
        plain = socket.socket(family, kind, protocol)
        self._to_close = [plain.close]
        plain.setblocking(False)
        try:
            plain.connect(address)
        except OSError as error:
            if error.errno != errno.EINPROGRESS:
                raise
        poller = select.poll()
        poller.register(plain, select.POLLOUT)
        while True:
            for ready in poller.poll(0):
                if ready[1] & (select.POLLERR | select.POLLHUP):
                    raise OSError(f"nothing answers at {self._host} on port {self._port}")
                return plain
            await asyncio.sleep(_CONNECT_POLL_S)

    def _look_up(self) -> "Any":
        if self._address is None or self._failures % _FAILURES_PER_LOOKUP == 0:
            try:
                found = socket.getaddrinfo(self._host, self._port, 0, socket.SOCK_STREAM)
                self._address = found[0]
            except (OSError, IndexError):
                if self._address is None:
                    raise OSError(f"the name {self._host} was not found")
        return self._address


def _verifying_context(authority: str) -> "Any":
    import ssl

    context: Any = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.verify_mode = ssl.CERT_REQUIRED  # MicroPython's default checks nothing
    context.load_verify_locations(cadata=a2b_base64(authority))
    return context
