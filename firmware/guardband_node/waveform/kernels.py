"""The loops over samples: machine code under MicroPython, and plain Python elsewhere.

A viper integer is one machine word, and overflows silently. Boards have 32-bit words, so sums are
kept in limbs of 13 bits. With samples below 2^13, a product of two limbs is below 2^26, and 16 of
them add up to less than 2^30. Each such run is then split into limbs, which stay below 2^27.
"""

import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    micropython: Any
    ptr8 = Any
    ptr16 = Any
    ptr32 = Any
elif sys.implementation.name != "micropython":
    # To MicroPython's compiler these names are keywords; CPython needs them to exist.
    ptr8 = ptr16 = ptr32 = object

    class micropython:
        viper = staticmethod(lambda function: function)


# The kernels spell their constants out, because viper treats a global as a slow Python object.
MAX_SAMPLE = 8191
MAX_SAMPLES = 4096
TOTALS = 12
CELLS = 128


@micropython.viper
def power_sums(samples: ptr16, count: int, totals: ptr32):  # type: ignore[no-untyped-def]  # noqa: ANN201
    """Fill `totals` with the lowest and the highest sample, and the sums of powers 1 to 4.

    The sum of the nth power takes n limbs, and the lowest limb comes first.
    """
    lowest = 8191
    highest = sum1 = sum2_0 = sum2_1 = sum3_0 = sum3_1 = sum3_2 = 0
    sum4_0 = sum4_1 = sum4_2 = sum4_3 = 0
    i = 0
    while i < count:
        end = i + 16
        if end > count:
            end = count
        squares = x_low = x_high = low_low = low_high = high_high = 0
        while i < end:
            x = samples[i]
            if x < lowest:
                lowest = x
            if x > highest:
                highest = x
            square = x * x
            low = square & 8191
            high = square >> 13
            sum1 += x
            squares += square
            x_low += x * low
            x_high += x * high
            low_low += low * low
            low_high += low * high
            high_high += high * high
            i += 1
        sum2_0 += squares & 8191
        sum2_1 += squares >> 13
        sum3_0 += x_low & 8191
        sum3_1 += (x_low >> 13) + (x_high & 8191)
        sum3_2 += x_high >> 13
        sum4_0 += low_low & 8191
        sum4_1 += (low_low >> 13) + ((low_high & 8191) << 1)
        sum4_2 += ((low_high >> 13) << 1) + (high_high & 8191)
        sum4_3 += high_high >> 13
    totals[0] = lowest
    totals[1] = highest
    totals[2] = sum1
    totals[3] = sum2_0
    totals[4] = sum2_1
    totals[5] = sum3_0
    totals[6] = sum3_1
    totals[7] = sum3_2
    totals[8] = sum4_0
    totals[9] = sum4_1
    totals[10] = sum4_2
    totals[11] = sum4_3


@micropython.viper
def weigh(samples: ptr16, count: int, edges: ptr32, tables: ptr8) -> int:
    """The sum of the weights of the samples' bins, binned by `count * (sample - mean + 8192)`.

    That value is an integer and never negative, which matters because a 64-bit desktop misreads a
    negative ptr32. `edges` ascend, and no value reaches the last. `tables` holds the lowest bin of
    each of 128 cells, which start at the first edge; then a cell's width as a power of 2; then each
    bin's weight.
    """
    bias = count << 13
    i = 0
    while i < count:
        bias -= samples[i]
        i += 1
    first = edges[0]
    width_bits = tables[128]
    total = 0
    i = 0
    while i < count:
        height = samples[i] * count + bias
        place = 0
        if height >= first:
            cell = (height - first) >> width_bits
            if cell > 127:
                cell = 127
            place = tables[cell]
            while height >= edges[place]:
                place += 1
        total += tables[129 + place]
        i += 1
    return total
