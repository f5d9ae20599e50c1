"""The facts of each board, one module for each. The host reads them too.

FAMILY        the MicroPython port
ARCHITECTURE  for mpy-cross
HAS_WIFI      whether it has a radio
LED           the name of its own LED, or None
PINS          the GPIO numbers that a user may wire
RESERVED      the chip's other pins, by the reason why they cannot be used
ADC           analogue pins
ADC2          analogue pins that do not work while Wi-Fi is on
INPUT_ONLY    pins with neither an output driver nor a pull-up
STRAPPING     pins whose level at power-on selects the boot mode
ADC_ERROR_V   the converter's largest error
"""

from guardband_node.boards.catalog import ADC_RANGES_V, NAMES, facts

__all__ = ["ADC_RANGES_V", "NAMES", "facts"]
