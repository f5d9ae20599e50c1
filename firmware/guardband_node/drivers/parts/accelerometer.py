"""What three-axis accelerometers with a FIFO have in common. Channels share one chip."""

from guardband_node.drivers.parts import options
from guardband_node.waveform.kernels import MAX_SAMPLES
from guardband_node.waveform.window import FEATURES, Feature, Window

TYPE_CHECKING = False
if TYPE_CHECKING:
    from guardband_node.board import Board

_AXES = ("x", "y", "z")
OPTIONS = {
    "axis": options.choice(_AXES, "z"),
    "feature": options.choice(FEATURES, "rms"),
    "window": options.integer(32, MAX_SAMPLES, 512),
}

FIFO_FRAMES = 32
_UNSETTLED_FRAMES = 8  # skipped while the chip's filter settles
_DATA_TIMEOUT_MS = 200


class Accelerometer:
    """A subclass describes its chip with these attributes, `setup` and `frames_waiting`."""

    identity: tuple[int, int]  # a register, and what it holds
    data_register: int
    data_bits: int
    data_shift: int  # unused bits below the data
    g_per_count: float

    def __init__(self, config: dict, board: "Board") -> None:
        self.windows: list[Window | None] = [None, None, None]
        self.overruns = 0
        self.poll_ms = 1000 * (FIFO_FRAMES // 4) // config["rate_hz"]
        self._setup = self.setup(config)
        self._bus = board.i2c(config["sda"], config["scl"])
        self._address = config["address"]
        self._clock = board.clock
        self._byte = bytearray(1)
        self._frame = bytearray(6)
        self._to_skip = 0
        self._running = False
        self._polled_ms = self._last_data_ms = self._clock.ticks_ms()

    def setup(self, config: dict) -> list[tuple[int, int]]:
        """The registers and values that start the stream, in order."""
        raise NotImplementedError

    def frames_waiting(self) -> int:
        """How many frames the FIFO holds. Also counts an overrun, if there was one."""
        raise NotImplementedError

    def register(self, number: int) -> int:
        self._bus.readfrom_mem_into(self._address, number, self._byte)
        return self._byte[0]

    def poll(self) -> None:
        now_ms = self._clock.ticks_ms()
        wait_ms = self.poll_ms if self._running else _DATA_TIMEOUT_MS
        if 0 <= self._clock.ticks_diff(now_ms, self._polled_ms) < wait_ms:
            return
        self._polled_ms = now_ms
        try:
            if self._drain() if self._running else self._start():
                self._running, self._last_data_ms = True, now_ms
                return
        except OSError:
            pass
        # One failed transfer is ignored. A chip that lost power answers, but stays in standby.
        if (
            not self._running
            or self._clock.ticks_diff(now_ms, self._last_data_ms) > _DATA_TIMEOUT_MS
        ):
            self._running = False
            for window in self.windows:
                if window:
                    window.discard()

    def _start(self) -> bool:
        if self.register(self.identity[0]) != self.identity[1]:
            return False
        for number, value in self._setup:
            self._bus.writeto_mem(self._address, number, bytes([value]))
        self._to_skip = _UNSETTLED_FRAMES
        return True

    def _drain(self) -> bool:
        """An overrun leaves a gap in the window. No feature depends on the order of samples."""
        frames, frame, half = self.frames_waiting(), self._frame, 1 << (self.data_bits - 1)
        for _ in range(frames):
            self._bus.readfrom_mem_into(self._address, self.data_register, frame)
            if self._to_skip:
                self._to_skip -= 1
                continue
            for axis in range(3):
                window = self.windows[axis]
                if window:
                    word = frame[2 * axis] | frame[2 * axis + 1] << 8
                    window.add(((word >> self.data_shift) + half) & (2 * half - 1))
        return frames > 0


class _FirstChannel(Feature):
    """Only a chip's first channel reports its overruns, so that each is counted once."""

    @property
    def missed(self) -> int:  # type: ignore[override]
        return self.source.overruns


def device(config: dict) -> tuple[str, str]:
    use = "{type} at {rate_hz} Hz, {range_g} g, window {window}".format(**config)
    return options.i2c_name(config), use


def channel(kind: type, config: dict, board: "Board") -> Feature:
    name = options.i2c_name(config)
    is_first = name not in board.shared
    if is_first:
        board.shared[name] = kind(config, board)
    chip, axis = board.shared[name], _AXES.index(config["axis"])
    chip.windows[axis] = chip.windows[axis] or Window(config["window"])
    feature = _FirstChannel if is_first else Feature
    return feature(chip, chip.windows[axis], config["feature"], chip.g_per_count)
