"""Subscriptions and retained messages, in one tree of topic levels.

A message costs as many steps as its topic has levels, however many nodes are connected.
"""

from collections.abc import Hashable, Iterator
from typing import Generic, TypeVar

from guardband.transport.message import Message

MAX_RETAINED_BYTES = 128 << 20
LEVEL_BYTES = 500  # the memory that one level of a topic takes, if no other topic shares it

Reader = TypeVar("Reader", bound=Hashable)


class _Level:
    __slots__ = ("below", "readers", "retained")

    def __init__(self) -> None:
        self.below: dict[str, _Level] = {}
        self.readers: set = set()
        self.retained: Message | None = None


class Routes(Generic[Reader]):
    def __init__(self) -> None:
        self._top = _Level()
        self._retained_bytes = 0

    def subscribe(self, reader: Reader, topic_filter: str) -> None:
        self._path(topic_filter)[-1].readers.add(reader)

    def unsubscribe(self, reader: Reader, topic_filter: str) -> None:
        path = self._path(topic_filter)
        path[-1].readers.discard(reader)
        _prune(path, topic_filter)

    def readers(self, topic: str) -> set[Reader]:
        found: set[Reader] = set()
        reached = [self._top]
        for name in topic.split("/"):
            following = []
            for level in reached:
                if "#" in level.below:
                    found |= level.below["#"].readers
                following += [level.below[key] for key in (name, "+") if key in level.below]
            reached = following
        for level in reached:
            found |= level.readers
            if "#" in level.below:  # a/# matches a too
                found |= level.below["#"].readers
        return found

    def retain(self, message: Message) -> bool:
        """An empty message erases. So does one without room, for which it returns False."""
        path = self._path(message.topic)
        self._retained_bytes -= _size(path[-1].retained)
        kept = message if message.payload else None
        has_room = self._retained_bytes + _size(kept) <= MAX_RETAINED_BYTES
        path[-1].retained = kept if has_room else None
        self._retained_bytes += _size(path[-1].retained)
        _prune(path, message.topic)
        return has_room

    def retained(self, topic_filter: str) -> Iterator[Message]:
        return _retained(self._top, topic_filter.split("/"))

    def _path(self, topic: str) -> list[_Level]:
        path = [self._top]
        for name in topic.split("/"):
            if name not in path[-1].below:
                path[-1].below[name] = _Level()
            path.append(path[-1].below[name])
        return path


def _size(message: Message | None) -> int:
    if message is None:
        return 0
    topic, payload, _ = message
    return LEVEL_BYTES * (topic.count("/") + 1) + 2 * len(topic) + len(payload)


def _prune(path: list[_Level], topic: str) -> None:
    for name in reversed(topic.split("/")):
        level = path.pop()
        if level.below or level.readers or level.retained:
            return
        del path[-1].below[name]


def _retained(level: _Level, names: list[str]) -> Iterator[Message]:
    if level.retained and names in ([], ["#"]):
        yield level.retained
    if not names:
        return
    if names[0] in ("+", "#"):
        for each in level.below.values():
            yield from _retained(each, names if names[0] == "#" else names[1:])
    elif names[0] in level.below:
        yield from _retained(level.below[names[0]], names[1:])
