"""Numbers and text as people read them, on commands, pages, reports and notifications."""

import math


def number(value: float, digits: int = 3) -> str:
    """At least `digits` significant digits, without an exponent at everyday sizes."""
    if not 1e-4 <= abs(value) < 1e12:
        return f"{value + 0.0:.{digits}g}"  # adding 0.0 turns -0.0 into 0.0
    text = f"{value:,.{max(0, digits - 1 - math.floor(math.log10(abs(value))))}f}"
    return text.rstrip("0").removesuffix(".") if "." in text else text


def quantity(value: float, unit: str, digits: int = 3) -> str:
    return f"{number(value, digits)} {unit}".rstrip()


def percent(share: float, digits: int = 2) -> str:
    """A share of 1 as a percentage. A share just below 1 is never rounded up to 100 %."""
    if 0 < share < 1e-4:
        return "below 0.01 %"
    if 0.99 < share < 1:
        digits = max(digits, min(1 - math.floor(math.log10(1 - share)), 10))
    return quantity(100 * share, "%", digits)


def counted(count: float, one: str, many: str = "") -> str:
    """Such as "1 life" or "2 lives". Without `many`, the plural adds an s."""
    text = number(count)
    return f"{text} {one if text == '1' else many or one + 's'}"


def printable(text: str) -> str:
    """Users' text with control codes replaced, so that it cannot drive the terminal."""
    return "".join(letter if letter.isprintable() or letter == "\n" else " " for letter in text)
