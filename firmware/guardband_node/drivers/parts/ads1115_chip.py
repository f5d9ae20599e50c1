"""Reads voltages with an ADS1115. The inputs of one chip take turns, with one conversion each."""

from guardband_node.drivers.parts import options
from guardband_node.drivers.parts.ads1115_options import ADS1115_INPUTS, ADS1115_RANGES_V
from guardband_node.sensor import Sensor

TYPE_CHECKING = False
if TYPE_CHECKING:
    from guardband_node.board import Board

_CONVERSION = 0x00
_CONFIG = 0x01
_START = 0x8000  # reads back as 1 once the conversion is done
_SINGLE_SHOT_128_SPS_NO_COMPARATOR = 0x0183
_CONVERSION_MS = 10  # nominally 7.8 ms, but the chip's clock may be 10 % slow


class Ads1115Input(Sensor):
    poll_ms = _CONVERSION_MS

    def __init__(self, config: dict, board: "Board", scale: float = 1, offset: float = 0) -> None:
        self.gain = scale * config["range_v"] / 32768
        self.offset = offset
        self.starting = True
        self.count: int | None = None
        mux = ADS1115_INPUTS.index(config["input"])
        pga = ADS1115_RANGES_V.index(config["range_v"])
        word = _START | mux << 12 | pga << 9 | _SINGLE_SHOT_128_SPS_NO_COMPARATOR
        self.command = word.to_bytes(2, "big")
        name = options.i2c_name(config)
        if name not in board.shared:
            board.shared[name] = _Chip(config, board)
        board.shared[name].inputs.append(self)
        self.poll = board.shared[name].poll  # type: ignore[method-assign]

    def read(self) -> int | None:
        return self.count


class _Chip:
    def __init__(self, config: dict, board: "Board") -> None:
        self.inputs: list[Ads1115Input] = []
        self._bus = board.i2c(config["sda"], config["scl"])
        self._address = config["address"]
        self._clock = board.clock
        self._word = bytearray(2)
        self._turn = -1
        self._started_ms = 0

    def poll(self) -> None:
        clock = self._clock
        if self._turn >= 0:
            if 0 <= clock.ticks_diff(clock.ticks_ms(), self._started_ms) < _CONVERSION_MS:
                return
            done = self.inputs[self._turn]
            done.count = self._result(done.command)
            done.starting = False
        self._turn = (self._turn + 1) % len(self.inputs)
        try:
            self._bus.writeto_mem(self._address, _CONFIG, self.inputs[self._turn].command)
        except OSError:
            pass  # the result will not match the command
        self._started_ms = clock.ticks_ms()

    def _result(self, command: bytes) -> int | None:
        word = self._word
        try:
            # A chip that restarted or missed the command holds 0, or another input's result.
            self._bus.readfrom_mem_into(self._address, _CONFIG, word)
            if word != command:
                return None
            self._bus.readfrom_mem_into(self._address, _CONVERSION, word)
        except OSError:
            return None
        return ((word[0] << 8 | word[1]) ^ 0x8000) - 0x8000
