"""A waveform feature of one axis of an ADXL345 on I2C. Amplitudes are in g."""

from guardband_node.drivers.parts import accelerometer, options
from guardband_node.waveform.window import Feature

TYPE_CHECKING = False
if TYPE_CHECKING:
    from guardband_node.board import Board

_RATE_CODES = {100: 0x0A, 200: 0x0B, 400: 0x0C, 800: 0x0D}  # the limit of 400 kHz I2C
_RANGES_G = (2, 4, 8, 16)

OPTIONS = dict(
    accelerometer.OPTIONS,
    rate_hz=options.choice(tuple(sorted(_RATE_CODES)), 800),
    range_g=options.choice(_RANGES_G, 16),
    **options.i2c(0x53, 0x1D),
)

_BW_RATE = 0x2C
_POWER_CTL, _STANDBY, _MEASURE = 0x2D, 0x00, 0x08
_INT_SOURCE, _OVERRUN = 0x30, 0x01
_DATA_FORMAT, _FULL_RESOLUTION = 0x31, 0x08
_FIFO_CTL, _BYPASS, _STREAM = 0x38, 0x00, 0x80
_FIFO_STATUS, _ENTRIES = 0x39, 0x3F

device = accelerometer.device


class Adxl345(accelerometer.Accelerometer):
    identity = (0x00, 0xE5)
    data_register = 0x32
    data_bits = 13
    data_shift = 0
    g_per_count = 1 / 256  # at full resolution, whatever the range

    def setup(self, config: dict) -> list[tuple[int, int]]:
        return [
            (_POWER_CTL, _STANDBY),
            (_FIFO_CTL, _BYPASS),  # empties it
            (_BW_RATE, _RATE_CODES[config["rate_hz"]]),
            (_DATA_FORMAT, _FULL_RESOLUTION | _RANGES_G.index(config["range_g"])),
            (_FIFO_CTL, _STREAM),
            (_POWER_CTL, _MEASURE),
        ]

    def frames_waiting(self) -> int:
        self.overruns += self.register(_INT_SOURCE) & _OVERRUN
        entries = self.register(_FIFO_STATUS) & _ENTRIES
        # The data registers hold one more frame than the FIFO. A higher count is a bus error.
        return entries if entries <= accelerometer.FIFO_FRAMES + 1 else 0


def create(config: dict, board: "Board") -> Feature:
    return accelerometer.channel(Adxl345, config, board)
