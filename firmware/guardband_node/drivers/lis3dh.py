"""A waveform feature of one axis of a LIS3DH on I2C. Amplitudes are in g."""

from guardband_node.drivers.parts import accelerometer, options
from guardband_node.waveform.window import Feature

TYPE_CHECKING = False
if TYPE_CHECKING:
    from guardband_node.board import Board

_RATE_CODES = {100: 5, 200: 6, 400: 7, 1344: 9}
_RANGES_G = (2, 4, 8, 16)
_G_PER_COUNT = (0.001, 0.002, 0.004, 0.012)  # the last is not double the one before

OPTIONS = dict(
    accelerometer.OPTIONS,
    rate_hz=options.choice(tuple(sorted(_RATE_CODES)), 400),
    range_g=options.choice(_RANGES_G, 8),
    **options.i2c(0x18, 0x19),
)

_CTRL_REG1, _ALL_AXES = 0x20, 0x07
_CTRL_REG4, _HIGH_RESOLUTION = 0x23, 0x08
_CTRL_REG5, _FIFO_ENABLE = 0x24, 0x40
_FIFO_CTRL_REG, _BYPASS, _STREAM = 0x2E, 0x00, 0x80
_FIFO_SRC_REG, _FULL, _EMPTY, _ENTRIES = 0x2F, 0x40, 0x20, 0x1F
_AUTO_INCREMENT = 0x80

device = accelerometer.device


class Lis3dh(accelerometer.Accelerometer):
    identity = (0x0F, 0x33)
    data_register = 0x28 | _AUTO_INCREMENT
    data_bits = 12
    data_shift = 4

    def setup(self, config: dict) -> list[tuple[int, int]]:
        scale = _RANGES_G.index(config["range_g"])
        self.g_per_count = _G_PER_COUNT[scale]
        return [
            (_CTRL_REG1, _RATE_CODES[config["rate_hz"]] << 4 | _ALL_AXES),
            (_CTRL_REG4, scale << 4 | _HIGH_RESOLUTION),
            (_CTRL_REG5, _FIFO_ENABLE),
            (_FIFO_CTRL_REG, _BYPASS),  # empties it
            (_FIFO_CTRL_REG, _STREAM),
        ]

    def frames_waiting(self) -> int:
        status = self.register(_FIFO_SRC_REG)
        if status & _EMPTY:
            return 0
        if status & _FULL:  # the chip does not say whether a frame was lost yet
            self.overruns += 1
            return accelerometer.FIFO_FRAMES
        return status & _ENTRIES


def create(config: dict, board: "Board") -> Feature:
    return accelerometer.channel(Lis3dh, config, board)
