"""The current time, and durations as people write them: "250ms", "1h 30m", "90 days"."""

import re
import time

from guardband.errors import UserError

DAY_S = 86_400
YEAR_S = 365 * DAY_S
MAX_DURATION_S = 1000 * YEAR_S

_SPELLINGS = {
    0.001: "ms millisecond milliseconds",
    1: "s sec secs second seconds",
    60: "m min mins minute minutes",
    3600: "h hr hrs hour hours",
    DAY_S: "d day days",
    7 * DAY_S: "w week weeks",
    YEAR_S: "y year years",
}
_SECONDS_BY_UNIT = {unit: size for size, units in _SPELLINGS.items() for unit in units.split()}
_PART = re.compile(r"\s*([0-9]{1,15}(?:\.[0-9]{1,15})?)\s*([A-Za-z]+)\s*")


def unix_ms() -> int:
    return time.time_ns() // 1_000_000


def parse_time_unit(text: str) -> float:
    """The seconds in a unit of time, given by its name ("h") or as a duration ("30d")."""
    return parse_duration(f"1 {text}" if text.isalpha() else text)


def parse_duration(text: str) -> float:
    """The duration in seconds. A number needs its unit; a year is 365 days."""
    if text.strip() == "0":
        return 0.0
    parts = _PART.findall(text)
    # "M" is a month to some and a minute to others.
    known = all(unit != "M" and unit.lower() in _SECONDS_BY_UNIT for _, unit in parts)
    if not parts or not known or _PART.sub("", text):
        raise UserError(
            f'"{text[:60]}" is no duration; write a number and one of ms, s, m, h, d, w or y, '
            'such as "10s" or "1h 30m"'
        )
    seconds = sum(float(count) * _SECONDS_BY_UNIT[unit.lower()] for count, unit in parts)
    if seconds > MAX_DURATION_S:
        raise UserError(f'"{text[:60]}" is too long; a duration is at most 1000 years')
    return round(seconds, 6)


def format_duration(seconds: float) -> str:
    """A short, rounded form for people, which `parse_duration` also reads."""
    for unit, size in (("y", YEAR_S), ("d", DAY_S), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size or seconds == size:
            return f"{round(seconds / size, 1):g} {unit}"
    return f"{seconds * 1000:.3g} ms" if 0 < seconds < 1 else f"{seconds:.3g} s"
