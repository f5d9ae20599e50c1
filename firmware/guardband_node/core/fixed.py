"""Fixed-point arithmetic that stays within a board's 31-bit small integers."""

from math import frexp

ONE = 1 << 18  # the level of the farthest limit; nominal is level 0
MAX_LEVEL = 1 << 24  # 64 times as far; 32 such terms still add up to a small integer
MAX_COUNT = (1 << 29) - 1  # so that the difference of two counts is a small integer too

_LOW_BITS = 14
_LOW_MASK = (1 << _LOW_BITS) - 1


def clamp(value: int, limit: int) -> int:
    return limit if value > limit else -limit if value < -limit else value


def nearest(value: float, limit: int) -> int:
    """The nearest integer within ±limit. Infinities saturate."""
    return limit if value >= limit else round(value) if value > -limit else -limit


class Scale:
    """Multiplies integers by a fixed real factor, to 15 bits, saturating at ±MAX_LEVEL."""

    def __init__(self, factor: float) -> None:
        factor = max(-MAX_LEVEL, min(MAX_LEVEL, factor))
        fraction, exponent = frexp(factor)
        self._mantissa = round(fraction * (2 << _LOW_BITS))
        self._left_shift = max(0, exponent - 1)
        self._right_shift = min(30, max(0, 1 - exponent))
        self._max_input = nearest(MAX_LEVEL / abs(factor), MAX_COUNT) if factor else 0

    def multiply(self, value: int) -> int:
        value = clamp(value, self._max_input) << self._left_shift
        # In two halves, because the whole product would need 44 bits.
        high = (value >> _LOW_BITS) * self._mantissa
        low = ((value & _LOW_MASK) * self._mantissa) >> _LOW_BITS
        return (high + low) >> self._right_shift
