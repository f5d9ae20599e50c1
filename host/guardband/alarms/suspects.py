"""Root cause by signal order: of several channels in alarm, the most upstream is the suspect."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import TypeVar

Channel = TypeVar("Channel", bound=Hashable)


def suspects(
    in_alarm: Sequence[Channel], upstream_of: Callable[[Channel], Iterable[Channel]]
) -> dict[Channel, list[Channel]]:
    """For each channel in alarm, the suspects that explain it; none if it is one itself.

    The search passes through healthy channels. Channels in a loop do not explain one another.
    """
    above = {channel: _all_upstream(channel, upstream_of) for channel in in_alarm}
    causes = {
        channel: [other for other in feeding if other in above and channel not in above[other]]
        for channel, feeding in above.items()
    }
    return {channel: [c for c in found if not causes[c]] for channel, found in causes.items()}


def _all_upstream(
    channel: Channel, upstream_of: Callable[[Channel], Iterable[Channel]]
) -> dict[Channel, None]:
    found: dict[Channel, None] = {}
    waiting = [channel]
    while waiting:
        fresh = [other for other in upstream_of(waiting.pop()) if other not in found]
        found |= dict.fromkeys(fresh)
        waiting += fresh
    return found
