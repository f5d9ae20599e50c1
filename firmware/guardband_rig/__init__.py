"""The firmware of the bench's second Pico, which sets a node's input voltages and its power.

The host copies it to the Pico and calls it from the raw REPL. hardware/README.md has the wiring.
"""

from guardband_rig.rig import Rig

__all__ = ["Rig"]
