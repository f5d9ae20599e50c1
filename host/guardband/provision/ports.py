"""Finds a board's serial port, and follows it while the board restarts."""

import os
import time
from collections.abc import Collection
from contextlib import suppress
from typing import Self

import serial
from serial.tools import list_ports

from guardband.errors import UserError
from guardband.transport.serial_line import open_port

_READ_TIMEOUT_S = 0.02


def usb_ports() -> dict[str, str]:
    """The description of each USB serial port, by its name."""
    found = sorted(each for each in list_ports.comports() if each.vid is not None)
    return {each.device: each.description for each in found}


def exists(name: str) -> bool:
    if os.name == "posix":
        return os.path.exists(name)
    return name.upper() in [each.device for each in list_ports.comports()]


def why_unusable(name: str) -> str | None:
    if not exists(name):
        return "there is no such port; is the board plugged in, with a cable that carries data?"
    if os.name == "posix" and not os.access(name, os.R_OK | os.W_OK):
        return "permission denied; join the group that owns it (often dialout), and log in again"
    return None


def only_port(taken: Collection[str] = ()) -> str | None:
    """The one USB port that is not `taken`, if there is any. It never guesses among several."""
    free = {name: about for name, about in usb_ports().items() if name not in taken}
    if len(free) > 1:
        listed = ", ".join(f"{name} ({about})" for name, about in free.items())
        raise UserError(f"several boards are plugged in: {listed}; choose one with --port")
    return next(iter(free), None)


class Port:
    """A board's serial port. With USB on the chip, its name may change when the board restarts."""

    def __init__(self, name: str) -> None:
        self._name = name
        listed = list_ports.comports()
        numbers = [each.serial_number for each in listed]
        # Cheap USB bridges all have one serial number, and they do not restart with their board.
        self._identity = next(
            (
                (each.vid, each.serial_number)
                for each in listed
                if each.device == name and numbers.count(each.serial_number) == 1
            ),
            (None, None),
        )

    def __str__(self) -> str:
        return self._name

    def locate(self) -> str:
        if self._identity[1]:
            listed = list_ports.comports()
            names = [
                each.device for each in listed if (each.vid, each.serial_number) == self._identity
            ]
            if len(names) == 1:
                self._name = names[0]
        return self._name


class SerialConnection:
    """A connection that reopens only if the port vanishes, as opening may reset the board."""

    def __init__(self, port: Port) -> None:
        self.port = port
        self.fault: Exception | None = None  # why it is closed
        self._serial: serial.Serial | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def read(self) -> bytes:
        """The bytes that have arrived. It waits only briefly."""
        try:
            self._serial = self._serial or open_port(self.port.locate(), _READ_TIMEOUT_S)
            self.fault = None
            return self._serial.read(max(1, self._serial.in_waiting))
        except Exception as fault:  # pyserial lets the platform's own errors through
            self.fault = fault
            self.close()
            time.sleep(_READ_TIMEOUT_S)
            return b""

    def write(self, data: bytes) -> None:
        """The data is dropped if the port is not open."""
        if self._serial:
            with suppress(OSError):
                self._serial.write(data)

    def close(self) -> None:
        if self._serial:
            with suppress(OSError):
                self._serial.close()
        self._serial = None


class TextLines:
    """Cuts what a board prints into lines."""

    _MAX_LINE_BYTES = 4096

    def __init__(self) -> None:
        self._unfinished = b""

    def feed(self, data: bytes) -> list[str]:
        *lines, rest = (self._unfinished + data).split(b"\n")
        self._unfinished = rest[: self._MAX_LINE_BYTES]
        return [text for line in lines if (text := line.decode(errors="replace").rstrip())]
