"""The options of an ADS1115 input. They can be checked without loading the chip's driver."""

from guardband_node.drivers.parts import options

ADS1115_INPUTS = ("0-1", "0-3", "1-3", "2-3", 0, 1, 2, 3)  # in the order of the MUX field
ADS1115_RANGES_V = (6.144, 4.096, 2.048, 1.024, 0.512, 0.256)  # and of the PGA field
ADS1115_OPTIONS = dict(
    options.i2c(0x48, 0x49, 0x4A, 0x4B),
    input=options.choice(ADS1115_INPUTS, 0),
    range_v=options.choice(ADS1115_RANGES_V, 4.096),
)
