"""`until`, with a longer timeout and less polling."""

from functools import partial

from tests.support import waiting

# Many lanes wait at once, and each may wait through the faults of all the others.
until = partial(waiting.until, timeout_s=100, pause_s=0.05)
