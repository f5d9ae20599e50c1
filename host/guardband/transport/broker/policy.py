"""What the broker asks of its owner: who a client is, and what it may do."""

import ssl
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Protocol


@dataclass(frozen=True)
class Account:
    """The limits are a node's, unless others are given."""

    user: str
    reads: tuple[str, ...]  # topic filters
    writes: tuple[str, ...]
    is_paced: bool = True
    most_connections: int = 4
    most_subscriptions: int = 16
    most_unsent_bytes: int = 1 << 20

    # Topics that begin with $ are a broker's own, and this one has none.
    def may_read(self, topic_filter: str) -> bool:
        return topic_filter[0] != "$" and covers(self.reads, topic_filter)

    def may_write(self, topic: str) -> bool:
        return topic[0] != "$" and covers(self.writes, topic)


class Policy(Protocol):
    """Called on the broker's thread: be quick."""

    is_open: bool  # it admits clients without a login

    def admit(self, user: str | None, password: bytes) -> Account | None: ...

    def has_changed(self) -> bool:
        """Whether those who are connected must be admitted anew."""

    def tls(self) -> ssl.SSLContext | None:
        """For the next connection."""

    def refused(self, user: str | None, reason: str) -> None:
        """`reason` is one of a few fixed texts. `user` may be any text that a client sent."""


def covers(rules: Iterable[str], wanted: str) -> bool:
    """Whether one of the filters matches `wanted`, or all that `wanted` matches if it is one."""
    levels = wanted.split("/")
    return any(_covers(rule.split("/"), levels) for rule in rules)


def _covers(rule: list[str], levels: list[str]) -> bool:
    for index, allowed in enumerate(rule):
        if allowed == "#":
            return True
        if index == len(levels) or levels[index] == "#" or allowed not in ("+", levels[index]):
            return False
    return len(rule) == len(levels)
