"""Builds a bench from its ports: starts the rig, flashes the node, and opens its console."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

from guardband.bench import equipment
from guardband.bench.equipment import NODE, SIGNAL, WITNESS, PicoRig
from guardband.bench.session import BASE_TOLERANCE, PLAUSIBLE_V, Bench
from guardband.errors import UserError
from guardband.provision import Say, connecting
from guardband.provision.install import put_firmware
from guardband.provision.ports import Port
from guardband.provision.repl import CHIPS, BoardInfo
from guardband.provision.virtual import virtual_board
from guardband_node import boards, settings
from guardband_sim.board.virtual import virtual_rig

_VOLTAGES_PERIOD_MS = 150  # time for a report and for the rig's 50 ms to settle, with a margin
_INJECTED_PERIOD_MS, _VIRTUAL_PERIOD_MS = 20, 1


@dataclass(frozen=True)
class Wiring:
    port: str  # the node's
    rig: str | None = None
    inject: bool = False  # with a rig: use it only to switch the power
    replace: bool = False  # whether the board may be a node in service


def signal_pins(board: str) -> tuple[int, int]:
    """The node's pins that are wired to the rig's GP2 and GP3."""
    first, second = (34, 35) if board == "esp32" else boards.facts(board).ADC[:2]
    return first, second


@contextmanager
def virtual_wiring(inject: bool, say: Say) -> Iterator[tuple[Wiring, str]]:
    """A virtual node wired to a virtual rig, and the name of the interpreter that runs them."""
    with (
        virtual_board("pico", say) as node,
        virtual_rig(node.flash.with_name("rig"), node, signal_pins("pico")) as rig,
    ):
        yield Wiring(node.port, rig.port, inject), node.interpreter.runtime


@contextmanager
def open_bench(wiring: Wiring, say: Say) -> Iterator[Bench]:
    """Flashes the board as the node `bench`. What it ran before is not restored."""
    if wiring.rig == wiring.port:
        raise UserError("the node and the rig need a port each")
    with ExitStack() as stack:
        port, rig = Port(wiring.port), None
        if wiring.rig:
            repl = connecting.open_board(Port(wiring.rig))
            rig = PicoRig(stack.enter_context(repl), say)
            rig.on()
        inject = wiring.inject or rig is None
        flashed = _flash(port, rig, inject, wiring.replace, say)
        console = stack.enter_context(equipment.SerialConsole(port))
        stimulus: equipment.Stimulus = equipment.InjectedSamples(console)
        if rig and not inject:
            stimulus = equipment.RigVoltages(rig, boards.facts(flashed["board"]).ADC_ERROR_V)
        yield Bench(console, stimulus, rig, flashed["channels"][0]["period_ms"])


def _flash(
    port: Port, rig: PicoRig | None, inject: bool, replace: bool, say: Say
) -> dict[str, Any]:
    with connecting.open_board(port) as repl:
        flashed = _settings(repl.board_info(), inject)
        check = partial(connecting.check_board, settings=flashed, replace=replace)
        with put_firmware(repl, flashed, check, say)[0] as last:
            if rig is None:
                last.restart()
    if rig:
        rig.off()
        rig.on()
    return flashed


def _settings(info: BoardInfo, inject: bool) -> dict[str, Any]:
    board = next((name for name, chip in CHIPS.items() if chip == info.chip), None)
    if board is None:
        raise UserError(f"Guardband does not run on {info.description}")
    period_ms = _VOLTAGES_PERIOD_MS
    if inject:
        period_ms = _VIRTUAL_PERIOD_MS if info.virtual else _INJECTED_PERIOD_MS
    channels = [
        {
            "name": name,
            "period_ms": period_ms if name == SIGNAL else max(period_ms, _INJECTED_PERIOD_MS),
            "sensor": {"type": "voltage", "pin": pin},
            "plausible": list(PLAUSIBLE_V),
        }
        for name, pin in zip((SIGNAL, WITNESS), signal_pins(board), strict=True)
    ]
    return settings.check(
        {
            "format": settings.FORMAT,
            "node": NODE,
            "board": board,
            "channels": channels,
            "tolerances": {SIGNAL: BASE_TOLERANCE, WITNESS: BASE_TOLERANCE},
            "report_ms": max(25, 5 * period_ms) if inject else period_ms,
            "backlog_bytes": 1 << 17 if info.virtual else 16_384,
            "spill_files": 0,
            "inject": inject,
        }
    )
