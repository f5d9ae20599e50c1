"""What every link carries."""

from collections.abc import Callable
from typing import NamedTuple


class Message(NamedTuple):
    topic: str
    payload: bytes
    retain: bool = False


class Delivery(NamedTuple):
    """Messages that arrived together. The receiver calls `settle` when it is done with them."""

    messages: list[Message]
    settle: Callable[[], None] | None = None
