"""A virtual board from the outside: a port, a flash, sensors, a power switch and a watchdog."""

import hashlib
import os
import select
import socket
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, wait
from contextlib import contextmanager, suppress
from pathlib import Path
from queue import SimpleQueue
from typing import Any, Self

from guardband_node import boards
from guardband_sim import SimulatorError
from guardband_sim.board.process import BoardProcess, PseudoTerminal
from guardband_sim.interpreter import Interpreter, find_interpreter

POWER, RESET, WATCHDOG, SOFT = "power", "reset", "watchdog", "soft"

# What `machine.reset_cause()` returns. A Pico resets through its watchdog, and a soft reset does
# not change its cause.
_RESET_CAUSES = {
    "esp32": {POWER: 1, RESET: 2, WATCHDOG: 3, SOFT: 5},
    "rp2": {POWER: 1, RESET: 3, WATCHDOG: 3},
}
_POLL_PERIOD_S = 0.05  # for the watchdog only: data and calls wake the thread at once

# The bench's rig, as hardware/README.md draws it.
_RIG_PWM_PINS, _RIG_CUT_PIN, _RIG_POWER_PIN = (2, 3), 4, 15
_RIG_FULL_SCALE_V = 3.3 * 1e6 / (1e6 + 4400)  # the filter's two 2.2 kΩ against the 1 MΩ
_RIG_MIN_PWM_HZ = 20_000

PinOutputs = dict[int, tuple[float, int]]  # by pin: its level or its duty, and its PWM frequency


