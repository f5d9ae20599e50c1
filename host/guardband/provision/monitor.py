"""Following one node: what the host stores of it, or what its board prints."""

import time
from collections.abc import Iterator
from typing import Any

from guardband.config import Site
from guardband.provision.ports import Line, Port, TextLines
from guardband.status import NodeStatus, site_status
from guardband.store import Store

_LOOK_EVERY_S = 0.25
_HEALTH = {
    "heap_free_bytes": "{} bytes free",
    "rssi_dbm": "signal {} dBm",
    "missed_samples": "{} samples missed",
    "backlog": "{} reports waiting",
    "reset_cause": "started by {}",
}


def news(site: Site, store: Store, name: str, duration_s: float) -> Iterator[str]:
    """A line for all that is known of the node, and then one for each change."""
    known: set[tuple[object, str]] = set()
    end_s = time.monotonic() + duration_s
    while time.monotonic() < end_s:
        (status,) = site_status(site, store, time.time_ns() // 1_000_000, [name])
        lines = list(_describe(status))
        yield from (line[1] for line in lines if line not in known)
        known = set(lines)
        time.sleep(_LOOK_EVERY_S)


def _describe(node: NodeStatus) -> Iterator[tuple[object, str]]:
    """Each line, after what makes it new even if its words are the same."""
    yield None, f"{node.name} is {node.state.replace('never_seen', 'not heard yet')}"
    if node.delivery.running is not None:
        yield None, f"runs tolerances version {node.delivery.running} ({node.delivery.state})"
    yield from ((None, f"problem: {problem}") for problem in node.problems)
    if figures := _health(node.health):
        yield None, f"health: {figures}"
    for channel in node.channels:
        if channel.value_ms is not None or channel.last_verdict:
            value = "no value" if channel.value is None else f"{channel.value:.6g} {channel.unit}"
            reason = f" ({channel.reason})" if channel.reason else ""
            yield channel.value_ms, f"{channel.name}: {value.strip()}, {channel.state}{reason}"


def _health(health: dict[str, Any]) -> str:
    return ", ".join(
        text.format(health[key]) for key, text in _HEALTH.items() if health.get(key) is not None
    )


def console(port: Port, duration_s: float) -> Iterator[str]:
    """The board's own lines. It sends nothing, and follows the board through restarts."""
    lines, was_open = TextLines(), None
    end_s = time.monotonic() + duration_s
    with Line(port) as line:
        while time.monotonic() < end_s:
            data = line.read()
            if was_open != (was_open := line.fault is None):
                yield f"[{port} is open]" if was_open else f"[waiting for {port}: {line.fault}]"
            yield from lines.feed(data)
