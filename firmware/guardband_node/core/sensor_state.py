"""A channel's latest reading, its calibration, and its sensor's fault, if any."""

from guardband_node.core.fixed import MAX_COUNT, nearest

DEAD = "dead"
STUCK = "stuck"
IMPLAUSIBLE = "implausible"


class SensorState:
    """Holds counts; the value in the user's units is `count * gain + offset`.

    `plausible` is the range of values that a working sensor gives. A sensor is stuck once it has
    repeated one count `stuck_after` times; 0 turns that check off.
    """

    def __init__(
        self,
        gain: float = 1.0,
        offset: float = 0.0,
        plausible: tuple[float, float] | list[float] | None = None,
        stuck_after: int = 0,
    ) -> None:
        if gain == 0:
            raise ValueError("gain must not be 0")
        self.gain = gain
        self.offset = offset
        self.count = 0
        self.fault: str | None = DEAD  # until the first reading
        self._min_count, self._max_count = -MAX_COUNT, MAX_COUNT
        if plausible:
            self._min_count, self._max_count = sorted([self.count_of(bound) for bound in plausible])
        self._stuck_after = stuck_after
        self._repeats = 0

    def count_of(self, value: float) -> int:
        return nearest((value - self.offset) / self.gain, MAX_COUNT)

    def value_of(self, count: int) -> float:
        return count * self.gain + self.offset

    def add_reading(self, count: int | None, is_idle: bool) -> None:
        """None means that the sensor gave no reading. An idle machine may repeat its count."""
        if count is None:
            self.fault = DEAD
        elif not self._min_count <= count <= self._max_count:
            self.fault = IMPLAUSIBLE
        else:
            if count != self.count or is_idle or not self._repeats:
                self._repeats = 1
            elif self._repeats <= self._stuck_after:
                self._repeats += 1
            self.count = count
            self.fault = STUCK if 0 < self._stuck_after < self._repeats else None
