"""The `time` module of a virtual board. Interrupts run when a program reads it or sleeps.

MicroPython's desktop build has no timers, and it raises Ctrl-C from a signal handler, even in the
middle of a garbage collection. So the board interrupts a program only when it asks for the time.
"""

import sys as _sys
import time as _time
from time import *  # noqa: F403

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_MAX_SLEEP_US = 5000
_IS_MICROPYTHON = _sys.implementation.name == "micropython"


class _CPythonTicks:
    def ticks_us(self) -> int:
        return _time.monotonic_ns() // 1000

    def ticks_ms(self) -> int:
        return self.ticks_us() // 1000

    def ticks_add(self, ticks: int, delta: int) -> int:
        return ticks + delta

    def ticks_diff(self, later: int, earlier: int) -> int:
        return later - earlier

    def sleep_us(self, duration_us: int) -> None:
        _time.sleep(duration_us / 1e6)


real_time: "Any" = _time if _IS_MICROPYTHON else _CPythonTicks()
interrupt_handlers: "list[Callable[[], None]]" = []

ticks_us, sleep_us = real_time.ticks_us, real_time.sleep_us
ticks_add, ticks_diff = real_time.ticks_add, real_time.ticks_diff


def ticks_ms() -> int:
    for handler in interrupt_handlers:
        handler()
    return real_time.ticks_ms()


def sleep_ms(duration_ms: int) -> None:
    end_ms = ticks_add(ticks_ms(), duration_ms)
    while (left_ms := ticks_diff(end_ms, ticks_ms())) > 0:
        sleep_us(min(_MAX_SLEEP_US, 1000 * left_ms))


def sleep(duration_s: float) -> None:  # type: ignore[no-redef]
    sleep_ms(int(1000 * duration_s))
