"""Fake hardware for the real firmware, under MicroPython or CPython.

A `Circuit` holds the wires and the chips on them. `install` provides `machine`, `network` and
`onewire` modules that work on it. `probes.attach` wires up a sensor from its config.
"""

from guardband_sim.hardware.circuit import Circuit
from guardband_sim.hardware.modules import install

__all__ = ["Circuit", "install"]
