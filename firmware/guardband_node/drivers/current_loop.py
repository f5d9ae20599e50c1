"""A 4-20 mA transmitter, read across a shunt. A broken or shorted loop gives no reading."""

from guardband_node.drivers.parts import analogue, options
from guardband_protocol import Refused

TYPE_CHECKING = False
if TYPE_CHECKING:
    from guardband_node.board import Board

OPTIONS = dict(
    analogue.OPTIONS,
    at_4ma=options.number(),
    at_20ma=options.number(),
    shunt_ohms=options.number(1, 500, 100),
)

# NAMUR NE 43: at or beyond these currents the loop signals a failure, not a measurement.
_BROKEN_A = 0.0036
_SHORTED_A = 0.021

device = analogue.device


class CurrentLoop(analogue.Analogue):
    def __init__(self, config: dict, board: "Board") -> None:
        super().__init__(config, board)
        shunt_ohms, volts_per_count = config["shunt_ohms"], self.source.gain
        units_per_amp = (config["at_20ma"] - config["at_4ma"]) / 0.016
        self.gain = units_per_amp * volts_per_count / shunt_ohms
        self.offset = config["at_4ma"] - units_per_amp * 0.004
        self._broken = round(_BROKEN_A * shunt_ohms / volts_per_count)
        self._shorted = round(min(_SHORTED_A * shunt_ohms, self.max_v) / volts_per_count)

    def read(self) -> int | None:
        count = self.source.read()
        return count if count is not None and self._broken < count < self._shorted else None


def check(config: dict, where: str) -> None:
    analogue.check(config, where)
    if abs(config["at_20ma"] - config["at_4ma"]) < 1e-12:
        raise Refused(f"{where}.at_20ma must differ from at_4ma")
    shunt_ohms, chip = config["shunt_ohms"], config["ads1115"]
    if chip and shunt_ohms * _SHORTED_A > chip["range_v"]:
        raise Refused(f"{where}: 21 mA through {shunt_ohms} ohms is beyond range_v")
    if not chip and not 50 <= shunt_ohms <= 150:
        raise Refused(f"{where}.shunt_ohms must lie from 50 to 150 on the board's own pins")


def create(config: dict, board: "Board") -> CurrentLoop:
    return CurrentLoop(config, board)