class VirtualBoard:
    """Use it in a `with` block. `folder` holds its flash. Any thread may call its methods.

    `sensors` are the drivers' configs, by channel. `on_outputs` is called whenever one of
    `watched_pins` changes.
    """

    def __init__(
        self,
        folder: Path,
        board: str,
        sensors: dict[str, dict[str, Any]] | None = None,
        *,
        interpreter: Interpreter | None = None,
        watched_pins: Sequence[int] = (),
        on_outputs: Callable[[PinOutputs], None] = lambda outputs: None,
    ) -> None:
        if os.name != "posix":
            raise SimulatorError("a virtual board needs a pseudo-terminal; on Windows, use WSL")
        self.interpreter = interpreter or find_interpreter()
        self.flash = folder.absolute() / "flash"
        self.port = str(folder.absolute() / "port")
        self.resets: list[str] = []  # the cause of each boot
        self._family = boards.facts(board).FAMILY
        self._setup = {
            "family": self._family,
            "board": board,
            "flash": str(self.flash),
            "unique_id": list(hashlib.sha256(bytes(self.flash)).digest()[:6]),
            "sensors": {n: one for n, one in (sensors or {}).items() if one["type"] != "vote"},
            "watched_pins": list(watched_pins),
        }
        self._watched_pins, self._on_outputs = watched_pins, on_outputs
        self._inputs: dict[tuple, list] = {}  # the last command for each input, kept over resets
        self._process: BoardProcess | None = None
        self._terminal: PseudoTerminal | None = None
        self._reset_cause = 0
        self._watchdog_deadline_s: float | None = None
        self._calls: SimpleQueue[tuple[Callable[[], None], Future]] = SimpleQueue()
        self._is_closed = False
        self._thread = threading.Thread(target=self._run, name="virtual board", daemon=True)

    def __enter__(self) -> Self:
        self.flash.mkdir(mode=0o700, parents=True, exist_ok=True)  # it will hold passwords
        self._woken, self._waker = socket.socketpair()
        self._thread.start()
        self.power_on()
        return self

    def __exit__(self, *_: object) -> None:
        with self._woken, self._waker:
            self._call(self._close)
            self._thread.join()

    def power_on(self) -> None:
        self._call(lambda: None if self._process else self._boot(POWER))

    def power_off(self) -> None:
        self._call(lambda: self._stop(unplug=True))

    def set(self, channel: str, value: float | None) -> None:
        """Set what a sensor measures, in its own units. None cuts its wire."""
        self._call(lambda: self._set_input("sensor", channel, value))

    def set_volts(self, pin: int, volts: float) -> None:
        self._call(lambda: self._set_input("volts", pin, volts))

    def _call(self, function: Callable[[], None]) -> None:
        """Run it on the board's thread, which owns the process and the terminal."""
        done: Future[None] = Future()
        self._calls.put((function, done))
        with suppress(OSError):  # the board is closed, which the loop below reports
            self._waker.send(b"!")
        while not wait([done], timeout=1).done:
            if not self._thread.is_alive():
                raise SimulatorError("the virtual board has stopped")
        done.result()

    def _set_input(self, *command: object) -> None:
        self._inputs[command[:2]] = list(command)
        if self._process:
            self._process.send_command(command)

    def _boot(self, cause: str, is_raw: bool = False) -> None:
        # A Pico's USB is part of the chip, so its port disappears at each reset but a soft one.
        self._stop(unplug=self._family == "rp2" and cause != SOFT)
        if cause != SOFT:
            self._watchdog_deadline_s = None
        self._reset_cause = _RESET_CAUSES[self._family].get(cause, self._reset_cause)
        this_boot = {
            "reset_cause": self._reset_cause,
            "is_raw": is_raw,
            "commands": list(self._inputs.values()),
        }
        self._process = BoardProcess(self.interpreter, self._setup | this_boot)
        self._terminal = self._terminal or PseudoTerminal(Path(self.port))
        self.resets.append(cause)

    def _stop(self, unplug: bool) -> None:
        if self._process:
            self._process.kill()
            self._process = None
        if self._terminal and unplug:
            self._terminal.close()
            self._terminal = None

    def _close(self) -> None:
        self._is_closed = True
        self._stop(unplug=True)

    def _run(self) -> None:
        while not self._is_closed:
            if self._process and self._terminal:
                self._exchange(self._process, self._terminal)
            if self._wait_for_work():
                self._woken.recv(1)
                function, done = self._calls.get()
                try:
                    done.set_result(function())
                except Exception as error:
                    done.set_exception(error)

    def _wait_for_work(self) -> bool:
        """Returns True if a call is waiting."""
        readable, writable = [self._woken.fileno()], []
        if self._process and self._terminal:
            readable += [self._terminal.fd, self._process.output_fd, self._process.events_fd]
            writable = [self._terminal.fd] if self._terminal.unsent else []
        return self._woken.fileno() in select.select(readable, writable, [], _POLL_PERIOD_S)[0]

    def _exchange(self, process: BoardProcess, terminal: PseudoTerminal) -> None:
        events = process.read_events()
        process.write_input(terminal.read())
        terminal.write(process.read_output())
        for kind, *details in events:
            if kind == "fed":
                self._watchdog_deadline_s = time.monotonic() + details[0] / 1000
            elif kind == "outputs":
                self._on_outputs(dict(zip(self._watched_pins, map(tuple, details[0]), strict=True)))
            elif kind == "soft_reset":
                self._boot(SOFT, is_raw=details[0])
            elif kind == "reset":
                self._boot(RESET)
        if self._watchdog_deadline_s is not None and time.monotonic() > self._watchdog_deadline_s:
            self._boot(WATCHDOG)


@contextmanager
def virtual_rig(folder: Path, node: VirtualBoard, pins: Sequence[int]) -> Iterator[VirtualBoard]:
    """The bench's second Pico, wired to switch the node's power and drive two analogue `pins`."""

    def drive_node(outputs: PinOutputs) -> None:
        for source, pin in zip(_RIG_PWM_PINS, pins, strict=True):
            duty, hertz = outputs[source]
            # The filter cannot smooth slower pulses, so a sample reads one rail or the other.
            share = duty if hertz >= _RIG_MIN_PWM_HZ else round(duty)
            is_cut = source == _RIG_PWM_PINS[0] and outputs[_RIG_CUT_PIN][0]
            node.set_volts(pin, 0.0 if is_cut else share * _RIG_FULL_SCALE_V)
        if outputs[_RIG_POWER_PIN][0]:
            node.power_on()
        else:
            node.power_off()

    node.power_off()
    watched = (*_RIG_PWM_PINS, _RIG_CUT_PIN, _RIG_POWER_PIN)
    with VirtualBoard(
        folder, "pico", interpreter=node.interpreter, watched_pins=watched, on_outputs=drive_node
    ) as rig:
        yield rig
