"""Virtual boards for a site's nodes, so that a node can be tried without hardware."""

import math
import socket
import tomllib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from guardband.config import Site, build_site, load_site
from guardband.config.connections import LOOPBACK
from guardband.config.nodes import NodeConfig
from guardband.domain.durations import unix_ms
from guardband.errors import UserError
from guardband.history.text_file import read_text
from guardband.provision import Say
from guardband.store import Store
from guardband.tuning.site_edits import apply_site
from guardband_sim import SimulatorError
from guardband_sim.board.virtual import VirtualBoard

# These sensors report a fault while nothing drives their input, so each starts at this value.
_RESTING_VALUES = {"ntc": 20.0, "current_clamp": 0.0}


@contextmanager
def sandbox_site(site_file: Path) -> Iterator[tuple[Site, Store]]:
    """A copy of the site with its own database and broker, and none of the real serial ports."""
    folder = load_site(site_file).folder
    tables = tomllib.loads(read_text(site_file))
    with TemporaryDirectory() as scratch:
        with socket.create_server((LOOPBACK, 0)) as probe:
            tables["broker"] = {"port": probe.getsockname()[1]}
        tables.setdefault("site", {})["database"] = str(Path(scratch, "sandbox.db"))
        for node in tables.get("nodes", {}).values():
            if "serial_port" in node:
                node["serial_port"] = str(Path(scratch, f"port-{id(node)}"))
        site = build_site(tables, folder)
        with Store.open(site.database_url) as store:
            apply_site(site, store, unix_ms())
            yield site, store


@contextmanager
def virtual_board(
    board: str, say: Say, sensors: dict[str, Any] | None = None, folder: Path | None = None
) -> Iterator[VirtualBoard]:
    with ExitStack() as stack:
        folder = folder or Path(stack.enter_context(TemporaryDirectory(prefix="guardband-")))
        try:
            made = stack.enter_context(VirtualBoard(folder, board, sensors))
        except SimulatorError as fault:
            raise UserError(str(fault)) from None
        if made.interpreter.runtime != "micropython":
            say("There is no MicroPython for this computer, so the virtual board runs CPython.")
        yield made


@contextmanager
def wired_board(
    site: Site, name: str, say: Say, folder: Path | None = None
) -> Iterator[VirtualBoard]:
    """A board with the node's sensors, each at its class's nominal value or another healthy one."""
    node = site.nodes[name]
    with virtual_board(node.board, say, sensors_of(node), folder) as board:
        for channel, sensor in sensors_of(node).items():
            if class_name := node.channels[channel].class_name:
                _set_value(board, node, channel, site.classes[class_name].nominal)
            elif plausible := node.channels[channel].plausible:
                _set_value(board, node, channel, sum(plausible) / 2)
            elif sensor["type"] == "current_loop":
                board.set(channel, (sensor["at_4ma"] + sensor["at_20ma"]) / 2)
            elif sensor["type"] in _RESTING_VALUES:
                board.set(channel, _RESTING_VALUES[sensor["type"]])
        yield board


def sensors_of(node: NodeConfig) -> dict[str, Any]:
    """The node's physical sensors, by channel."""
    sensors = {name: channel.sensor for name, channel in node.channels.items()}
    return {name: sensor for name, sensor in sensors.items() if sensor and sensor["type"] != "vote"}


def run_command(board: VirtualBoard, node: NodeConfig, line: str) -> bool:
    """Carry out `CHANNEL VALUE`, `CHANNEL cut`, `off` or `on`. False for any other line."""
    channel, _, word = line.rpartition(" ")
    if line in ("on", "off"):
        (board.power_on if line == "on" else board.power_off)()
    elif channel not in sensors_of(node):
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
        _set_value(board, node, channel, value)
    return True


def _set_value(board: VirtualBoard, node: NodeConfig, channel: str, value: float) -> None:
    calibration = node.channels[channel].calibration
    board.set(channel, (value - calibration.offset) / calibration.gain)
