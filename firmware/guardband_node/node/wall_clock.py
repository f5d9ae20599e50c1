"""The time of day, which the node takes from the host."""

_MAX_ROUND_TRIP_MS = 10_000  # a slower reply is less accurate than the node's own clock
_MAX_OPEN_REQUESTS = 4


class WallClock:
    def __init__(self) -> None:
        self.epoch_ms: int | None = None  # Unix time at uptime 0
        self._requests_ms: list[int] = []

    @property
    def is_waiting(self) -> bool:
        return bool(self._requests_ms)

    def request(self, uptime_ms: int) -> dict:
        self._requests_ms = self._requests_ms[1 - _MAX_OPEN_REQUESTS :] + [uptime_ms]
        return {"uptime_ms": uptime_ms}

    def on_message(self, reply: dict, uptime_ms: int) -> None:
        request_ms = reply["uptime_ms"]
        if request_ms not in self._requests_ms:
            return
        self._requests_ms = []
        if self.epoch_ms is None or uptime_ms - request_ms <= _MAX_ROUND_TRIP_MS:
            self.epoch_ms = max(0, reply["unix_ms"] - (request_ms + uptime_ms) // 2)
