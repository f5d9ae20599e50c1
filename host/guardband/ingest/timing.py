"""When a boot began, in Unix time: its epoch. An entry's time is that plus its uptime."""

from typing import Any

from guardband.store.ingest_rows import BootRow

# A message may have waited in a broker's queue. In this time a fresher one will have followed it.
SETTLE_MS = 10_000
# How long reports of a finished boot wait for one that knows the time.
TIMEOUT_MS = 60_000
# Longer than any message waits: beyond this a clock is wrong, or has jumped.
MAX_SKEW_MS = 86_400_000


def note_uptime(boot: BootRow, uptime_ms: int, now_ms: int) -> None:
    """Improve the estimate. Delay only ever makes it too late, so the earliest is the best."""
    if not boot.timed:
        epoch_ms = max(0, now_ms - uptime_ms)
        if boot.epoch_ms is None or not 0 <= epoch_ms - boot.epoch_ms <= MAX_SKEW_MS:
            boot.epoch_ms = epoch_ms


def disagree(node_ms: int, host_ms: int) -> bool:
    return abs(node_ms - host_ms) > MAX_SKEW_MS


def is_settled(boot: BootRow, now_ms: int) -> bool:
    """Whether the boot's epoch is good enough to place reports by."""
    if boot.epoch_ms is None:
        return False
    return boot.timed or boot.met_ms is None or abs(now_ms - boot.met_ms) >= SETTLE_MS


def guess_epoch(reports: list[dict[str, Any]], ended_by_ms: int) -> int:
    """For a boot that never learned the time: as if its last entry came just before it ended."""
    uptimes_ms = [0]
    for report in reports:
        uptimes_ms += [pair[0] for pairs in report.get("readings", {}).values() for pair in pairs]
        uptimes_ms += [e["at_ms"] for e in report.get("verdicts", []) + report.get("events", [])]
    return max(0, ended_by_ms - max(uptimes_ms) - 1)
