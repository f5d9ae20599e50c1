"""A node's table as firmware settings, so that the firmware's own checks apply to it."""

from collections.abc import Iterator
from typing import Any

from guardband.config.nodes import HEALTH_PERIOD_S, ChannelConfig, NodeConfig
from guardband.config.site import Site
from guardband.config.values import WrongKey, suggest
from guardband_node import boards, drivers, settings
from guardband_protocol import Refused

Settings = dict[str, Any]
Key = tuple[str | int, ...]

_ANY_BROKER = {"host": "broker"}


def board_settings(node: NodeConfig) -> Settings:
    """The part of a node's settings that says how it is wired and when it samples."""
    return {
        "format": settings.FORMAT,
        "board": node.board,
        "report_ms": _ms(node.report_period_s),
        "health_ms": _ms(HEALTH_PERIOD_S),
        "backlog_bytes": node.backlog_bytes,
        "channels": [_channel(name, channel) for name, channel in node.channels.items()],
        "outputs": [output.model_dump() for output in node.outputs],
        "standby": [{"name": name} | group.model_dump() for name, group in node.standby.items()],
        "led": node.led,
        "button": node.button,
    }


def check_boards(site: Site) -> None:
    passed = set()  # a large site has many identical nodes
    for name, node in site.nodes.items():
        whole = board_settings(node) | {"mqtt": None if node.is_serial else _ANY_BROKER}
        if (shape := repr(whole)) not in passed and _refusal(whole):
            key, message = _find_wrong_key(node, whole)
            raise WrongKey(("nodes", name, *key), message)
        passed.add(shape)


def _find_wrong_key(node: NodeConfig, whole: Settings) -> tuple[Key, str]:
    """The key for which the firmware refuses these settings, and the message."""
    if node.board not in boards.NAMES:
        return ("board",), f"is not a known board; {suggest(node.board, boards.NAMES)}"
    if not node.is_serial and not boards.facts(node.board).HAS_WIFI:
        return ("serial_port",), f'is missing, and a {node.board} has no Wi-Fi; give one, as "COM3"'
    for name, channel in node.channels.items():
        try:
            if channel.sensor is not None:
                drivers.check(channel.sensor)
        except Refused as refusal:
            return ("channels", name, "sensor"), f"is wrong: {refusal}"
    key, reason = next(
        (key, why) for key, part in _step_by_step(node, whole) if (why := _refusal(part))
    )
    return key, f"is wrong: {reason}"


def _step_by_step(node: NodeConfig, whole: Settings) -> Iterator[tuple[Key, Settings]]:
    """The settings, built up one key at a time. The first step that is refused names the key."""
    channels = {name: {"name": name} for name in node.channels}
    part = {key: whole[key] for key in ("format", "board", "mqtt")}
    part["channels"] = list(channels.values())
    # A sensor that votes among other channels needs those channels first.
    for channel in sorted(whole["channels"], key=lambda c: "channels" in (c["sensor"] or {})):
        for field, value in channel.items():
            channels[channel["name"]][field] = value
            key = "calibration" if field in ("gain", "offset") else field.removesuffix("_ms")
            yield ("channels", channel["name"], key), part
    for field in ("outputs", "standby"):
        for at, entry in enumerate(whole[field]):
            part[field] = whole[field][: at + 1]
            yield (field, entry.get("name", at)), part
    for field in ("led", "button", "backlog_bytes", "report_ms"):
        part[field] = whole[field]
        yield (field.replace("_ms", "_period"),), part


def _refusal(part: Settings) -> str | None:
    try:
        settings.check(part | {"node": "node"})
    except Refused as refusal:
        return str(refusal).replace("settings.", "")
    return None


def _channel(name: str, channel: ChannelConfig) -> Settings:
    return {
        "name": name,
        "period_ms": _ms(channel.period_s),
        "sensor": channel.sensor,
        "gain": channel.calibration.gain,
        "offset": channel.calibration.offset,
        "plausible": channel.plausible,
        "stuck_after_ms": _ms(channel.stuck_after_s),
    }


def _ms(seconds: float) -> int:
    return round(1000 * seconds)
