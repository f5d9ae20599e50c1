"""From nodes' messages to the database, and the answers that they are owed.

It touches no socket and reads no clock, so the daemon and the simulator drive the same code.
"""

from guardband.ingest.intake import Ingest
from guardband.ingest.outcome import Outcome

__all__ = ["Ingest", "Outcome"]
