"""Settings for a whole process that runs a daemon: its memory, its threads and its log."""

import ctypes
import gc
import logging
import platform
import sys

from guardband.domain.words import printable

_M_ARENA_MAX = -8  # from glibc's malloc.h


def share_one_heap() -> None:
    """Call it before any thread starts.

    By default glibc gives each thread its own heap, and each heap stays at its largest size.
    """
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)


def tune_interpreter() -> None:
    """Call it once the daemon has started."""
    # By default the collector searches every large batch for cycles, and sometimes all objects.
    gc.collect()
    gc.freeze()
    gc.set_threshold(60_000, 2, 2)
    # After each database call, a thread waits this long for a busy thread to release the GIL.
    sys.setswitchinterval(0.0003)


class _PrintableFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return printable(super().format(record))


def log_to_stderr() -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(
        _PrintableFormatter("%(asctime)s %(levelname)s %(message)s", "%Y-%m-%d %H:%M:%S")
    )
    logging.basicConfig(handlers=[handler])
    logging.getLogger("guardband").setLevel(logging.INFO)
