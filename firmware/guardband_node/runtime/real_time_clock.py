"""Keeps the board's real-time clock set, because TLS checks a certificate's dates against it.

The time comes from the host, through TLS, which itself needs the time. So a node starts from the
last time that it knew, or from the time when it was flashed.
"""

from guardband_node.board import Board
from guardband_node.links.link import Link
from guardband_node.node import Node

_MINUTE_MS = 60_000


class RealTimeClock:
    def __init__(self, node: Node, link: Link, board: Board, made_unix_s: int | None) -> None:
        self._wall_clock = node.wall_clock
        self._link = link
        self._board = board
        self._flashed_ms = (made_unix_s or 0) * 1000
        self._last_known_ms = max(self._flashed_ms, node.lives.last_unix_s * 1000)
        self._set_from_ms: int | None = None
        self.update(0)

    def update(self, uptime_ms: int) -> None:
        epoch_ms = self._wall_clock.epoch_ms or self._last_known_ms
        # Try the flashing time for one minute in four, in case the host once sent a wrong time.
        if not self._link.online and uptime_ms // _MINUTE_MS % 4 == 3:
            epoch_ms = self._flashed_ms
        if epoch_ms != self._set_from_ms:
            self._set_from_ms = epoch_ms
            self._board.set_rtc((epoch_ms + uptime_ms) // 1000)
