"""The messages between nodes and the host. Runs under CPython and MicroPython.

protocol/README.md is the specification. The checks for each direction are separate modules, so
that a board loads only those for the messages that it receives.
"""

VERSION = 1

OK = "ok"
PREVENTIVE = "preventive"
MAIN = "main"
FAULT = "fault"
VERDICTS = (OK, PREVENTIVE, MAIN, FAULT)


class Refused(ValueError):
    """A message or a tolerance set breaks the specification. The text names the field."""
