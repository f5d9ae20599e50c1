"""Rules for a node's state, whose messages may arrive late, twice, or from a second board.

A boot's *epoch* is the Unix time at which it began. An entry's time is the epoch plus its uptime.
"""

from bisect import bisect_right
from typing import Any, NamedTuple

from guardband.store.ingest_rows import BootRow, ChannelRow

SETTLE_MS = 10_000  # a message may have waited in the broker; in this time a fresher one follows
EPOCH_TIMEOUT_MS = 60_000  # how long a finished boot's reports wait for one that has the time
MAX_SKEW_MS = 86_400_000  # no message waits this long, so beyond it a clock is wrong
MAX_EPOCH_ERROR_MS = 5000
MAX_RANGES = 4096  # far more gaps than any node's backlog can leave
MIN_RANGES_KEPT = 32


def estimate_epoch(boot: BootRow, uptime_ms: int, now_ms: int) -> None:
    """A delay can only make an estimate too late, so the earliest estimate is the best."""
    if not boot.timed:
        epoch_ms = max(0, now_ms - uptime_ms)
        if boot.epoch_ms is None or not 0 <= epoch_ms - boot.epoch_ms <= MAX_SKEW_MS:
            boot.epoch_ms = epoch_ms


def has_reliable_epoch(boot: BootRow, now_ms: int) -> bool:
    if boot.epoch_ms is None:
        return False
    return boot.timed or boot.met_ms is None or abs(now_ms - boot.met_ms) >= SETTLE_MS


def guess_epoch(reports: list[dict[str, Any]], ended_by_ms: int) -> int:
    """For a boot that never learned the time: assume that it ended just after its last entry."""
    uptimes_ms = [0]
    for report in reports:
        uptimes_ms += [pair[0] for pairs in report.get("readings", {}).values() for pair in pairs]
        uptimes_ms += [e["at_ms"] for e in report.get("verdicts", []) + report.get("events", [])]
    return max(0, ended_by_ms - max(uptimes_ms) - 1)


def outlived(boot: BootRow, uptime_ms: int | None, current: BootRow) -> bool:
    """Whether a boot that seemed finished was still running after the current one appeared."""
    if uptime_ms is None or boot.epoch_ms is None:
        return False
    return boot.epoch_ms + uptime_ms > (current.met_ms or 0) + MAX_EPOCH_ERROR_MS


class ObservedVerdict(NamedTuple):
    verdict: str
    reason: str | None
    boot: int
    uptime_ms: int
    at_ms: int
    is_change: bool  # the verdict began at that moment


def update_verdict(channel: ChannelRow, seen: ObservedVerdict, current: BootRow | None) -> bool:
    """Apply the verdict unless a later one is known. Returns whether the channel changed."""
    before = (channel.verdict, channel.reason, channel.verdict_ms)
    same = seen.verdict == channel.verdict
    if _is_latest(channel, seen, current):
        channel.known_boot, channel.known_uptime_ms = seen.boot, seen.uptime_ms
        if not same:
            channel.verdict, channel.verdict_ms = seen.verdict, seen.at_ms
        if not same or seen.is_change:
            channel.reason = seen.reason
    elif same and seen.is_change and seen.boot == channel.known_boot and channel.reason is None:
        channel.reason = seen.reason  # a health message, which has no reason, overtook the report
    return before != (channel.verdict, channel.reason, channel.verdict_ms)


def _is_latest(channel: ChannelRow, seen: ObservedVerdict, current: BootRow | None) -> bool:
    if seen.boot == channel.known_boot:
        return seen.uptime_ms >= (channel.known_uptime_ms or 0)
    if current is not None:
        if seen.boot == current.boot:
            return True
        if channel.known_boot == current.boot and seen.at_ms <= (current.met_ms or 0):
            return False
    return seen.at_ms >= (channel.verdict_ms or 0)


class SequenceRanges:
    """The numbers of a boot's stored reports. As text, they are ranges such as "0-17 19-19"."""

    def __init__(self, text: str) -> None:
        # The start of each range and of the gap after it. A stored number bisects to an odd index.
        self._edges = edges = list(map(int, text.replace("-", " ").split()))
        for index in range(1, len(edges), 2):
            edges[index] += 1

    def __str__(self) -> str:
        edges = self._edges
        return " ".join([f"{edges[at]}-{edges[at + 1] - 1}" for at in range(0, len(edges), 2)])

    def add(self, seq: int, oldest: int | None = None) -> bool:
        """Returns whether `seq` is new. Gaps below `oldest` stay empty, so they may be merged."""
        edges = self._edges
        if edges and edges[-1] == seq:
            edges[-1] += 1
            return True
        index = bisect_right(edges, seq)
        if index % 2:
            return False
        joins_before = index > 0 and edges[index - 1] == seq
        joins_after = index < len(edges) and edges[index] == seq + 1
        new_edges = [seq] * (not joins_before) + [seq + 1] * (not joins_after)
        edges[index - joins_before : index + joins_after] = new_edges
        while len(edges) > 2 * MIN_RANGES_KEPT and (
            edges[2] <= (oldest or 0) or len(edges) > 2 * MAX_RANGES
        ):
            del edges[1:3]
        return True
