"""Features of unsigned samples. They are taken about the mean, which removes gravity or a bias.

Samples are an `array("H")` within the bounds that `kernels` states.
"""

from array import array
from math import ceil, sqrt

from guardband_node.waveform import kernels

_totals = array("i", [0] * kernels.TOTALS)


class Moments:
    """`rms` and `peak` are in counts. `crest` and `kurtosis` are None for a flat signal."""

    def __init__(self, samples: array) -> None:
        n = _checked(len(samples))
        kernels.power_sums(samples, n, _totals)
        lowest, highest, s1, s2_0, s2_1, s3_0, s3_1, s3_2, s4_0, s4_1, s4_2, s4_3 = _totals
        s2 = s2_0 + (s2_1 << 13)
        s3 = s3_0 + (s3_1 << 13) + (s3_2 << 26)
        s4 = s4_0 + (s4_1 << 13) + (s4_2 << 26) + (s4_3 << 39)
        # n² and n⁴ times the central moments. In whole numbers, since floats would cancel to noise.
        s1_squared = s1 * s1
        second = n * s2 - s1_squared
        fourth = (n * s4 - 4 * s1 * s3) * (n * n) + 3 * s1_squared * (second + n * s2)
        self.rms = sqrt(second) / n
        self.peak = max(n * highest - s1, s1 - n * lowest) / n
        self.crest = self.peak / self.rms if second else None
        self.kurtosis = fourth / (second * second) if second else None


class Template:
    """Signs for equal bins across ±range, compiled to integers for windows of one length."""

    def __init__(self, signs: list[int], range_counts: float, length: int) -> None:
        self._length = _checked(length)
        bins, bias = len(signs), (kernels.MAX_SAMPLE + 1) * length
        range_counts = min(range_counts, bias * bins)  # wider changes nothing, and may be infinite
        exact = [length * (range_counts * ((2 * b - bins) / bins)) for b in range(1, bins)]
        edges = [bias + ceil(max(-bias, min(bias, edge))) for edge in exact] + [2 * bias]
        self._edges = array("i", edges)
        span, width_bits = edges[max(0, bins - 2)] - edges[0], 0
        while span >> width_bits >= kernels.CELLS:
            width_bits += 1
        self._tables = bytearray()
        place = 0
        for cell in range(kernels.CELLS):
            while place < bins - 1 and edges[place] <= edges[0] + (cell << width_bits):
                place += 1
            self._tables.append(place)
        self._tables.append(width_bits)
        self._tables.extend(bytes([sign + 1 for sign in signs]))

    def score(self, samples: array) -> float:
        """The mean of each sample's bin's sign. The end bins are open."""
        n = self._length
        if len(samples) != n:
            raise ValueError(f"the template is for windows of {n} samples")
        return (kernels.weigh(samples, n, self._edges, self._tables) - n) / n


def _checked(length: int) -> int:
    if not 0 < length <= kernels.MAX_SAMPLES:
        raise ValueError(f"a window holds 1 to {kernels.MAX_SAMPLES} samples")
    return length
