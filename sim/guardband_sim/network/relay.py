"""A proxy between one MQTT client and a broker, which can spoil the link in several ways."""

import random
import socket
import threading
from collections import Counter, deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Self

from guardband_sim.network import LOOPBACK, READ_BYTES, hang_up

CUT = "cut"  # connections are closed, and new ones too
STALL = "stall"  # bytes wait, and arrive afterwards
HALF_OPEN = "half_open"  # a connection goes dumb for good, and neither end is told
LOSE = "lose"  # some messages vanish
DUPLICATE = "duplicate"  # each message comes twice, and an old one comes again
REORDER = "reorder"  # a message is overtaken by later ones

_PUBLISH = 3
_REMEMBERED_MESSAGES = 200
_MAX_HELD = 4


class Relay:
    """`bites` counts, by fault, the times that it had an effect on real traffic."""

    def __init__(self, broker_port: int, seed: str) -> None:
        self.bites: Counter[str] = Counter()
        self.connections = 0  # that the broker has answered
        self._broker_port = broker_port
        self._random = random.Random(seed)
        self._fault: str | None = None
        self._healed = threading.Event()
        self._lines: set[socket.socket] = set()
        self._dumb: set[socket.socket] = set()
        self._listener = socket.create_server((LOOPBACK, 0))
        self.port = self._listener.getsockname()[1]
        threading.Thread(target=self._accept, daemon=True).start()

    @contextmanager
    def failing(self, fault: str) -> Iterator[None]:
        """One at a time. `HALF_OPEN` takes one connection, and bites when its client gives up."""
        self._healed.clear()
        self._fault = fault
        try:
            yield
        finally:
            self._fault = None
            self._healed.set()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for line in [self._listener, *self._lines.copy()]:
            hang_up(line)

    def _accept(self) -> None:
        # What went each way outlives its connection, as in a broker's queue.
        pasts: list[deque[bytes]] = [deque(maxlen=_REMEMBERED_MESSAGES) for _ in range(2)]
        with suppress(OSError):  # the relay is closed
            while True:
                client, _ = self._listener.accept()
                try:
                    broker = socket.create_connection((LOOPBACK, self._broker_port))
                except OSError:
                    hang_up(client)
                    continue
                self._lines |= {client, broker}
                for ends, past in zip([(client, broker), (broker, client)], pasts, strict=True):
                    way = (*ends, client, past)
                    threading.Thread(target=self._carry, args=way, daemon=True).start()

    def _carry(
        self, source: socket.socket, sink: socket.socket, client: socket.socket, past: deque[bytes]
    ) -> None:
        held: list[bytes] = []
        with suppress(OSError):
            sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            for number, packet in enumerate(_packets(source)):
                if self._fault == HALF_OPEN and number and not self._dumb:
                    self._dumb = {source, sink}
                if source not in self._dumb:
                    sink.sendall(b"".join(self._spoilt(packet, held, past)))
                    self.connections += number == 0 and sink is client
        if source in self._dumb:
            if source is not client:
                return  # the broker has given up, which the client must find out for itself
            self._fault, self._dumb = None, set()
            self.bites[HALF_OPEN] += 1
        for line in (source, sink):
            self._lines.discard(line)
            hang_up(line)

    def _spoilt(self, packet: bytes, held: list[bytes], past: deque[bytes]) -> list[bytes]:
        fault = self._fault
        if fault in (CUT, STALL):
            self.bites[fault] += 1
            if fault == CUT:
                raise ConnectionResetError
            self._healed.wait()
        if packet[0] >> 4 != _PUBLISH:
            return [packet]
        past.append(packet)
        if fault == LOSE and self._random.random() < 0.5:
            self.bites[LOSE] += 1
            return []
        if fault == DUPLICATE:
            self.bites[DUPLICATE] += 1
            return [packet, packet, self._random.choice(list(past))]
        if fault == REORDER and len(held) < self._random.randint(1, _MAX_HELD):
            held.insert(0, packet)
            return []
        overtaken, held[:] = held[:], []
        self.bites[REORDER] += bool(overtaken)
        return [packet, *overtaken]


def _packets(line: socket.socket) -> Iterator[bytes]:
    data = b""
    while more := line.recv(READ_BYTES):
        data += more
        while size := _whole_size(data):
            yield data[:size]
            data = data[size:]


def _whole_size(data: bytes) -> int | None:
    """The size of the first packet, if all of it is there."""
    length = 0
    for place, byte in enumerate(data[1:5]):
        length |= (byte & 0x7F) << 7 * place
        if byte < 0x80:
            size = 2 + place + length
            return size if size <= len(data) else None
    return None
