"""A paho client whose bytes pass through our hands, in large pieces.

Left alone, paho makes four system calls for each message, and after each it waits for the
interpreter lock behind every busy thread.
"""

import io
import socket
import ssl
from contextlib import suppress
from typing import Any

from paho.mqtt.client import Client

_PIECE_BYTES = 262_144
_RECORD_BYTES = 16_384  # TLS's largest, so that nothing stays hidden in that layer
_NOT_NOW = (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError)


class BufferedSocket:
    """paho sees only the buffers. The owner moves their bytes with `read`, `offer` and `flush`."""

    def __init__(self, real: socket.socket) -> None:
        real.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.fileno = real.fileno
        self.setblocking = real.setblocking
        self.unsent = bytearray()
        self._real = real
        self._received = io.BytesIO()
        self._received_bytes = 0

    def read(self) -> bytes:
        """Whatever has arrived."""
        data = bytearray()
        with suppress(*_NOT_NOW):
            if isinstance(self._real, ssl.SSLSocket):
                # A call gives one record, and Mosquitto makes a record of each message.
                while len(data) < _PIECE_BYTES and (record := self._real.recv(_RECORD_BYTES)):
                    data += record
            else:
                data += self._real.recv(_PIECE_BYTES)
            if not data:
                raise ConnectionError("the broker closed the connection")
        return bytes(data)

    def offer(self, data: bytes) -> None:
        """Give paho these bytes to read. Call it only when nothing is `pending`."""
        self._received, self._received_bytes = io.BytesIO(data), len(data)

    def flush(self) -> None:
        with suppress(*_NOT_NOW):
            while self.unsent:
                del self.unsent[: self._real.send(self.unsent)]

    def pending(self) -> int:
        return self._received_bytes - self._received.tell()

    def recv(self, most_bytes: int) -> bytes:
        if data := self._received.read(most_bytes):
            return data
        raise BlockingIOError

    def send(self, data: bytes | bytearray) -> int:
        self.unsent += data
        return len(data)

    def close(self) -> None:
        with suppress(OSError):
            self.flush()
        self._real.close()


class BufferedClient(Client):
    line: BufferedSocket

    def _create_socket(self) -> Any:
        real: Any = super()._create_socket()
        self.line = BufferedSocket(real)
        return self.line
