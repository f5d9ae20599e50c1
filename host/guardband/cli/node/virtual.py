"""`guardband node virtual`."""

import math
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from guardband.cli.node.options import NodeArgument, node_name
from guardband.cli.output import printable, warn
from guardband.cli.site_options import DEFAULT_SITE, SiteOption
from guardband.errors import UserError

if TYPE_CHECKING:
    from guardband.config import Site
    from guardband_sim.board.virtual import VirtualBoard

_HOW = "Type `CHANNEL VALUE`, `CHANNEL cut`, `off` or `on`. Ctrl-C ends it."
# For these, an input that nothing drives is a fault.
_AT_REST = {"ntc": 20.0, "current_clamp": 0.0}


def virtual(
    node: NodeArgument = None,
    folder: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Keep its flash here. Its port is then DIR/port."),
    ] = None,
    site_file: SiteOption = DEFAULT_SITE,
) -> None:
    """Run a bare virtual board with a node's sensors, and print its port."""
    from guardband.config import load_site

    site = load_site(site_file)
    name = node_name(site, node)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with wired_board(site, name, folder) as board, suppress(KeyboardInterrupt):
        print(printable(board.port), flush=True)
        warn(f"Flash it with `guardband node flash {name} --port {board.port}`.\n{_HOW}")
        for line in sys.stdin:
            if line.strip() and not _obey(site, name, board, line.strip()):
                warn(f"{_HOW} Its channels: {', '.join(_sensors(site, name))}")
        threading.Event().wait()


def _obey(site: "Site", name: str, board: "VirtualBoard", line: str) -> bool:
    channel, _, word = line.rpartition(" ")
    if line in ("on", "off"):
        (board.power_on if line == "on" else board.power_off)()
    elif channel not in _sensors(site, name):
        return False
    elif word == "cut":
        board.set(channel, None)
    else:
        try:
            value = float(word)
        except ValueError:
            return False
        if not math.isfinite(value):
            return False
        _set(site, name, board, channel, value)
    return True


@contextmanager
def virtual_board(
    board: str, sensors: dict[str, Any] | None = None, folder: Path | None = None
) -> Iterator["VirtualBoard"]:
    from tempfile import TemporaryDirectory

    from guardband_sim.board.virtual import VirtualBoard
    from guardband_sim.fleet import FleetError

    with ExitStack() as stack:
        folder = folder or Path(stack.enter_context(TemporaryDirectory(prefix="guardband-")))
        try:
            made = stack.enter_context(VirtualBoard(folder, board, sensors))
        except FleetError as fault:
            raise UserError(str(fault)) from None
        if made.interpreter.runtime != "micropython":
            warn("There is no MicroPython for this computer, so the virtual board runs CPython.")
        yield made


@contextmanager
def wired_board(site: "Site", name: str, folder: Path | None = None) -> Iterator["VirtualBoard"]:
    """Each sensor starts at its class's nominal value, or else at one that is no fault."""
    node, sensors = site.nodes[name], _sensors(site, name)
    with virtual_board(node.board, sensors, folder) as board:
        for channel, sensor in sensors.items():
            class_name = node.channels[channel].class_name
            if class_name and site.classes[class_name].nominal is not None:
                _set(site, name, board, channel, site.classes[class_name].nominal)
            elif plausible := node.channels[channel].plausible:
                _set(site, name, board, channel, sum(plausible) / 2)
            elif sensor["type"] == "current_loop":
                board.set(channel, (sensor["at_4ma"] + sensor["at_20ma"]) / 2)
            elif sensor["type"] in _AT_REST:
                board.set(channel, _AT_REST[sensor["type"]])
        yield board


def _sensors(site: "Site", name: str) -> dict[str, Any]:
    sensors = {key: channel.sensor for key, channel in site.nodes[name].channels.items()}
    return {key: sensor for key, sensor in sensors.items() if sensor and sensor["type"] != "vote"}


def _set(site: "Site", name: str, board: "VirtualBoard", channel: str, value: float) -> None:
    calibration = site.nodes[name].channels[channel].calibration
    board.set(channel, (value - calibration.offset) / calibration.gain)
