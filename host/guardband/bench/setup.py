"""From ports to a bench: the rig started, the node flashed, and its console open."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

from guardband.bench.console import SerialConsole
from guardband.bench.equipment import NODE, SIGNAL, WITNESS, Stimulus
from guardband.bench.injection import Injection
from guardband.bench.rig import Rig, Voltages
from guardband.bench.session import PLAIN, PLAUSIBLE_V, Bench
from guardband.errors import UserError
from guardband.provision import Say, connecting
from guardband.provision.install import put_firmware
from guardband.provision.ports import Port
from guardband.provision.repl import CHIPS, BoardInfo
from guardband_node import boards, settings

_VOLTAGES_MS = 150  # a report, the rig's 50 ms, and time to spare
_INJECTED_MS, _INJECTED_VIRTUAL_MS = 20, 1


@dataclass(frozen=True)
class Wiring:
    port: str  # the node's
    rig: str | None = None
    inject: bool = False  # with a rig: use it for the power alone
    replace: bool = False  # whether the board may be a node in service


def signal_pins(board: str) -> tuple[int, int]:
    """Where the rig's GP2 and GP3 go."""
    first, second = (34, 35) if board == "esp32" else boards.facts(board).ADC[:2]
    return first, second


@contextmanager
def open_bench(wiring: Wiring, say: Say) -> Iterator[Bench]:
    """The board is flashed as the node `bench`, and stays so."""
    if wiring.rig == wiring.port:
        raise UserError("the node and the rig need a port each")
    with ExitStack() as stack:
        port, rig = Port(wiring.port), None
        if wiring.rig:
            remote = connecting.open_board(Port(wiring.rig))
            rig = Rig(stack.enter_context(remote), say)
            rig.on()
        inject = wiring.inject or rig is None
        flashed = _flash(port, rig, inject, wiring.replace, say)
        console = stack.enter_context(SerialConsole(port))
        stimulus: Stimulus = Injection(console)
        if rig and not inject:
            stimulus = Voltages(rig, boards.facts(flashed["board"]).ADC_ERROR_V)
        yield Bench(console, stimulus, rig, flashed["channels"][0]["period_ms"])


def _flash(port: Port, rig: Rig | None, inject: bool, replace: bool, say: Say) -> dict[str, Any]:
    with connecting.open_board(port) as remote:
        flashed = _settings(remote.board_info(), inject)
        check = partial(connecting.check_board, settings=flashed, replace=replace)
        with put_firmware(remote, flashed, check, say)[0] as last:
            if rig is None:
                last.restart()
    if rig:
        rig.off()
        rig.on()
    return flashed


def _settings(facts: BoardInfo, inject: bool) -> dict[str, Any]:
    board = next((name for name, chip in CHIPS.items() if chip == facts.chip), None)
    if board is None:
        raise UserError(f"Guardband does not run on {facts.description}")
    period_ms = _VOLTAGES_MS
    if inject:
        period_ms = _INJECTED_VIRTUAL_MS if facts.virtual else _INJECTED_MS
    channels = [
        {
            "name": name,
            "period_ms": period_ms if name == SIGNAL else max(period_ms, _INJECTED_MS),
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
            "tolerances": {SIGNAL: PLAIN, WITNESS: PLAIN},
            "report_ms": max(25, 5 * period_ms) if inject else period_ms,
            "backlog_bytes": 1 << 17 if facts.virtual else 16_384,
            "spill_files": 0,
            "inject": inject,
        }
    )
