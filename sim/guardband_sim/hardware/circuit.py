"""The world outside the processor: wires, and what is connected to them."""

from guardband_sim.hardware.clock import FakeClock

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any


def sample(signal: "Any", at_us: int) -> float:
    """A stimulus is a number, or a function of the time in seconds."""
    return signal(at_us / 1e6) if callable(signal) else signal


class Wire:
    """What one GPIO is connected to."""

    def __init__(self) -> None:
        self.volts: Any = 0.0  # the analogue stimulus
        self.cut = False
        self.volts_when_cut = 0.0  # where the resistors on the board's side pull it
        self.pull = 0  # the level while nothing drives it
        self.output: int | None = None  # what the board drives
        self.duty = 0.0  # of the board's PWM
        self.pwm_hz = 0
        self.on_edge: Callable | None = None
        self.i2c_chips: dict = {}  # by address, on the bus whose SDA this is
        self.onewire_chips: list = []
        self._driven: int | None = None

    @property
    def level(self) -> int:
        if self.output is not None:
            return self.output
        return self.pull if self.cut or self._driven is None else self._driven

    def drive(self, level: int | None) -> None:
        """Drive it from outside, as a button does. None releases it."""
        before = self.level
        self._driven = level
        if self.on_edge and self.level != before:
            self.on_edge(self.level)


class PulseTrain:
    """An open collector that pulls a wire low for an instant, `hertz` times a second."""

    def __init__(self, circuit: "Circuit", wire: Wire) -> None:
        self._circuit = circuit
        self._wire = wire
        self._period_us = 0.0
        self.next_us: float | None = None
        circuit.pulse_trains.append(self)

    def set(self, hertz: float) -> None:
        last_us = self._circuit.now_us() if self.next_us is None else self.next_us - self._period_us
        self._period_us = 1e6 / hertz if hertz > 0 else 0
        self.next_us = max(self._circuit.now_us(), last_us + self._period_us) if hertz > 0 else None

    def fire_until(self, now_us: int) -> None:
        while self.next_us is not None and self.next_us <= now_us:
            self.next_us += self._period_us
            self._wire.drive(0)
            self._wire.drive(None)


class WifiState:
    """The access point, and what the board's radio has done."""

    def __init__(self) -> None:
        self.in_range = True
        self.rssi_dbm = -60
        self.country: str | None = None
        self.radio_starts = 0


class Circuit:
    """`family` is "esp32" or "rp2". `clock` may be MicroPython's own `time` module."""

    def __init__(self, family: str = "esp32", clock: "Any" = None) -> None:
        self.family = family
        self.clock = clock or FakeClock()
        self.unique_id = b"\xe6\x61\x64\x08\x43\x73"
        self.reset_cause = 1  # power-on, on both ports
        self.watchdog: Any = None  # the machine.WDT, once started
        self.timer: Any = None  # the machine.Timer, once started
        self.calendar: tuple | None = None  # what the machine.RTC was set to
        self.wifi = WifiState()
        self.pulse_trains: list[PulseTrain] = []
        self._wires: dict = {}
        self._ticks_us = self.clock.ticks_us()
        self._now_us = 0

    def wire(self, pin: int | str) -> Wire:
        if pin not in self._wires:
            self._wires[pin] = Wire()
        return self._wires[pin]

    def now_us(self) -> int:
        """The time since the circuit was made. It never wraps."""
        ticks_us = self.clock.ticks_us()
        self._now_us += self.clock.ticks_diff(ticks_us, self._ticks_us)
        self._ticks_us = ticks_us
        return self._now_us

    def update(self) -> None:
        """Deliver the edges that are due. With a real clock, call this often."""
        for train in self.pulse_trains:
            train.fire_until(self.now_us())

    def advance(self, duration_us: int) -> None:
        """Let time pass, stopping at each edge, so that handlers see its true time."""
        end_us = self.now_us() + duration_us
        while self.now_us() < end_us:
            stops = [int(t.next_us) + 1 for t in self.pulse_trains if t.next_us is not None]
            stop_us = min([end_us, self._now_us + 100_000_000] + stops)  # noqa: RUF005
            self.clock.sleep_us(max(0, stop_us - self._now_us))
            self.update()
