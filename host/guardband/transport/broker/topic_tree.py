"""Subscriptions and retained messages, in one tree of topic levels.

The time to route a message depends on its number of levels, not on the number of clients.
"""

from collections.abc import Hashable, Iterator
from typing import Generic, TypeVar

from guardband.transport.link import Message

MAX_RETAINED_BYTES = 128 << 20
LEVEL_BYTES = 500  # the memory that one level of a topic takes, if no other topic shares it

Subscriber = TypeVar("Subscriber", bound=Hashable)


class _Level:
    __slots__ = ("children", "retained", "subscribers")

    def __init__(self) -> None:
        self.children: dict[str, _Level] = {}
        self.subscribers: set = set()
        self.retained: Message | None = None


class TopicTree(Generic[Subscriber]):
    def __init__(self) -> None:
        self._root = _Level()
        self._retained_bytes = 0

    def subscribe(self, subscriber: Subscriber, topic_filter: str) -> None:
        self._path(topic_filter)[-1].subscribers.add(subscriber)

    def unsubscribe(self, subscriber: Subscriber, topic_filter: str) -> None:
        path = self._path(topic_filter)
        path[-1].subscribers.discard(subscriber)
        _prune(path, topic_filter)

    def subscribers(self, topic: str) -> set[Subscriber]:
        found: set[Subscriber] = set()
        reached = [self._root]
        for name in topic.split("/"):
            following = []
            for level in reached:
                if "#" in level.children:
                    found |= level.children["#"].subscribers
                following += [level.children[key] for key in (name, "+") if key in level.children]
            reached = following
        for level in reached:
            found |= level.subscribers
            if "#" in level.children:  # a/# matches a too
                found |= level.children["#"].subscribers
        return found

    def retain(self, message: Message) -> bool:
        """Returns False if there is no room. That, or an empty payload, erases the former one."""
        path = self._path(message.topic)
        self._retained_bytes -= _size(path[-1].retained)
        kept = message if message.payload else None
        has_room = self._retained_bytes + _size(kept) <= MAX_RETAINED_BYTES
        path[-1].retained = kept if has_room else None
        self._retained_bytes += _size(path[-1].retained)
        _prune(path, message.topic)
        return has_room

    def retained(self, topic_filter: str) -> Iterator[Message]:
        return _retained(self._root, topic_filter.split("/"))

    def _path(self, topic: str) -> list[_Level]:
        path = [self._root]
        for name in topic.split("/"):
            if name not in path[-1].children:
                path[-1].children[name] = _Level()
            path.append(path[-1].children[name])
        return path


def _size(message: Message | None) -> int:
    if message is None:
        return 0
    topic, payload, _ = message
    return LEVEL_BYTES * (topic.count("/") + 1) + 2 * len(topic) + len(payload)


def _prune(path: list[_Level], topic: str) -> None:
    for name in reversed(topic.split("/")):
        level = path.pop()
        if level.children or level.subscribers or level.retained:
            return
        del path[-1].children[name]


def _retained(level: _Level, names: list[str]) -> Iterator[Message]:
    if level.retained and names in ([], ["#"]):
        yield level.retained
    if not names:
        return
    if names[0] in ("+", "#"):
        for each in level.children.values():
            yield from _retained(each, names if names[0] == "#" else names[1:])
    elif names[0] in level.children:
        yield from _retained(level.children[names[0]], names[1:])
