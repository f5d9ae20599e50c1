"""The link over a serial line. A line has no connection, so a silent host counts as offline."""

import asyncio
import select

from guardband_node.links.link import Link
from guardband_node.node import Node
from guardband_protocol import codec, framing

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

ANNOUNCE_MS = 30_000
WRITE_TIMEOUT_MS = 10_000
_POLL_S = 0.005  # an ESP32's input buffer fills in 22 ms
_READ_BYTES = 512
_CHUNK_BYTES = 64  # 6 ms at 115,200 baud, and one USB packet
_MAX_FRAME_BYTES = codec.MAX_DOWN_BYTES + 1024


class StreamPort:
    """Reads and writes unbuffered binary streams, such as the console's, without waiting."""

    def __init__(self, incoming: "Any", outgoing: "Any") -> None:
        self._incoming, self._outgoing = incoming, outgoing
        self._readable, self._writable = select.poll(), select.poll()
        self._readable.register(incoming, select.POLLIN)
        self._writable.register(outgoing, select.POLLOUT)

    def read(self) -> bytes:
        data = bytearray()
        # One byte at a time, because the console blocks until it has all the bytes asked for.
        while len(data) < _READ_BYTES and self._readable.poll(0):
            byte = self._incoming.read(1)
            if not byte:
                break
            data.extend(byte)
        return bytes(data)

    def write(self, data: bytes) -> int:
        """Returns how many bytes were written."""
        return (self._outgoing.write(data) or 0) if self._writable.poll(0) else 0


class SerialLink(Link):
    """`online` means that the host has sent a frame recently."""

    def __init__(self, node: Node, settings: dict, clock: "Any", port: "Any") -> None:
        super().__init__(node, settings, clock)
        self._port = port
        self._reader = framing.FrameReader(_MAX_FRAME_BYTES)
        self._announce_at_ms = 0
        self._last_frame_ms: int | None = None
        self._injector = None
        if settings["inject"]:
            from guardband_node.links.injection import Injector

            self._injector = Injector(node)

    async def _open(self) -> None:
        self._announce_at_ms = self._real_clock.uptime_ms() + ANNOUNCE_MS

    def _close(self) -> None:
        self._last_frame_ms = None

    async def _read(self) -> None:
        data = self._port.read()
        for topic, payload in self._reader.feed(data) if data else ():
            self._last_frame_ms = self._real_clock.uptime_ms()
            self._deliver(topic, payload)
        self._node.refused_messages += self._reader.damaged_frames
        self._reader.damaged_frames = 0
        await asyncio.sleep(0 if data else _POLL_S)

    def _receive(self, kind: str, payload: bytes, retained: bool) -> None:
        if self._injector and kind == self._injector.KIND:
            self._injector.receive(payload)
        else:
            super()._receive(kind, payload, retained)

    async def _send(self, topic: str, kind: str, payload: bytes) -> None:
        frame = framing.frame(topic, payload)
        deadline_ms = self._real_clock.uptime_ms() + WRITE_TIMEOUT_MS
        position = 0
        while position < len(frame):
            written = self._port.write(frame[position : position + _CHUNK_BYTES])
            position += written
            if not written and self._real_clock.uptime_ms() > deadline_ms:
                raise OSError("nothing reads the serial line")
            await asyncio.sleep(0 if written else _POLL_S)

    async def _keep_alive(self) -> None:
        now_ms = self._real_clock.uptime_ms()
        self.online = (
            self._last_frame_ms is not None and now_ms - self._last_frame_ms < 3 * ANNOUNCE_MS
        )
        if now_ms >= self._announce_at_ms:
            # The host replies with `desired` and `serviced`, in case noise corrupted the last ones.
            self._announce_at_ms = now_ms + ANNOUNCE_MS
            self._node.announce()
