"""Finds a driver module by its sensor type, and checks sensor configs against it.

The underscore keeps this file out of the list of sensor types.
"""

import os
import sys

from guardband_node.drivers.parts import options
from guardband_protocol import Refused, fields

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from guardband_node.board import Board

_PACKAGE = "guardband_node.drivers"


def types() -> list[str]:
    """The names of the installed drivers. A frozen image has no folder to list."""
    path: Any = sys.modules[_PACKAGE].__path__
    try:
        files = os.listdir(path if isinstance(path, str) else path[0])
    except OSError:
        return []
    return sorted({name.split(".")[0] for name in files if "." in name and name[0] not in "._"})


def check(config: object, where: str = "sensor") -> dict:
    """The config with its defaults filled in, or Refused."""
    given = dict(fields.table(config, where))
    kind = given.pop("type", None)
    module = _module(kind, where)
    filled = options.fill(given, module.OPTIONS, where)
    filled["type"] = kind
    _call_optional(module, "check", filled, where)
    return filled


def pins(config: dict) -> list[tuple[int, str]]:
    """Each pin that a sensor uses, and for what: adc, input, onewire, sda or scl."""
    return options.pins(check(config), _module(config["type"]).OPTIONS)


def check_together(configs: dict[str, dict]) -> None:
    """Refuse a node's sensors, given by channel, unless they can all work at once."""
    claims: dict[str, tuple[str, str]] = {}
    for channel, given in configs.items():
        config = check(given, channel)
        for resource, use in _claims(channel, config):
            other, other_use = claims.setdefault(resource, (channel, use))
            if use != other_use:
                raise Refused(
                    f"{resource} cannot be {other_use} for {other} and {use} for {channel}"
                )
        for member in config.get("channels") or ():
            if member not in configs or configs[member].get("channels"):
                raise Refused(f"{channel} needs a sensor named {member} on the same node")


def create(config: dict, board: "Board") -> "Any":
    return _module(config.get("type")).create(check(config), board)


def _claims(channel: str, config: dict) -> list[tuple[str, str]]:
    """The pins and chips that a sensor uses, and how. Sensors may share what they use alike."""
    used = pins(config)
    bus = {use: number for number, use in used}
    claims = []
    for number, use in used:
        if use == "input":  # a pin has only one interrupt handler
            use = f"the input of {channel}"
        elif use in ("sda", "scl"):
            use = f"{use} of the I2C bus on {bus['sda']} and {bus['scl']}"
        claims.append((f"pin {number}", use))
    device = _call_optional(_module(config["type"]), "device", config)
    return claims + [device] if device else claims


def _module(kind: object, where: str = "sensor") -> "Any":
    if isinstance(kind, str) and 0 < len(kind) < 32 and kind[0].isalpha() and _is_word(kind):
        try:
            module = __import__(f"{_PACKAGE}.{kind}", None, None, ["create"])
            if hasattr(module, "create"):
                return module
        except ImportError:
            if kind in types():
                raise
    raise Refused(f"{where}.type must be one of {', '.join(types()) or 'the frozen drivers'}")


def _call_optional(module: "Any", function: str, *arguments: object) -> "Any":
    """A driver module may leave out `check` and `device`."""
    return getattr(module, function)(*arguments) if hasattr(module, function) else None


def _is_word(text: str) -> bool:
    return all(letter in "abcdefghijklmnopqrstuvwxyz0123456789_" for letter in text)
