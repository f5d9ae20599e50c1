from guardband_sim.interpreter import CPYTHON, find_interpreter  # SHIM  # noqa: F401
from guardband_sim.interpreter import HEAP_SIZE as HEAP  # SHIM  # noqa: F401
