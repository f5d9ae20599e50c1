from guardband_sim.network.serial_cable import *  # SHIM  # noqa: F403
from guardband_sim.network.serial_cable import SerialCable as Cable  # SHIM  # noqa: F401
