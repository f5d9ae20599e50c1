"""Follows one node: what the host stores about it, or what its board prints."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from guardband.config import Site
from guardband.domain.durations import unix_ms
from guardband.provision import Say
from guardband.provision.ports import Port, SerialConnection, TextLines
from guardband.status import NodeStatus, site_status
from guardband.store import Store
from guardband.store.database import DAEMON_LOCK

_POLL_S = 0.25
_HEALTH = {
    "heap_free_bytes": "{} bytes free",
    "rssi_dbm": "signal {} dBm",
    "missed_samples": "{} samples missed",
    "backlog": "{} reports waiting",
    "reset_cause": "started by {}",
}


def daemon_is_running(store: Store) -> bool:
    with store.lock(DAEMON_LOCK) as won:
        return not won


@contextmanager
def ensure_daemon(site: Site, store: Store, say: Say) -> Iterator[None]:
    """If no daemon is running, run one for now. It stores reports, but tunes nothing."""
    if daemon_is_running(store):
        yield
        return
    from guardband.daemon.runner import Daemon

    say("`guardband serve` is not running, so this command listens in its place")
    with Daemon(site):
        yield


def status_lines(site: Site, store: Store, name: str, duration_s: float) -> Iterator[str]:
    """A line for all that is known of the node, and then one for each change."""
    known: set[tuple[object, str]] = set()
    end_s = time.monotonic() + duration_s
    while time.monotonic() < end_s:
        (status,) = site_status(site, store, unix_ms(), [name])
        lines = list(_describe(status))
        yield from (line[1] for line in lines if line not in known)
        known = set(lines)
        time.sleep(_POLL_S)


def _describe(node: NodeStatus) -> Iterator[tuple[object, str]]:
    """Pairs of a key and a line. A line is shown again when its key changes."""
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


def console_lines(port: Port, duration_s: float) -> Iterator[str]:
    """The lines that the board prints, also through restarts. Nothing is sent to it."""
    lines, was_open = TextLines(), None
    end_s = time.monotonic() + duration_s
    with SerialConnection(port) as line:
        while time.monotonic() < end_s:
            data = line.read()
            if was_open != (was_open := line.fault is None):
                yield f"[{port} is open]" if was_open else f"[waiting for {port}: {line.fault}]"
            yield from lines.feed(data)
