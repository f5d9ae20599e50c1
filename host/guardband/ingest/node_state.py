"""What is true of a node now, from messages that may come late, twice, or from a second board."""

from typing import NamedTuple

from guardband.store.ingest_rows import BootRow, ChannelRow

_OVERLAP_MS = 5000  # allowed for the error of an epoch


def are_two_boards(boot: BootRow, running: BootRow) -> bool:
    return None not in (boot.device, running.device) and boot.device != running.device


def outlived(boot: BootRow, uptime_ms: int | None, running: BootRow) -> bool:
    """Whether a boot that we took for finished was still running after its successor appeared."""
    if uptime_ms is None or boot.epoch_ms is None:
        return False
    return boot.epoch_ms + uptime_ms > (running.met_ms or 0) + _OVERLAP_MS


class Sighting(NamedTuple):
    """A channel's verdict at one moment."""

    verdict: str
    reason: str | None
    boot: int
    uptime_ms: int
    at_ms: int
    is_change: bool  # it began at that moment


def update_verdict(channel: ChannelRow, seen: Sighting, running: BootRow | None) -> bool:
    """Take the sighting in unless a later one is known. Says whether that changed anything."""
    before = (channel.verdict, channel.reason, channel.verdict_ms)
    same = seen.verdict == channel.verdict
    if _is_latest(channel, seen, running):
        channel.known_boot, channel.known_uptime_ms = seen.boot, seen.uptime_ms
        if not same:
            channel.verdict, channel.verdict_ms = seen.verdict, seen.at_ms
        if not same or seen.is_change:
            channel.reason = seen.reason
    elif same and seen.is_change and seen.boot == channel.known_boot and channel.reason is None:
        channel.reason = seen.reason  # a health message, which gives none, overtook the report
    return before != (channel.verdict, channel.reason, channel.verdict_ms)


def _is_latest(channel: ChannelRow, seen: Sighting, running: BootRow | None) -> bool:
    if seen.boot == channel.known_boot:
        return seen.uptime_ms >= (channel.known_uptime_ms or 0)
    if running is not None:
        if seen.boot == running.boot:
            return True
        if channel.known_boot == running.boot and seen.at_ms <= (running.met_ms or 0):
            return False
    return seen.at_ms >= (channel.verdict_ms or 0)
