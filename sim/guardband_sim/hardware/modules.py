"""Replaces MicroPython's hardware modules with the fakes."""

import sys

from guardband_sim.hardware import machine, network, onewire
from guardband_sim.hardware.circuit import Circuit


def install(circuit: Circuit) -> None:
    machine.use_circuit(circuit)
    network.use_circuit(circuit)
    sys.modules["machine"] = machine
    sys.modules["network"] = network
    sys.modules["onewire"] = onewire
