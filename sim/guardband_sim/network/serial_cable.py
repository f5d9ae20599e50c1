"""A serial cable to a board that has its own power. It needs POSIX's pseudo-terminals."""

import os
import random
import select
import socket
import threading
import tty
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Self

from guardband_sim.network import LOOPBACK, READ_BYTES

UNPLUG = "unplug"  # the host's port vanishes, and comes back as a new one
NOISE = "noise"  # bits flip

_POLL_PERIOD_S = 0.05


class SerialCable:
    """The host opens `path`, and the board connects to `port`. As on a wire, unread data is lost.

    `fault_counts` says how often each fault has affected real traffic.
    """

    def __init__(self, path: Path, seed: str) -> None:
        self.fault_counts: Counter[str] = Counter()
        self._path = path
        self._random = random.Random(seed)
        self._fault: str | None = None
        self._terminal: tuple[int, ...] = ()  # our end and the host's
        self._board: socket.socket | None = None
        self._listener = socket.create_server((LOOPBACK, 0))
        self.port = self._listener.getsockname()[1]
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    @contextmanager
    def failing(self, fault: str) -> Iterator[None]:
        self._fault = fault
        try:
            yield
        finally:
            self._fault = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self._thread.join()

    def _run(self) -> None:
        while not self._closing.is_set():
            self._set_plugged_in(self._fault != UNPLUG)
            ends: list[socket.socket | int] = [self._listener, *self._terminal[:1]]
            ends += [self._board] if self._board else []
            for end in select.select(ends, [], [], _POLL_PERIOD_S)[0][:1]:
                with suppress(OSError):  # the other end is full, or has gone
                    self._handle_readable(end)
        self._set_plugged_in(False)
        self._set_board(None)
        self._listener.close()

    def _handle_readable(self, end: socket.socket | int) -> None:
        if end is self._listener:
            self._set_board(self._listener.accept()[0])
        elif self._board and end is self._board:
            data = b""
            with suppress(ConnectionError):
                data = self._board.recv(READ_BYTES)
            if not data:
                self._set_board(None)
            elif self._terminal:
                os.write(self._terminal[0], self._add_noise(data))
            else:
                self.fault_counts[UNPLUG] += 1
        else:
            data = os.read(self._terminal[0], READ_BYTES)
            if self._board:
                self._board.send(self._add_noise(data), socket.MSG_DONTWAIT)

    def _add_noise(self, data: bytes) -> bytes:
        if self._fault != NOISE or self._random.random() < 0.5:
            return data
        noisy = bytearray(data)
        noisy[self._random.randrange(len(data))] ^= 1 << self._random.randrange(8)
        self.fault_counts[NOISE] += 1
        return bytes(noisy)

    def _set_board(self, board: socket.socket | None) -> None:
        if self._board:
            self._board.close()
        self._board = board

    def _set_plugged_in(self, plugged_in: bool) -> None:
        if plugged_in and not self._terminal:
            self._terminal = os.openpty()
            tty.setraw(self._terminal[1])
            os.set_blocking(self._terminal[0], False)
            self._path.symlink_to(os.ttyname(self._terminal[1]))
        elif self._terminal and not plugged_in:
            self._path.unlink()
            for end in self._terminal:
                os.close(end)
            self._terminal = ()
