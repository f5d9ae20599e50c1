"""MicroPython's `machine`, as far as nodes use it, with each port's own limits and errors."""

from errno import EIO, ENODEV, ETIMEDOUT

from guardband_sim.hardware.circuit import Circuit, sample

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

PWRON_RESET = 1
WDT_RESET = 3

# Erratum RP2040-E11: four codes are each about nine steps wide.
_RP2040_WIDE_CODES = (512, 1536, 2560, 3584)
_RP2040_EXTRA_STEPS = 8

_circuit = Circuit()


class Reset(BaseException):
    """Raised by `reset`, which on a board never returns."""


class Pin:
    IN, OUT, OPEN_DRAIN = 0, 1, 2
    PULL_UP, PULL_DOWN = 1, 2
    IRQ_FALLING, IRQ_RISING = 4, 8

    def __init__(
        self, pin: int | str, mode: int = -1, pull: int | None = -1, *, value: int | None = None
    ) -> None:
        self.id = pin
        self.wire = _circuit.wire(pin)
        self._latched = 0
        self.init(mode, pull, value=value)

    def init(self, mode: int = -1, pull: int | None = -1, *, value: int | None = None) -> None:
        if value is not None:
            self.value(value)
        if mode != -1:
            self.wire.output = self._latched if mode == Pin.OUT else None
        if pull != -1:
            self.wire.pull = int(pull == Pin.PULL_UP)

    def value(self, level: object = None) -> int | None:
        if level is None:
            return self.wire.level
        self._latched = int(bool(level))
        if self.wire.output is not None:
            self.wire.output = self._latched
        return None

    __call__ = value

    def on(self) -> None:
        self.value(1)

    def off(self) -> None:
        self.value(0)

    def irq(self, handler: "Callable | None" = None, trigger: int = 12, **options: bool) -> None:
        if "hard" in options and _circuit.family != "rp2":
            raise TypeError("extra keyword arguments given")

        def on_edge(level: int) -> None:
            if handler and trigger & (Pin.IRQ_RISING if level else Pin.IRQ_FALLING):
                handler(self)

        self.wire.on_edge = on_edge


class _Adc:
    def __init__(self, pin: Pin) -> None:
        self._wire = pin.wire

    def _volts(self) -> float:
        wire = self._wire
        return wire.volts_when_cut if wire.cut else sample(wire.volts, _circuit.now_us())


class _Rp2Adc(_Adc):
    def __init__(self, pin: Pin) -> None:
        if pin.id not in (26, 27, 28, 29):
            raise ValueError("Pin doesn't have ADC capabilities")
        super().__init__(pin)

    def read_u16(self) -> int:
        steps = self._volts() / 3.3 * (4096 + len(_RP2040_WIDE_CODES) * _RP2040_EXTRA_STEPS)
        for wide in _RP2040_WIDE_CODES:
            if steps > wide:
                steps = max(wide, steps - _RP2040_EXTRA_STEPS)
        code = max(0, min(4095, int(steps)))
        return code << 4 | code >> 8


