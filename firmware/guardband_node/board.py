"""The hardware of this board. It hides the differences between the ESP32 and RP2 ports."""

import time
from binascii import hexlify

import machine

from guardband_node import boards

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

POWER = "power"
_RESET_CAUSES = (
    ("PWRON_RESET", POWER),
    ("WDT_RESET", "watchdog"),  # on a Pico also `machine.reset()`
    ("HARD_RESET", "reset"),
    ("SOFT_RESET", "soft"),
)
_I2C_HZ = 400_000
_UNIX_S_AT_2000 = 946_684_800


class Board:
    """`clock` is MicroPython's `time` module, or a fake of it."""

    def __init__(self, name: str, clock: "Any" = time) -> None:
        self.family = boards.facts(name).FAMILY
        self.clock = clock
        self.shared: dict = {}  # chips that several channels read, by name
        self._buses: dict = {}
        self._free_controllers = [0, 1]

    def adc(self, pin: int) -> "Any":
        """An object with `read_uv()`."""
        converter: Any = machine.ADC  # its methods differ by port
        if self.family == "rp2":
            # Pass a Pin: with a channel number, the pad would stay in digital mode.
            return _PicoAdc(converter(machine.Pin(pin)))
        return converter(machine.Pin(pin), atten=converter.ATTN_11DB)

    def i2c(self, sda: int, scl: int) -> "Any":
        if (sda, scl) not in self._buses:
            self._buses[sda, scl] = self._new_bus(machine.Pin(sda), machine.Pin(scl))
        return self._buses[sda, scl]

    def input(self, pin: int) -> "Any":
        return machine.Pin(pin, machine.Pin.IN, machine.Pin.PULL_UP)

    def output(self, pin: int | str, level: int) -> "Any":
        """Sets the level together with the mode, so that a relay does not click at each start."""
        return machine.Pin(pin, machine.Pin.OUT, value=level)

    def device(self) -> str:
        """The chip's unique id."""
        return hexlify(machine.unique_id()).decode()

    def reset_cause(self) -> str:
        for constant, name in _RESET_CAUSES:
            if machine.reset_cause() == getattr(machine, constant, None):
                return name
        return "other"

    def set_rtc(self, unix_s: int) -> None:
        """Set the real-time clock, which TLS checks a certificate's dates against."""
        if self.clock.gmtime(0)[0] == 2000:
            unix_s = max(0, unix_s - _UNIX_S_AT_2000)
        try:
            now = self.clock.gmtime(unix_s)
            machine.RTC().datetime((now[0], now[1], now[2], now[6], now[3], now[4], now[5], 0))
        except (OverflowError, ValueError, OSError):
            pass  # a time outside the clock's range must not stop the node

    def _new_bus(self, sda: "Any", scl: "Any") -> "Any":
        for controller in self._free_controllers:
            try:
                bus = machine.I2C(controller, scl=scl, sda=sda, freq=_I2C_HZ)
            except ValueError:  # the chip lacks this controller, or it cannot reach these pins
                continue
            self._free_controllers.remove(controller)
            return bus
        return machine.SoftI2C(scl=scl, sda=sda, freq=_I2C_HZ)


class _PicoAdc:
    def __init__(self, adc: "Any") -> None:
        self._adc = adc

    def read_uv(self) -> int:
        # 3.3 V over 4096 steps, within a small integer.
        return (self._adc.read_u16() >> 4) * 51_563 >> 6
