"""The simulator: everything around the firmware that would otherwise be physical.

`plant` has machines that wear, and `fleet` runs nodes on them. `hardware` fakes pins, buses and
chips, and `board` puts those behind a serial port. `network` has links that fail on demand.
"""


class SimulatorError(Exception):
    """The simulation cannot continue. The message says why."""
