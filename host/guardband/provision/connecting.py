"""Finds the right board and connects to it, installing MicroPython if it needs that."""

import os
import time
from collections.abc import Collection
from pathlib import Path
from typing import Any

from guardband.errors import UserError
from guardband.provision import Say, images, ports
from guardband.provision.images import Image
from guardband.provision.ports import Port
from guardband.provision.repl import CHIPS, BoardInfo, NoUsableMicroPython, RawRepl
from guardband_node import boards

MIN_VERSION = (1, 28)
PORT_APPEARS_TIMEOUT_S = 60.0


class MicroPythonTooOld(NoUsableMicroPython):
    """The board needs a newer MicroPython, which can be installed without erasing its flash."""


def find_board(board: str, given: str | None, taken: Collection[str] = ()) -> Port | Path:
    """The `given` port or boot drive, or else the only board that is not on a `taken` port."""
    if given and os.path.isdir(given):
        if not images.is_boot_drive(Path(given), board):
            raise UserError(f"{given} is not the boot drive of a {board}")
        return Path(given)
    if given and ports.exists(given):
        return Port(given)
    drives = images.boot_drives(board)
    port = None if given else ports.only_port(taken)
    found: list[Port | Path] = [*drives, *([Port(port)] if port else [])]
    if len(found) > 1:
        listed = ", ".join(map(str, found))
        raise UserError(f"several boards are plugged in: {listed}; choose one with --port")
    if found:
        return found[0]
    if given:
        others = ", ".join(ports.usb_ports()) or "none"
        raise UserError(f"cannot open {given}: {ports.why_unusable(given)} USB ports: {others}")
    raise UserError("no board is plugged in; use a cable that carries data, or give --port")


def connect(found: Port | Path, board: str, image: Image | None, say: Say) -> RawRepl:
    """Connect to the board's prompt. `image` is installed only if its MicroPython is unusable."""
    if isinstance(found, Path):
        if image is None:
            raise UserError(
                f"the board at {found} waits for MicroPython; {images.where_to_get(board)}"
            )
        return open_board(_install_uf2(image, found, say))
    is_esp = boards.facts(board).FAMILY == "esp32"
    # Erasing comes last, as a board that merely hangs may hold a node's state.
    erasures = [False, True] if image and is_esp else []
    while True:
        try:
            return open_board(found)
        except NoUsableMicroPython as error:
            if not (image and is_esp):
                first = "" if is_esp else "plug it in again with BOOTSEL held down, "
                raise UserError(f"{error}; {first}{images.where_to_get(board)}") from None
            if not erasures or (isinstance(error, MicroPythonTooOld) and erasures[0]):
                raise UserError(f"even with {image.path}, {error}") from None
            erase = erasures.pop(0)
            say(f"{'Erasing the flash, and installing' if erase else 'Installing'} {image.path}")
            images.write_esp(image, found.locate(), erase)


def open_board(port: Port) -> RawRepl:
    """Connect to the board's prompt. It may raise `NoUsableMicroPython`."""
    repl = RawRepl(port)
    try:
        info = repl.board_info()
        if info.version < MIN_VERSION:
            repl.restart()
            has, needs = (f"{major}.{minor}" for major, minor in (info.version, MIN_VERSION))
            raise MicroPythonTooOld(
                f"the board on {port} has MicroPython {has}, and {needs} is needed"
            )
        if not info.has_filesystem:
            raise NoUsableMicroPython(
                f"the board on {port} has no filesystem that MicroPython can mount"
            )
    except BaseException:
        repl.close()
        raise
    return repl


def _install_uf2(image: Image, drive: Path, say: Say) -> Port:
    before = ports.usb_ports()
    say(f"Installing {image.path.name} on {drive}")
    images.write_uf2(image, drive)
    deadline_s = time.monotonic() + PORT_APPEARS_TIMEOUT_S
    while (port := ports.only_port(taken=before)) is None:
        if time.monotonic() > deadline_s:
            raise UserError(f"no port appeared after copying {image.path}; replug, and try again")
        time.sleep(0.2)
    return Port(port)


def check_board(info: BoardInfo, settings: dict[str, Any], replace: bool) -> None:
    """Refuse a board that the settings were not checked for, or that is another node."""
    board = settings["board"]
    if info.chip != CHIPS[board]:
        raise UserError(f"the board has an {info.chip}, so it is not a {board}")
    if settings["mqtt"] and not info.has_wifi:
        raise UserError(
            f"this MicroPython has no Wi-Fi; is the board a {board}, with its own image?"
        )
    if info.node not in (None, settings["node"]) and not replace:
        raise UserError(
            f"the board is the node {info.node!r}; to make it {settings['node']!r} and erase "
            "what it has stored, give --replace"
        )
