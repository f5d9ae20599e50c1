"""The inside of a virtual board: its circuit, kept in step with the parent process.

Commands come in and events go out as lines of JSON. Each is a list that starts with its kind.
"""

import json
import select
import sys

from guardband_sim.board import clock
from guardband_sim.hardware import Circuit, install, machine, probes

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_POLL_PERIOD_US = 2000
_FEED_EVENT_PERIOD_US = 250_000  # the parent is told of a watchdog feed at most this often


class Mcu:
    def __init__(self, commands: "Any", events: "Any") -> None:
        self.is_running_program = False  # as opposed to waiting at the REPL
        self._commands, self._events = commands, events
        self._poller = select.poll()
        self._poller.register(commands, select.POLLIN)
        self.setup = setup = json.loads(commands.readline())
        self._circuit = circuit = Circuit(setup["family"], clock.real_time)
        circuit.reset_cause = setup["reset_cause"]
        circuit.unique_id = bytes(setup["unique_id"])
        install(circuit)
        sys.modules["machine"].VIRTUAL = setup["board"]  # type: ignore[attr-defined]
        self._probes = {name: probes.attach(circuit, one) for name, one in setup["sensors"].items()}
        self._watched_wires = [circuit.wire(pin) for pin in setup["watched_pins"]]
        self._outputs: list = []
        self._polled_us = self._timer_us = 0
        self._fed_us = -_FEED_EVENT_PERIOD_US
        for command in setup["commands"]:
            self._run_command(*command)

    def halt(self, *event: object) -> None:
        """Ask the parent for a reset, and wait for it."""
        self._send_event(*event)
        while self._commands.readline():
            pass
        sys.exit()

    def poll_if_due(self) -> None:
        if self._circuit.now_us() - self._polled_us >= _POLL_PERIOD_US:
            self.poll()

    def poll(self) -> None:
        """Do what hardware does by itself. In a program, Ctrl-C raises KeyboardInterrupt here."""
        circuit = self._circuit
        self._polled_us = now_us = circuit.now_us()
        circuit.update()
        timer, watchdog = circuit.timer, circuit.watchdog
        if timer and now_us - self._timer_us >= 1000 * timer.period_ms:
            self._timer_us = now_us
            timer.callback(timer)
        if watchdog and watchdog.fed_us - self._fed_us >= _FEED_EVENT_PERIOD_US:
            self._fed_us = watchdog.fed_us
            self._send_event("fed", watchdog.timeout_ms)
        self._send_changed_outputs()
        while self._poller.poll(0):
            line = self._commands.readline()
            if not line:  # the parent has died
                raise machine.Reset
            self._run_command(*json.loads(line))

    def _send_event(self, *event: object) -> None:
        self._events.write(json.dumps(event).encode() + b"\n")

    def _send_changed_outputs(self) -> None:
        outputs = [
            [wire.duty if wire.pwm_hz else wire.output or 0, wire.pwm_hz]
            for wire in self._watched_wires
        ]
        if outputs != self._outputs:
            self._outputs = outputs
            self._send_event("outputs", outputs)

    def _run_command(self, kind: str, target: "Any" = None, value: "Any" = None) -> None:
        if kind == "interrupt":
            self._send_event("interrupted", self.is_running_program)
            if self.is_running_program:
                raise KeyboardInterrupt
        elif kind == "volts":
            self._circuit.wire(target).volts = value
        elif kind == "sensor":
            _set_probe(self._probes[target], value)
        else:
            raise ValueError(f"unknown command {kind}")


def _set_probe(probe: probes.Probe, value: float | None) -> None:
    if value is None:
        probe.cut()
        return
    probe.reconnect()
    try:
        probe.set(value)
    except ArithmeticError:  # such as a thermistor at absolute zero
        probe.cut()
