"""How much one sender may send. Bytes and messages both cost time, so one measure covers both."""

BYTES_PER_S = 2_000_000
BURST_S = 2
MESSAGE_BYTES = 500  # what a message costs beside its content


class TokenBucket:
    """A token bucket. Spend from `left_bytes` while it is positive; it may go into debt."""

    __slots__ = ("_bytes_per_s", "_filled_s", "left_bytes")

    def __init__(self, bytes_per_s: float, now_s: float) -> None:
        self._bytes_per_s = bytes_per_s
        self._filled_s = now_s
        self.left_bytes = bytes_per_s * BURST_S

    def refill(self, now_s: float) -> bool:
        """Whether there is something to spend."""
        earned_bytes = (now_s - self._filled_s) * self._bytes_per_s
        self.left_bytes = min(self.left_bytes + earned_bytes, self._bytes_per_s * BURST_S)
        self._filled_s = now_s
        return self.left_bytes > 0
