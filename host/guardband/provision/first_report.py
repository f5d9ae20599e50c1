"""Waits for a restarted node to report, and keeps what it prints for an error message."""

import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from guardband.domain.durations import unix_ms
from guardband.errors import UserError
from guardband.provision import Say
from guardband.provision.ports import Port, SerialConnection, TextLines
from guardband.store import Store, nodes
from guardband_protocol import Refused, framing, topics, uplink

_POLL_S = 0.2
_SLOW_SENSOR_S = 15  # a sensor that must first fill a window appears only in a later report


@dataclass(frozen=True)
class FirstReading:
    verdict: str | None
    reason: str | None
    value: float | None


FirstReadings = dict[str, FirstReading]  # by channel
Listener = Callable[[bytes], FirstReadings | None]  # takes the bytes that came from the port


def serial_listener(settings: dict[str, Any]) -> Listener:
    """Reads reports from the port. It acknowledges none, so the node keeps them for the daemon."""
    reader = framing.FrameReader()
    wanted = topics.up(settings["node"], topics.REPORT, settings["topic_root"])

    def listen(data: bytes) -> FirstReadings | None:
        readings: FirstReadings | None = None
        for topic, payload in reader.feed(data):
            if topic == wanted:
                with suppress(Refused):
                    report = uplink.decode(settings["node"], topics.REPORT, payload)
                    readings = (readings or {}) | _summary(report)
        return readings

    return listen


def _summary(report: dict[str, Any]) -> FirstReadings:
    if report.get("sent_ms") is None:  # kept from an earlier boot, so its values are stale
        return {}
    return {
        change["channel"]: FirstReading(
            change["verdict"], change.get("reason"), change.get("value")
        )
        for change in report.get("verdicts", ())
    }


def database_listener(store: Store, name: str, device: str) -> Listener:
    """Reads what a daemon stores. Create it just before the restart, to ignore older readings."""
    since_ms = unix_ms()
    former_boot = _state(store, name).boot
    next_poll_s = 0.0

    def listen(_data: bytes) -> FirstReadings | None:
        nonlocal next_poll_s
        if time.monotonic() < next_poll_s:
            return None
        next_poll_s = time.monotonic() + _POLL_S
        state = _state(store, name)
        if state.boot == former_boot or state.device != device:
            return None
        return {
            each.name: FirstReading(each.verdict, each.reason, each.value)
            for each in state.channels.values()
            if (each.value_ms or 0) >= since_ms
        } or None

    return listen


def _state(store: Store, name: str) -> nodes.NodeState:
    with store.read() as connection:
        return nodes.states(connection, [name])[name]


def wait(
    port: Port, listen: Listener, channels: list[str], timeout_s: float, say: Say
) -> FirstReadings:
    """The first reading of each channel, except those that come long after the first report."""
    deadline_s = time.monotonic() + timeout_s
    readings: FirstReadings | None = None
    lines = TextLines()
    printed: deque[str] = deque(maxlen=4)
    with SerialConnection(port) as line:
        while time.monotonic() < deadline_s:
            data = line.read()
            for text in lines.feed(data):
                if text.startswith("guardband: ") and text not in printed:
                    say(f"The board says: {text.removeprefix('guardband: ')}")
                if "~" not in text and text.isprintable():
                    printed.append(text[:200])
            if (report := listen(data)) is not None:
                deadline_s = min(deadline_s, time.monotonic() + _SLOW_SENSOR_S)
                readings = (readings or {}) | report
                if readings.keys() >= set(channels):
                    break
    if readings is not None:
        return {name: readings[name] for name in channels if name in readings}
    last = f"It last printed: {' | '.join(printed)}" if printed else "It printed nothing"
    raise UserError(
        f"the node is flashed, but no report came in {timeout_s:g} s. {last}. "
        "`guardband node monitor NODE --console` and `guardband doctor` may show why"
    )
