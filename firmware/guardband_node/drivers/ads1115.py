"""The voltage on one input of an ADS1115."""

from guardband_node.drivers.parts import options
from guardband_node.drivers.parts.ads1115_chip import Ads1115Input
from guardband_node.drivers.parts.ads1115_options import ADS1115_OPTIONS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from guardband_node.board import Board

OPTIONS = dict(ADS1115_OPTIONS, scale=options.factor(1), offset=options.number(default=0))


def device(config: dict) -> tuple[str, str]:
    return options.i2c_name(config), "an ads1115"


def create(config: dict, board: "Board") -> Ads1115Input:
    return Ads1115Input(config, board, config["scale"], config["offset"])
