"""Checks of single JSON values. Each returns the value, or refuses it under the name `where`."""

from guardband_protocol import Refused

SMALL_INT_MAX = (1 << 30) - 1  # the largest integer that a board holds without allocating
MAX_TIME_MS = 100_000_000_000_000  # the year 5138: two such times still add up to a valid date
MAX_NAME_CHARS = 128
_FLOAT32_MAX = 3.4e38


def integer(value: object, where: str, minimum: int = 0, maximum: int = SMALL_INT_MAX) -> int:
    if type(value) is not int or not minimum <= value <= maximum:
        raise Refused(f"{where} must be a whole number from {minimum} to {maximum}")
    return value


def time_ms(value: object, where: str) -> int:
    return integer(value, where, 0, MAX_TIME_MS)


def number(value: object, where: str) -> float:
    if (type(value) is float or type(value) is int) and -_FLOAT32_MAX <= value <= _FLOAT32_MAX:
        return value
    raise Refused(f"{where} must be a finite number")


def flag(value: object, where: str) -> bool:
    if type(value) is not bool:
        raise Refused(f"{where} must be true or false")
    return value


def text(value: object, where: str, maximum: int = MAX_NAME_CHARS) -> str:
    if type(value) is not str or not 0 < len(value) <= maximum:
        raise Refused(f"{where} must be text of 1 to {maximum} letters")
    for letter in value:
        # Lone surrogates and NUL are valid JSON, but no database stores them.
        if letter < " " or 0xD800 <= ord(letter) <= 0xDFFF:
            raise Refused(f"{where} must not hold control codes")
    return value


def table(value: object, where: str, maximum: int = 64) -> dict:
    if type(value) is not dict or len(value) > maximum:
        raise Refused(f"{where} must be an object with at most {maximum} keys")
    return value


def by_name(value: object, where: str) -> dict:
    """An object whose keys name channels."""
    named = table(value, where)
    for name in named:
        text(name, f"each key of {where}")
    return named


def items(value: object, where: str, minimum: int, maximum: int) -> list:
    if type(value) is not list or not minimum <= len(value) <= maximum:
        count = minimum if minimum == maximum else f"{minimum} to {maximum}"
        raise Refused(f"{where} must be a list of {count} items")
    return value


def numbers(value: object, where: str, count: int) -> list:
    listed = items(value, where, count, count)
    for item in listed:
        number(item, f"each of {where}")
    return listed


def names(value: object, where: str, minimum: int, maximum: int) -> list:
    listed = items(value, where, minimum, maximum)
    for item in listed:
        text(item, f"each of {where}")
    return listed
