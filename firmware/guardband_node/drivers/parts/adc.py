"""Reads a voltage with the board's own converter."""

from guardband_node.sensor import Sensor

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_CONVERSIONS = 8  # averaged, because the boards' converters are noisy


class Voltage(Sensor):
    def __init__(self, adc: "Any", scale: float = 1, offset: float = 0) -> None:
        self._adc = adc
        self.gain = scale * 1e-6
        self.offset = offset

    def read(self) -> int | None:
        total_uv = 0
        try:
            for _ in range(_CONVERSIONS):
                total_uv += self._adc.read_uv()
        except OSError:
            return None
        return total_uv // _CONVERSIONS
