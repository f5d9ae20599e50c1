"""Milliseconds since boot, from a tick counter that wraps around."""

import asyncio
import sys
import time

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class Uptime:
    """A board's ticks wrap after 12.4 days, so read this at least every 6 days."""

    def __init__(self, ticks: "Any" = None) -> None:
        self._ticks = ticks or (
            time if sys.implementation.name == "micropython" else _CPythonTicks()
        )
        self._last = self._ticks.ticks_ms()
        self._uptime_ms = 0

    def uptime_ms(self) -> int:
        now = self._ticks.ticks_ms()
        self._uptime_ms += self._ticks.ticks_diff(now, self._last)
        self._last = now
        return self._uptime_ms

    async def sleep_until(self, uptime_ms: int) -> None:
        await asyncio.sleep(max(0, uptime_ms - self.uptime_ms()) / 1000)


class _CPythonTicks:
    def ticks_ms(self) -> int:
        return getattr(time, "monotonic_ns")() // 1_000_000  # noqa: B009

    def ticks_diff(self, later: int, earlier: int) -> int:
        return later - earlier
