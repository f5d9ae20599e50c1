"""How a driver declares its options. An option without a default is required."""

from guardband_protocol import Refused, fields

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

REQUIRED = object()


class Option:
    """`check(value, where)` returns the value to use, or raises Refused."""

    def __init__(self, check: "Callable", default: object = REQUIRED) -> None:
        self.check = check
        self.default = default
        self.use: str | None = None  # of a pin
        self.inner: dict | None = None  # of a table


def integer(least: int, most: int, default: object = REQUIRED) -> Option:
    return Option(lambda value, where: fields.integer(value, where, least, most), default)


def number(least: float = -1e12, most: float = 1e12, default: object = REQUIRED) -> Option:
    def check(value: object, where: str) -> float:
        given = fields.number(value, where)
        if not least <= given <= most:
            raise Refused(f"{where} must lie from {least:g} to {most:g}")
        return given

    return Option(check, default)


def factor(default: object = REQUIRED) -> Option:
    """A multiplier of either sign, which does not round to 0 in single precision."""

    def check(value: object, where: str) -> float:
        given = fields.number(value, where)
        if not 1e-12 <= abs(given) <= 1e12:
            raise Refused(f"{where} must not be 0, and its size must lie from 1e-12 to 1e12")
        return given

    return Option(check, default)


def choice(choices: tuple, default: object = REQUIRED) -> Option:
    def check(value: object, where: str) -> object:
        if type(value) is bool or value not in choices:
            raise Refused(f"{where} must be one of {', '.join([str(c) for c in choices])}")
        return choices[choices.index(value)]

    return Option(check, default)


def vote(default: list[int]) -> Option:
    """`[k, n]`, as in a tolerance."""

    def check(value: object, where: str) -> list[int]:
        k, n = fields.items(value, where, 2, 2)
        fields.integer(n, f"n of {where}", 1, 28)
        return [fields.integer(k, f"k of {where}", 1, n), n]

    return Option(check, default)


def pin(use: str, default: object = REQUIRED) -> Option:
    """A GPIO number. `settings.pins` checks whether the board has that pin for that use."""
    option = integer(0, 63, default)
    option.use = use
    return option


def table(inner: dict) -> Option:
    """An optional table with options of its own."""
    option = Option(lambda value, where: fill(value, inner, where), None)
    option.inner = inner
    return option


def fill(config: object, declared: dict, where: str) -> dict:
    """Every declared option's checked value or default. Null counts as absent."""
    given = fields.table(config, where)
    for key in given:
        if key not in declared:
            raise Refused(f"{where} has no option {key}; it has {', '.join(sorted(declared))}")
    filled = {}
    for key, option in declared.items():
        if given.get(key) is not None:
            filled[key] = option.check(given[key], f"{where}.{key}")
        elif option.default is REQUIRED:
            raise Refused(f"{where} needs {key}")
        else:
            filled[key] = option.default
    taken = [number for number, _ in pins(filled, declared)]
    if len(set(taken)) < len(taken):
        raise Refused(f"{where} uses one pin twice")
    return filled


def pins(filled: dict, declared: dict) -> list[tuple[int, str]]:
    found = []
    for key, option in declared.items():
        if filled[key] is not None and option.use:
            found.append((filled[key], option.use))
        elif filled[key] is not None and option.inner:
            found += pins(filled[key], option.inner)
    return sorted(found)


def i2c(*addresses: int) -> dict:
    """The options of a chip on an I2C bus. The first address is the default."""
    return {"sda": pin("sda"), "scl": pin("scl"), "address": choice(addresses, addresses[0])}


def i2c_name(config: dict) -> str:
    return f"I2C address 0x{config['address']:02x} on pin {config['sda']}"
