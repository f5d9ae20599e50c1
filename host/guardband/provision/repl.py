"""Runs code on a board at its raw REPL prompt, through mpremote's transport.

mpremote is used as a library, so that no password passes through a command line or a file. A soft
reset is never requested: it would stop the timer that feeds an interrupted node's watchdog.
"""

import ast
import errno
import io
import os
import re
import struct
import time
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from dataclasses import dataclass
from typing import Any, Self

from mpremote.transport import TransportError, TransportExecError
from mpremote.transport_serial import SerialTransport

from guardband.errors import UserError
from guardband.provision.ports import Port, why_unusable

CHIPS = {
    "esp32": "ESP32",
    "esp32s3": "ESP32S3",
    "esp32c3": "ESP32C3",
    "pico": "RP2040",
    "pico_w": "RP2040",
    "pico2_w": "RP2350",
}
OPEN_TIMEOUT_S = 15.0  # for a port to come back after a restart, or from the daemon
PROMPT_TRIES = 4
PROMPT_TIMEOUT_S = 3.0
ANSWER_TIMEOUT_S = 30.0
_CHUNK_BYTES = 1024

_DESCRIBE_BOARD = """
import binascii, json, machine, os, sys
def describe():
    try:
        import network
    except ImportError:
        network = None
    try:
        with open('settings.json') as file:
            node = str(json.load(file)['node'])
    except Exception:
        node = None
    try:
        has_files = os.statvfs('/')[2] > 0
    except OSError:
        has_files = False
    it = sys.implementation
    return (getattr(it, '_machine', sys.platform), tuple(it.version)[:2], getattr(it, '_mpy', 0),
        binascii.hexlify(machine.unique_id()).decode(), hasattr(network, 'WLAN'), has_files, node,
        getattr(machine, 'VIRTUAL', None), it.name)
"""


class ConnectionLost(UserError):
    """The board stopped answering in the middle of something."""


class NoUsableMicroPython(UserError):
    """The port opens, but the board has no usable MicroPython."""


@dataclass(frozen=True)
class BoardInfo:
    description: str  # such as "Raspberry Pi Pico W with RP2040"
    version: tuple[int, int]
    mpy: int  # `sys.implementation._mpy`: the compiled files that it loads
    device: str
    has_wifi: bool
    has_filesystem: bool
    node: str | None  # the name in its settings
    virtual: str | None  # which board it stands for, if it is a virtual one
    runtime: str

    @property
    def chip(self) -> str:
        if self.virtual:
            return CHIPS[self.virtual]
        named = self.description.rpartition(" with ")[2].upper()
        known = re.match(r"RP2040|RP2350|ESP32(-?[CHPS]\d+)?", named)
        return known[0].replace("-", "") if known else named


class RawRepl:
    """Connecting stops the board's program. Leaving without `restart` leaves it stopped."""

    def __init__(self, port: Port) -> None:
        self.port = port
        for _ in range(PROMPT_TRIES):  # a board that is just starting misses a Ctrl-C
            self._transport = _open(port)
            try:
                # On failure mpremote prints all that the board sent.
                with self._translated_errors(), redirect_stdout(io.StringIO()):
                    self._transport.enter_raw_repl(
                        soft_reset=False, timeout_overall=PROMPT_TIMEOUT_S
                    )
                self._transport.serial.timeout = ANSWER_TIMEOUT_S
                return
            except ConnectionLost:
                self.close()
        raise NoUsableMicroPython(f"no MicroPython answers on {port}")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        with suppress(OSError):
            self._transport.close()
        with suppress(OSError):  # mpremote leaves it open if the port has gone
            self._transport.serial.close()

    def run(self, code: str) -> bytes:
        with self._translated_errors():
            printed, error = self._transport.exec_raw(code, ANSWER_TIMEOUT_S)
            if error:
                raise TransportExecError(printed, error.decode(errors="replace"))
        return printed

    def value(self, expression: str) -> Any:
        # print() is used, since repr() needs one large block, which a fragmented heap may lack.
        printed = self.run(f"print(({expression},))")
        try:
            return ast.literal_eval(printed.decode().splitlines()[-1])[0]
        except (ValueError, SyntaxError, IndexError):
            raise ConnectionLost(f"the board on {self.port} gave a garbled answer") from None

    def write(self, path: str, data: bytes) -> None:
        with self._translated_errors():
            self._transport.fs_writefile(path, data, _CHUNK_BYTES)

    def board_info(self) -> BoardInfo:
        self.run(_DESCRIBE_BOARD)
        return BoardInfo(*self.value("describe()"))

    def restart(self) -> None:
        """A hard reset, which also ends a running watchdog. The connection is closed."""
        with self._translated_errors():
            self._transport.exec_raw_no_follow(
                "import machine, time\ntime.sleep_ms(100)\nmachine.reset()"
            )
        self.close()

    @contextmanager
    def _translated_errors(self) -> Iterator[None]:
        try:
            yield
        except TransportExecError as error:
            last_line = error.error_output.strip().splitlines()[-1]
            if re.search(r"ENOSPC|OSError: (\[Errno )?28\b", last_line):
                last_line = "its flash is full"
            raise UserError(f"the board on {self.port} failed: {last_line}") from None
        except (TransportError, OSError, struct.error) as error:
            if isinstance(error, OSError) and error.errno == errno.ENOSPC:
                raise UserError(f"the board on {self.port} failed: its flash is full") from None
            raise ConnectionLost(f"the board on {self.port} stopped answering") from error


def _open(port: Port) -> SerialTransport:
    deadline_s = time.monotonic() + OPEN_TIMEOUT_S
    while True:
        # mpremote recognises a pseudo-terminal by its real name, and then reads without pauses.
        name = port.locate()
        name = os.path.realpath(name) if os.path.islink(name) else name
        with suppress(TransportError):
            return SerialTransport(name, timeout=0.1)
        if time.monotonic() > deadline_s:
            cause = why_unusable(name) or "another program is using it, or it is not a serial port"
            raise UserError(f"cannot open {port}: {cause}")
        time.sleep(0.05)
