"""A current transformer with a burden resistor, biased to mid-scale on an analogue pin."""

from guardband_node.drivers.parts import options
from guardband_node.waveform.window import FEATURES, Feature, Window

TYPE_CHECKING = False
if TYPE_CHECKING:
    from guardband_node.board import Board

OPTIONS = {
    "pin": options.pin("adc"),
    "amps_a_volt": options.number(1e-3, 1e5),
    "mains_hz": options.choice((50, 60), 50),
    "feature": options.choice(FEATURES, "rms"),
}

_SAMPLES_PER_CYCLE = 32
_CYCLES = 4
_MIN_BIAS_MV, _MAX_BIAS_MV = 500, 2800


class _Clamp:
    """Samples one mains cycle at a time, so that it never blocks the node for more than 20 ms."""

    poll_ms = 200

    def __init__(self, config: dict, board: "Board") -> None:
        self.window = Window(_SAMPLES_PER_CYCLE * _CYCLES)
        self._adc = board.adc(config["pin"])
        self._clock = board.clock
        self._cycle_us = 1_000_000 // config["mains_hz"]
        self._polled_ms: int | None = None

    def poll(self) -> None:
        now_ms, last_ms = self._clock.ticks_ms(), self._polled_ms
        if last_ms is not None and 0 <= self._clock.ticks_diff(now_ms, last_ms) < self.poll_ms:
            return
        self._polled_ms = now_ms
        try:
            is_biased = _MIN_BIAS_MV < self._sample_cycle() < _MAX_BIAS_MV
        except OSError:
            is_biased = False
        if not is_biased:
            self.window.discard()

    def _sample_cycle(self) -> int:
        """Returns the cycle's mean in millivolts."""
        clock = self._clock
        total_mv = 0
        start_us = clock.ticks_us()
        for i in range(_SAMPLES_PER_CYCLE):
            due_us = i * self._cycle_us // _SAMPLES_PER_CYCLE
            wait_us = due_us - clock.ticks_diff(clock.ticks_us(), start_us)
            if wait_us > 0:
                clock.sleep_us(wait_us)
            millivolts = self._adc.read_uv() // 1000
            self.window.add(millivolts)
            total_mv += millivolts
        return total_mv // _SAMPLES_PER_CYCLE


def device(config: dict) -> tuple[str, str]:
    return f"the clamp on pin {config['pin']}", f"at {config['mains_hz']} Hz"


def create(config: dict, board: "Board") -> Feature:
    name = device(config)[0]
    if name not in board.shared:
        board.shared[name] = _Clamp(config, board)
    clamp = board.shared[name]
    return Feature(clamp, clamp.window, config["feature"], config["amps_a_volt"] / 1000)
