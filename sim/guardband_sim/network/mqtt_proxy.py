"""A proxy between one MQTT client and a broker, which can disturb the link in several ways."""

import random
import socket
import threading
from collections import Counter, deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Self

from guardband_sim.network import LOOPBACK, READ_BYTES

CUT = "cut"  # connections are closed, and new ones too
STALL = "stall"  # bytes wait, and arrive afterwards
HALF_OPEN = "half_open"  # a connection stays silent for ever, and neither end is notified
LOSE = "lose"  # some messages vanish
DUPLICATE = "duplicate"  # each message comes twice, and an old one comes again
REORDER = "reorder"  # a message is overtaken by later ones

_PUBLISH = 3
_MAX_HISTORY_MESSAGES = 200
_MAX_HELD_MESSAGES = 4


class MqttProxy:
    """`fault_counts` says how often each fault has affected real traffic."""

    def __init__(self, broker_port: int, seed: str) -> None:
        self.fault_counts: Counter[str] = Counter()
        self.connections = 0  # that the broker has answered
        self._broker_port = broker_port
        self._random = random.Random(seed)
        self._fault: str | None = None
        self._fault_ended = threading.Event()
        self._sockets: set[socket.socket] = set()
        self._silenced: set[socket.socket] = set()
        self._listener = socket.create_server((LOOPBACK, 0))
        self.port = self._listener.getsockname()[1]
        threading.Thread(target=self._accept, daemon=True).start()

    @contextmanager
    def failing(self, fault: str) -> Iterator[None]:
        """One fault at a time. `HALF_OPEN` hits one connection, and counts once it is closed."""
        self._fault_ended.clear()
        self._fault = fault
        try:
            yield
        finally:
            self._fault = None
            self._fault_ended.set()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for end in [self._listener, *self._sockets.copy()]:
            _close(end)

    def _accept(self) -> None:
        # The messages of each direction are kept across connections, as in a broker's queue.
        histories: list[deque[bytes]] = [deque(maxlen=_MAX_HISTORY_MESSAGES) for _ in range(2)]
        with suppress(OSError):  # the proxy is closed
            while True:
                client, _ = self._listener.accept()
                try:
                    broker = socket.create_connection((LOOPBACK, self._broker_port))
                except OSError:
                    _close(client)
                    continue
                self._sockets |= {client, broker}
                directions = [(client, broker), (broker, client)]
                for ends, history in zip(directions, histories, strict=True):
                    forward = partial(self._forward, *ends, client, history)
                    threading.Thread(target=forward, daemon=True).start()

    def _forward(
        self,
        source: socket.socket,
        destination: socket.socket,
        client: socket.socket,
        history: deque[bytes],
    ) -> None:
        held: list[bytes] = []
        with suppress(OSError):
            destination.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            for number, packet in enumerate(_packets(source)):
                if self._fault == HALF_OPEN and number and not self._silenced:
                    self._silenced = {source, destination}
                if source not in self._silenced:
                    destination.sendall(b"".join(self._apply_fault(packet, held, history)))
                    self.connections += number == 0 and destination is client
        if source in self._silenced:
            if source is not client:
                return  # the broker has given up, which the client must find out for itself
            self._fault, self._silenced = None, set()
            self.fault_counts[HALF_OPEN] += 1
        for end in (source, destination):
            self._sockets.discard(end)
            _close(end)

    def _apply_fault(self, packet: bytes, held: list[bytes], history: deque[bytes]) -> list[bytes]:
        fault = self._fault
        if fault in (CUT, STALL):
            self.fault_counts[fault] += 1
            if fault == CUT:
                raise ConnectionResetError
            self._fault_ended.wait()
        if packet[0] >> 4 != _PUBLISH:
            return [packet]
        history.append(packet)
        if fault == LOSE and self._random.random() < 0.5:
            self.fault_counts[LOSE] += 1
            return []
        if fault == DUPLICATE:
            self.fault_counts[DUPLICATE] += 1
            return [packet, packet, self._random.choice(list(history))]
        if fault == REORDER and len(held) < self._random.randint(1, _MAX_HELD_MESSAGES):
            held.insert(0, packet)
            return []
        overtaken, held[:] = held[:], []
        self.fault_counts[REORDER] += bool(overtaken)
        return [packet, *overtaken]


def _close(end: socket.socket) -> None:
    """Close the socket, and wake any thread that waits on it."""
    with suppress(OSError):
        end.shutdown(socket.SHUT_RDWR)
    end.close()


def _packets(end: socket.socket) -> Iterator[bytes]:
    data = b""
    while more := end.recv(READ_BYTES):
        data += more
        while size := _first_packet_size(data):
            yield data[:size]
            data = data[size:]


def _first_packet_size(data: bytes) -> int | None:
    """None until the whole packet has arrived."""
    length = 0
    for place, byte in enumerate(data[1:5]):
        length |= (byte & 0x7F) << 7 * place
        if byte < 0x80:
            size = 2 + place + length
            return size if size <= len(data) else None
    return None
