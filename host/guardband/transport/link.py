"""What all links share: their interface, their messages, and the measure of a sender's rate."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

MAX_NODE_BYTES_PER_S = 2_000_000
MESSAGE_COST_BYTES = 500  # added to each payload's size, because even an empty message takes time
BURST_S = 2


class Message(NamedTuple):
    topic: str
    payload: bytes
    retain: bool = False


class MessageBatch(NamedTuple):
    """Messages that arrived together. The receiver calls `done` once it has dealt with them."""

    messages: list[Message]
    done: Callable[[], None] = lambda: None


Deliver = Callable[[MessageBatch], None]


class Link(Protocol):
    """A connection to nodes that restores itself after any failure. Any thread may call it.

    It is made with a `Deliver` function, which it calls on its own thread with all that arrives.
    """

    def start(self) -> None: ...

    def send(self, messages: list[Message]) -> None:
        """Never blocks. Messages that cannot be sent are dropped."""

    def stop(self) -> None: ...


class TokenBucket:
    """Spend from `left_bytes` while it is positive. It may become negative."""

    def __init__(self, bytes_per_s: float, now_s: float) -> None:
        self._bytes_per_s = bytes_per_s
        self._filled_s = now_s
        self.left_bytes = bytes_per_s * BURST_S

    def refill(self, now_s: float) -> bool:
        """Returns whether there is something to spend."""
        earned_bytes = (now_s - self._filled_s) * self._bytes_per_s
        self.left_bytes = min(self.left_bytes + earned_bytes, self._bytes_per_s * BURST_S)
        self._filled_s = now_s
        return self.left_bytes > 0
