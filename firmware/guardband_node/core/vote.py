"""The k-of-n vote over a sliding window."""


class Vote:
    """Tripped while at least k of the last n readings are bad; with `latch`, until cleared."""

    def __init__(self) -> None:
        self.clear()
        self.configure(1, 1, False)

    def configure(self, k: int, n: int, latch: bool) -> None:
        """Change the rule. Earlier readings still count, and a latched alarm stays."""
        self._k = k
        self._latch = latch
        self._oldest_bit = 1 << (n - 1)
        self._window &= (1 << n) - 1
        self._bad = bin(self._window).count("1")

    def clear(self) -> None:
        self.tripped = False
        self._window = 0
        self._bad = 0

    def cast(self, bad: bool) -> bool:
        if self._window & self._oldest_bit:
            self._window ^= self._oldest_bit
            self._bad -= 1
        self._window <<= 1
        if bad:
            self._window |= 1
            self._bad += 1
        self.tripped = self._bad >= self._k or (self._latch and self.tripped)
        return self.tripped
