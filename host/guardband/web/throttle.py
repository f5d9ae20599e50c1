"""Slows the guessing of passwords."""

import threading
from collections import OrderedDict
from collections.abc import Sequence

FREE_TRIES = 5
LONGEST_WAIT_S = 300.0

_MEMORY_S = 3600
_MAX_KEYS = 50_000


class Throttle:
    """After five wrong tries under a key, each further one doubles the wait for the next."""

    def __init__(self) -> None:
        self._tries: OrderedDict[str, tuple[int, float]] = OrderedDict()  # count, and the last
        self._lock = threading.Lock()

    def attempt(self, keys: Sequence[str], now_s: float) -> float:
        """How long is still to wait. If 0, the try is counted at once, as a wrong one."""
        with self._lock:
            while self._tries and (
                len(self._tries) > _MAX_KEYS
                or now_s - next(iter(self._tries.values()))[1] > _MEMORY_S
            ):
                self._tries.popitem(last=False)
            if wait_s := max(self._wait_s(key, now_s) for key in keys):
                return wait_s
            for key in keys:
                self._tries[key] = self._tries.pop(key, (0, now_s))[0] + 1, now_s
            return 0.0

    def was_right(self, keys: Sequence[str]) -> None:
        """Takes back that try only, so that logging in between guesses gains nothing."""
        with self._lock:
            for key in keys:
                if key in self._tries:
                    count, last_s = self._tries[key]
                    self._tries[key] = count - 1, last_s

    def _wait_s(self, key: str, now_s: float) -> float:
        count, last_s = self._tries.get(key, (0, now_s))
        if count < FREE_TRIES:
            return 0.0
        return max(
            0.0, last_s + min(2.0 ** min(count - FREE_TRIES + 1, 20), LONGEST_WAIT_S) - now_s
        )
