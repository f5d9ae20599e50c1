"""How a command borrows a serial port from a running daemon.

The borrower holds a lock named after the port, and the daemon keeps off the port meanwhile. The
lock dies with its process, so an interrupted command gives the port back too.
"""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from guardband.errors import UserError
from guardband.store import Store, Unavailable

_TIMEOUT_S = 3.0  # the daemon holds the lock for an instant each time that it looks


@contextmanager
def borrow(store: Store, port: str) -> Iterator[None]:
    """The daemon closes the port soon after, so try for a few seconds to open it."""
    deadline_s = time.monotonic() + _TIMEOUT_S
    while time.monotonic() < deadline_s:
        with store.lock(f"port {port}") as won:
            if won:
                yield
                return
        time.sleep(0.05)
    raise UserError(f"another guardband command is using {port}; let it end first")


def is_borrowed(store: Store, port: str) -> bool:
    try:
        with store.lock(f"port {port}") as won:
            return not won
    except (Unavailable, OSError):
        return False
