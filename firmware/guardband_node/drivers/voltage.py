"""A voltage on one of the board's own analogue pins."""

from guardband_node.drivers.parts import options
from guardband_node.drivers.parts.adc import Voltage

TYPE_CHECKING = False
if TYPE_CHECKING:
    from guardband_node.board import Board

OPTIONS = {
    "pin": options.pin("adc"),
    "scale": options.factor(1),
    "offset": options.number(default=0),
}


def create(config: dict, board: "Board") -> Voltage:
    return Voltage(board.adc(config["pin"]), config["scale"], config["offset"])
