"""The uplink: nodes' messages are checked, committed to the database, and then acknowledged.

`Ingest` uses no socket and is given the time, so the daemon and the simulator run the same code.
"""

from guardband.ingest.intake import Ingest

__all__ = ["Ingest"]
