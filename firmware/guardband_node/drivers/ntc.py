"""An NTC thermistor from the input to ground, below a fixed resistor to the supply. Gives °C."""

from math import log

from guardband_node.drivers.parts import analogue, options

TYPE_CHECKING = False
if TYPE_CHECKING:
    from guardband_node.board import Board

OPTIONS = dict(
    analogue.OPTIONS,
    r25_ohms=options.number(100, 1e6, 10_000),
    beta=options.number(2000, 6000, 3950),
    series_ohms=options.number(100, 1e6, 10_000),
    supply_v=options.number(1, 5.5, 3.3),
)

_ZERO_C_K = 273.15
_MAX_K = _ZERO_C_K + 350

check = analogue.check
device = analogue.device


class Thermistor(analogue.Analogue):
    gain = 0.001

    def __init__(self, config: dict, board: "Board") -> None:
        super().__init__(config, board)
        self._supply_v = config["supply_v"]
        self._series_ratio = config["series_ohms"] / config["r25_ohms"]
        self._beta = config["beta"]
        # Near either supply rail, the thermistor is shorted or disconnected.
        self.min_v = max(self.min_v, 0.005 * self._supply_v)
        self.max_v = min(self.max_v, 0.97 * self._supply_v)

    def read(self) -> int | None:
        count = self.source.read()
        if count is None:
            return None
        volts = count * self.source.gain
        if not self.min_v < volts < self.max_v:
            return None
        r_over_r25 = self._series_ratio * volts / (self._supply_v - volts)
        per_kelvin = 1 / (_ZERO_C_K + 25) + log(r_over_r25) / self._beta
        if per_kelvin < 1 / _MAX_K:
            return None
        return round((1 / per_kelvin - _ZERO_C_K) / self.gain)


def create(config: dict, board: "Board") -> Thermistor:
    return Thermistor(config, board)
