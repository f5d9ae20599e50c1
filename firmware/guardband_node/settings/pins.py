"""Checks that a board's pins can do what the settings ask of them."""

from guardband_node import drivers
from guardband_node.boards import ADC_RANGES_V
from guardband_protocol import Refused
from guardband_protocol.tolerances import SIDES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_FULL_SCALE_A = 0.0202  # a little over, for the tolerance of the shunt


def check_pins(settings: dict, board: "Any") -> None:
    if settings["led"] == "LED" and not board.LED:
        raise Refused(f'the {settings["board"]} has no pin named "LED"; give its number')
    sensors, others = _sensor_pins(settings), _other_pins(settings)
    for pin, use, owner in sensors + others:
        reason = _why_unusable(pin, use, board, bool(settings["mqtt"]))
        if reason:
            raise Refused(f"{owner} cannot use pin {pin}: on the {settings['board']} it {reason}")
    for channel in settings["channels"]:
        _check_shunt(channel["name"], channel["sensor"] or {}, board)
    # Sensors may share a bus, which `drivers.check_together` checks. No other pin may be shared.
    owners = {pin: owner for pin, _, owner in sensors}
    for pin, _, owner in others:
        if pin in owners:
            raise Refused(f"pin {pin} cannot serve both {owners[pin]} and {owner}")
        owners[pin] = owner


def pin_warnings(settings: dict, board: "Any") -> list[str]:
    found = [
        f"{owner} is on pin {pin}, whose level at power-on chooses how the board boots"
        for pin, _, owner in _sensor_pins(settings) + _other_pins(settings)
        if pin in board.STRAPPING and owner not in ("the LED", "the button")
    ]
    for channel in settings["channels"]:
        sensor, tolerance = channel["sensor"], settings["tolerances"].get(channel["name"])
        if sensor and sensor["type"] == "voltage" and tolerance:
            error = abs(board.ADC_ERROR_V * sensor["scale"] * channel["gain"])
            if any(band < error for band in _bands(tolerance)):
                found.append(
                    f"the limits of {channel['name']} lie closer together than the converter's"
                    f" error of {error:.3g}; amplify the signal or use an ADS1115"
                )
    return found


def _check_shunt(name: str, sensor: dict, board: "Any") -> None:
    """With too large a shunt, the top of the range would read as a shorted loop."""
    if sensor.get("type") == "current_loop" and sensor["pin"] is not None:
        max_ohms = int(ADC_RANGES_V[board.FAMILY][1] / _FULL_SCALE_A)
        if sensor["shunt_ohms"] > max_ohms:
            raise Refused(f"channel {name} needs a shunt of at most {max_ohms} ohms on this board")


def _bands(tolerance: dict) -> list[float]:
    """The gaps from nominal to the preventive limit, and on to the main one."""
    gaps = []
    for side, _ in SIDES:
        limits = tolerance.get(side) or {}
        given = [tolerance["nominal"], limits.get("preventive"), limits.get("main")]
        marks = [mark for mark in given if mark is not None]
        gaps += [abs(b - a) for a, b in zip(marks, marks[1:]) if a != b]
    return gaps


def _why_unusable(pin: int, use: str, board: "Any", uses_wifi: bool) -> str | None:
    for reason, reserved in board.RESERVED.items():
        if pin in reserved:
            return reason
    if pin not in board.PINS:
        return "does not exist"
    if use != "adc":
        return "has neither an output nor a pull-up" if pin in board.INPUT_ONLY else None
    if pin in board.ADC or (pin in board.ADC2 and not uses_wifi):
        return None
    reason = "is on ADC2, which fails beside Wi-Fi" if pin in board.ADC2 else "is not analogue"
    return f"{reason}; use one of {', '.join([str(number) for number in board.ADC])}"


def _sensor_pins(settings: dict) -> list[tuple[int, str, str]]:
    return [
        (pin, use, f"channel {channel['name']}")
        for channel in settings["channels"]
        if channel["sensor"]
        for pin, use in drivers.pins(channel["sensor"])
    ]


def _other_pins(settings: dict) -> list[tuple[int, str, str]]:
    used = [(out["pin"], "output", f"output {i + 1}") for i, out in enumerate(settings["outputs"])]
    for group in settings["standby"]:
        used += [(unit["pin"], "output", f"unit {unit['channel']}") for unit in group["units"]]
    if type(settings["led"]) is int:
        used.append((settings["led"], "output", "the LED"))
    if settings["button"] is not None:
        used.append((settings["button"], "input", "the button"))
    return used
