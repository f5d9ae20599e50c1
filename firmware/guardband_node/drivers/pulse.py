"""The rate of pulses from a contact or an open collector: a tachometer, a flow meter."""

from guardband_node.drivers.parts import options
from guardband_node.sensor import Sensor

TYPE_CHECKING = False
if TYPE_CHECKING:
    from guardband_node.board import Board

OPTIONS = {
    "pin": options.pin("input"),
    "scale": options.factor(1),
    "debounce_us": options.integer(10, 1_000_000, 500),
    "timeout_ms": options.integer(500, 300_000, 5000),  # ticks_us can span at most 537 s
}

_COUNTS_PER_HZ = 5000
_PULSE_MASK = (1 << 29) - 1  # a hard interrupt must not allocate
_GATE_US = 500_000


class PulseRate(Sensor):
    """Divides whole pulses by the time from edge to edge, so that slow rates are exact too."""

    poll_ms = 100

    def __init__(self, config: dict, board: "Board") -> None:
        self.gain = config["scale"] / _COUNTS_PER_HZ
        self.starting = True
        self._clock = board.clock
        self._debounce_us = config["debounce_us"]
        self._timeout_us = config["timeout_ms"] * 1000
        self._count = 0
        self._pulses = self._pulses_at_mark = 0
        self._edge_us = self._mark_us = self._clock.ticks_us()
        self._mark_is_edge = False
        pin = board.input(config["pin"])
        if board.family == "rp2":  # the ESP32 port has only soft interrupts
            pin.irq(self._on_edge, pin.IRQ_FALLING, hard=True)
        else:
            pin.irq(self._on_edge, pin.IRQ_FALLING)

    def read(self) -> int:
        return self._count

    def _on_edge(self, _pin: object) -> None:
        now_us = self._clock.ticks_us()
        if not 0 <= self._clock.ticks_diff(now_us, self._edge_us) < self._debounce_us:
            self._edge_us = now_us
            self._pulses = (self._pulses + 1) & _PULSE_MASK

    def poll(self) -> None:
        clock = self._clock
        pulses, edge_us = self._pulses, self._edge_us
        if pulses != self._pulses:
            return  # an edge came between those two reads
        new = (pulses - self._pulses_at_mark) & _PULSE_MASK
        span_us = clock.ticks_diff(edge_us, self._mark_us)
        if new and (span_us >= _GATE_US or not self._mark_is_edge):
            if self._mark_is_edge:
                self._count = round(new * 1e6 * _COUNTS_PER_HZ / span_us)
                self.starting = False
            self._pulses_at_mark, self._mark_us, self._mark_is_edge = pulses, edge_us, True
        quiet_us = clock.ticks_diff(clock.ticks_us(), edge_us)
        if not 0 <= quiet_us < self._timeout_us:
            self._count, self._mark_is_edge, self.starting = 0, False, False
        elif quiet_us > _GATE_US:
            # The next pulse is overdue, so the rate is at most this.
            self._count = min(self._count, round(1e6 * _COUNTS_PER_HZ / quiet_us))


def create(config: dict, board: "Board") -> PulseRate:
    return PulseRate(config, board)
