"""A clock that advances only when something sleeps on it, with ticks that wrap as a board's do."""

TICKS_PERIOD = 1 << 30


class FakeClock:
    """Stands in for MicroPython's `time` module."""

    def __init__(self, now_us: int = 0) -> None:
        self.now_us = now_us

    def ticks_us(self) -> int:
        return self.now_us % TICKS_PERIOD

    def ticks_ms(self) -> int:
        return self.now_us // 1000 % TICKS_PERIOD

    def ticks_add(self, ticks: int, delta: int) -> int:
        return (ticks + delta) % TICKS_PERIOD

    def ticks_diff(self, later: int, earlier: int) -> int:
        half = TICKS_PERIOD // 2
        return (later - earlier + half) % TICKS_PERIOD - half

    def sleep_us(self, duration_us: int) -> None:
        self.now_us += duration_us

    def sleep_ms(self, duration_ms: int) -> None:
        self.now_us += duration_ms * 1000
