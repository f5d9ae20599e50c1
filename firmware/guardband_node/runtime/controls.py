"""What is wired to a node besides its sensors: relays, the status LED and the button."""

from guardband_node.node.node import SERVICE, Node
from guardband_protocol import FAULT, MAIN, PREVENTIVE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from guardband_node.board import Board
    from guardband_node.links.link import Link

INTERVAL_MS = 50
HOLD_MS = 2000

# Blink patterns: 16 slots of an eighth of a second, with # for on.
_SLOT_MS = 125
_IN_SAFE_MODE = "#.#.#..........."
_BY_VERDICT = (
    (MAIN, "################"),
    (FAULT, "#.#.#.#.#.#.#.#."),
    (PREVENTIVE, "########........"),
)
_OFFLINE = "#.#............."
_ONLINE = "#..............."


class Relays:
    def __init__(self, node: Node, board: "Board") -> None:
        self._wired = [(one, board.output(one.pin, one.level)) for one in node.switches]

    def update(self, _uptime_ms: int) -> None:
        for switch, pin in self._wired:
            pin.value(switch.level)


class Led:
    def __init__(self, node: Node, link: "Link", pin: "Any") -> None:
        self._node = node
        self._link = link
        self._pin = pin
        self._is_lit = False

    def update(self, uptime_ms: int) -> None:
        pattern = self._pattern()
        is_lit = pattern[uptime_ms // _SLOT_MS % len(pattern)] == "#"
        if is_lit != self._is_lit:  # a Pico W drives its LED through the radio, which is slow
            self._is_lit = is_lit
            self._pin.value(is_lit)

    def _pattern(self) -> str:
        if self._node.safe_mode:
            return _IN_SAFE_MODE
        for verdict, pattern in _BY_VERDICT:
            for channel in self._node.channel_set.channels:
                if channel.verdict == verdict:
                    return pattern
        return _ONLINE if self._link.online else _OFFLINE


class Button:
    """Wired between its pin and ground. Holding it records one service of every channel."""

    def __init__(self, node: Node, pin: "Any") -> None:
        self._node = node
        self._pin = pin
        self._is_armed = False  # so that a button that is stuck at boot does nothing
        self._pressed_ms: int | None = None

    def update(self, uptime_ms: int) -> None:
        if self._pin.value():
            self._is_armed, self._pressed_ms = True, None
        elif self._pressed_ms is None:
            self._pressed_ms = uptime_ms
        elif self._is_armed and uptime_ms - self._pressed_ms >= HOLD_MS:
            self._is_armed = False
            self._node.record(SERVICE, uptime_ms)
