"""The base of sensors that give a voltage to the board's own converter or to an ADS1115."""

from guardband_node.boards import ADC_RANGES_V
from guardband_node.drivers.parts import options
from guardband_node.drivers.parts.ads1115_options import ADS1115_OPTIONS
from guardband_node.sensor import Sensor
from guardband_protocol import Refused

TYPE_CHECKING = False
if TYPE_CHECKING:
    from guardband_node.board import Board

OPTIONS = {"pin": options.pin("adc", None), "ads1115": options.table(ADS1115_OPTIONS)}


def check(config: dict, where: str) -> None:
    if (config["pin"] is None) == (config["ads1115"] is None):
        raise Refused(f"{where} needs either pin or ads1115")


def device(config: dict) -> tuple[str, str] | None:
    return (options.i2c_name(config["ads1115"]), "an ads1115") if config["ads1115"] else None


class Analogue(Sensor):
    """A driver whose `source` reads volts. Only readings from `min_v` to `max_v` are valid."""

    def __init__(self, config: dict, board: "Board") -> None:
        self.source: Sensor
        if config["ads1115"]:
            from guardband_node.drivers.parts.ads1115_chip import Ads1115Input

            self.source = Ads1115Input(config["ads1115"], board)
            self.poll = self.source.poll  # type: ignore[method-assign]
            self.poll_ms = self.source.poll_ms
            self.min_v, self.max_v = 0.0, 0.999 * config["ads1115"]["range_v"]
        else:
            from guardband_node.drivers.parts.adc import Voltage

            self.source = Voltage(board.adc(config["pin"]))
            self.min_v, self.max_v = ADC_RANGES_V[board.family]

    @property
    def starting(self) -> bool:  # type: ignore[override]
        return self.source.starting
