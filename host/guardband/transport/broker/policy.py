"""What the broker asks its owner: who a client is, and what that client may do."""

import ssl
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Protocol


@dataclass(frozen=True)
class BrokerAccount:
    """The default limits are those of a node."""

    user: str
    reads: tuple[str, ...]  # topic filters
    writes: tuple[str, ...]
    is_rate_limited: bool = True
    max_connections: int = 4
    max_subscriptions: int = 16
    max_unsent_bytes: int = 1 << 20

    # Topics that begin with $ are reserved for the broker, and this broker has none.
    def may_read(self, topic_filter: str) -> bool:
        return topic_filter[0] != "$" and covers(self.reads, topic_filter)

    def may_write(self, topic: str) -> bool:
        return topic[0] != "$" and covers(self.writes, topic)


class BrokerPolicy(Protocol):
    """Its methods run on the broker's thread, so they must be quick."""

    allows_anonymous: bool

    def authenticate(self, user: str | None, password: bytes) -> BrokerAccount | None: ...

    def has_changed(self) -> bool:
        """Whether the connected clients must be authenticated again."""

    def tls(self) -> ssl.SSLContext | None:
        """The context for the next connection."""

    def refused(self, user: str | None, reason: str) -> None:
        """`reason` is one of a few fixed texts. `user` may be any text that a client sent."""


def covers(rules: Iterable[str], wanted: str) -> bool:
    """Whether one of the rules matches the topic `wanted`, or every topic of that filter."""
    levels = wanted.split("/")
    return any(_covers(rule.split("/"), levels) for rule in rules)


def _covers(rule: list[str], levels: list[str]) -> bool:
    for index, allowed in enumerate(rule):
        if allowed == "#":
            return True
        if index == len(levels) or levels[index] == "#" or allowed not in ("+", levels[index]):
            return False
    return len(rule) == len(levels)