class _Esp32Adc(_Adc):
    """Calibrated, in steps of a millivolt, and unable to measure near either rail."""

    ATTN_0DB, ATTN_2_5DB, ATTN_6DB, ATTN_11DB = range(4)
    _SPANS_MV = ((75, 1050), (78, 1380), (107, 1900), (142, 3130))

    def __init__(self, pin: Pin, *, atten: int = 3) -> None:
        super().__init__(pin)
        self.atten(atten)

    def atten(self, atten: int) -> None:
        self._min_mv, self._max_mv = self._SPANS_MV[atten]

    def read_uv(self) -> int:
        return 1000 * max(self._min_mv, min(self._max_mv, round(self._volts() * 1000)))

    def read_u16(self) -> int:
        return (self.read_uv() // 1000 - self._min_mv) * 65535 // (self._max_mv - self._min_mv)


ADC: "Any" = _Esp32Adc


class I2C:
    """A chip has `present`, `write(data)` and `read(count)`: one call for each transfer."""

    def __init__(
        self, bus: int = 0, *, scl: Pin, sda: Pin, freq: int = 400_000, timeout: int = 50_000
    ) -> None:
        if _circuit.family == "rp2" and bus >= 0:
            for pin, role, name in ((scl, 1, "SCL"), (sda, 0, "SDA")):
                if int(pin.id) % 4 != 2 * bus + role:
                    raise ValueError(f"bad {name} pin")
        self._sda, self._scl = sda.wire, scl.wire
        self._sda.pull = self._scl.pull = 1

    def scan(self) -> list[int]:
        if self._sda.cut or self._scl.cut:
            return []
        return sorted([address for address, chip in self._sda.i2c_chips.items() if chip.present])

    def writeto(self, address: int, data: bytes, stop: bool = True) -> int:
        self._chip(address).write(bytes(data))
        return len(data)

    def readfrom(self, address: int, count: int, stop: bool = True) -> bytes:
        return self._chip(address).read(count)

    def writeto_mem(self, address: int, register: int, data: bytes) -> None:
        self.writeto(address, bytes([register]) + bytes(data))

    def readfrom_mem(self, address: int, register: int, count: int) -> bytes:
        self.writeto(address, bytes([register]))
        return self.readfrom(address, count)

    def readfrom_mem_into(self, address: int, register: int, buffer: bytearray) -> None:
        buffer[:] = self.readfrom_mem(address, register, len(buffer))

    def _chip(self, address: int) -> "Any":
        if not (self._sda.level and self._scl.level):
            raise OSError(ETIMEDOUT)
        chip = self._sda.i2c_chips.get(address)
        if self._sda.cut or self._scl.cut or chip is None or not chip.present:
            raise OSError(EIO if _circuit.family == "rp2" else ENODEV)
        return chip


class SoftI2C(I2C):
    def __init__(self, scl: Pin, sda: Pin, *, freq: int = 400_000, timeout: int = 50_000) -> None:
        super().__init__(-1, scl=scl, sda=sda)


class PWM:
    def __init__(self, pin: Pin, *, freq: int = 1000, duty_u16: int = 0) -> None:
        self._wire = pin.wire
        self._wire.pwm_hz = freq
        self.duty_u16(duty_u16)

    def duty_u16(self, duty: int) -> None:
        self._wire.duty = duty / 65535


class WDT:
    """It cannot interrupt the firmware. The code that runs the firmware checks `has_expired`."""

    def __init__(self, id: int = 0, timeout: int = 5000) -> None:
        if timeout <= 0 or (_circuit.family == "rp2" and timeout > 8388):
            raise ValueError("timeout is out of range")
        self.timeout_ms = timeout
        self.fed_us = _circuit.now_us()
        self._was_late = False
        _circuit.watchdog = self

    @property
    def has_expired(self) -> bool:
        return self._was_late or _circuit.now_us() - self.fed_us > self.timeout_ms * 1000

    def feed(self) -> None:
        self._was_late = self.has_expired
        self.fed_us = _circuit.now_us()


class Timer:
    """It cannot interrupt the firmware. The code that runs the firmware calls `callback`."""

    def __init__(self, id: int) -> None:
        if (id == -1) != (_circuit.family == "rp2"):
            raise ValueError("invalid Timer number")

    def init(self, *, period: int, callback: "Callable", hard: bool = False) -> None:
        if hard and _circuit.family == "esp32":
            raise ValueError("hard Timers are not implemented")
        self.period_ms, self.callback, self.is_hard = period, callback, hard
        _circuit.timer = self


class RTC:
    def datetime(self, moment: tuple) -> None:
        _circuit.calendar = moment


def reset() -> None:
    raise Reset


def reset_cause() -> int:
    return _circuit.reset_cause


def unique_id() -> bytes:
    return _circuit.unique_id


def use_circuit(circuit: Circuit) -> None:
    """Not part of `machine`: chooses the circuit, and with it the port."""
    global _circuit, ADC
    _circuit = circuit
    ADC = _Rp2Adc if circuit.family == "rp2" else _Esp32Adc
    for name, cause in (("HARD_RESET", 2), ("DEEPSLEEP_RESET", 4), ("SOFT_RESET", 5)):
        if circuit.family == "esp32":
            globals()[name] = cause
        else:
            globals().pop(name, None)
