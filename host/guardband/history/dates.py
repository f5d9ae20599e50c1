"""Parse a single date, time of day or time zone, in any common spelling."""

import re
import unicodedata
from datetime import UTC, date, timedelta, timezone, tzinfo
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

from guardband.domain.durations import DAY_S
from guardband.errors import UserError
from guardband.history.messages import quoted
from guardband.history.options import DATE_ORDERS

_EPOCH_DAY = date(1970, 1, 1).toordinal()
_YEARS = range(1900, 2200)

# In English, German, French, Spanish, Italian, Dutch and Portuguese. They may be abbreviated.
_MONTHS = (
    "january januar jänner janvier enero gennaio januari janeiro",
    "february februar février febrero febbraio februari fevereiro",
    "march märz mrz mars marzo maart mrt março",
    "april avril abril aprile",
    "may mai mayo maggio mei maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre diciembre dicembre dezembro",
)
_IGNORED_WORD = re.compile(
    r"(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?"
    r"|st|nd|rd|th|t|of|at|de|um|uhr|[年月日년월일]"
)
# CST, IST, BST and AST are left out: each names several zones.
_HOURS_BY_ZONE = {
    **{"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2},
    **{"EET": 2, "EEST": 3, "SAST": 2, "JST": 9, "KST": 9, "AEST": 10, "AEDT": 11, "NZST": 12},
    **{"NZDT": 13, "EST": -5, "EDT": -4, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7},
}
_OFFSET = r"(?:UTC|GMT)? ?([-+])(\d\d?)(?::?([0-5]\d))?"
_TIME_OF_DAY = re.compile(
    r"(?<![\d:])T?(?P<h>\d\d?):(?P<m>\d\d)(?::(?P<s>\d\d(?:[.,]\d+)?))?(?![\d:])"
    r" ?(?P<half>(?i:[ap]\.? ?m\b\.?|[fe]m\b))?"
    rf" ?(?:(?P<offset>{_OFFSET})(?!\d)(?: [A-Z]{{3,4}}\b| \(.*\)|\[.*\])?"
    r"|(?P<zone>Z|[A-Z]{3,4})\b)?"
)
_WITHOUT_COLONS = (
    re.compile(r"(\d{4})(\d\d)(\d\d)[T_ -]?(\d\d)(\d\d)(\d\d|)(\D.*|)"),
    re.compile(r"(\d{4})[-._](\d\d)[-._](\d\d)[-._T ](\d\d)[-._](\d\d)[-._](\d\d)(\D.*|)"),
    re.compile(r"(\d\d?)[./](\d\d?)[./](\d{4}) (\d\d?)\.(\d\d)(?:\.(\d\d))?()"),
)


class ParsedDate(NamedTuple):
    days: dict[str, int]  # days since 1970, for each of DATE_ORDERS that gives a valid date
    seconds: float  # since midnight
    zone: str  # as written; empty if there is none


def is_time_of_day(cell: str) -> bool:
    return bool(_TIME_OF_DAY.fullmatch(cell.strip()))


def parse_date(cell: str) -> ParsedDate | None:
    if len(cell) > 80:
        return None
    text = " ".join(unicodedata.normalize("NFKC", cell).replace("\u2212", "-").split())
    if ":" not in text[:16]:
        text = _with_colons(text)
    if not (clock := _TIME_OF_DAY.search(text)):
        return ParsedDate(days, 0.0, "") if (days := _days(text)) else None
    days = _days(f"{text[: clock.start()]} {text[clock.end() :]}")
    hour, minute = int(clock["h"]), int(clock["m"])
    second = float((clock["s"] or "0").replace(",", "."))
    if half := clock["half"]:
        if hour > 12:
            return None
        hour = hour % 12 + 12 * (half[0] in "pPeE")  # Swedish loggers write fm and em
    seconds = hour * 3600 + minute * 60 + second
    if not days or minute > 59 or second >= 61 or (hour > 23 and seconds != DAY_S):
        return None
    return ParsedDate(days, seconds, clock["offset"] or clock["zone"] or "")


def _with_colons(text: str) -> str:
    for pattern in _WITHOUT_COLONS:
        if match := pattern.fullmatch(text):
            first, middle, last, hour, minute, second, rest = match.groups()
            return f"{first}-{middle}-{last} {hour}:{minute}:{second or '00'}{rest}"
    return text


@lru_cache(maxsize=4096)
def _days(text: str) -> dict[str, int]:
    """The result is cached and shared, so it must not be changed."""
    text = re.sub(r"^(\d{4})(\d\d)(\d\d)\s*$", r"\1-\2-\3", text.lower())
    words = [
        word for word in re.findall(r"\d+|[^\W\d_]+", text) if not _IGNORED_WORD.fullmatch(word)
    ]
    if len(words) != 3 or ":" in text or re.fullmatch(r"[\d\s]*", text):
        return {}
    named = [at for at, word in enumerate(words) if not word.isdecimal()]
    if len(words[0]) == 4 and 0 not in named:
        orders = ["ymd"]
    elif named:
        orders = ["mdy" if named == [0] else "dmy"]
    else:
        orders = list(DATE_ORDERS)
    days = {order: _day(**dict(zip(order, words, strict=True))) for order in orders}
    valid = {order: day for order, day in days.items() if day is not None}
    # If the spelling fixes the order, the date is valid whatever order the other rows use.
    return dict.fromkeys(DATE_ORDERS, *valid.values()) if valid and len(orders) == 1 else valid


def _day(d: str, m: str, y: str) -> int | None:
    if not (d.isdecimal() and y.isdecimal() and len(d) <= 2 and len(y) in (2, 4)):
        return None
    year = int(y) if len(y) == 4 else int(y) + (2000 if int(y) < 69 else 1900)
    try:
        day = date(year, int(m) if m.isdecimal() else _month(m), int(d))
    except (ValueError, OverflowError):
        return None
    return day.toordinal() - _EPOCH_DAY if year in _YEARS else None


def _month(word: str) -> int:
    matches = [number for number, names in enumerate(_MONTHS, 1) if f" {word}" in f" {names}"]
    return matches[0] if len(matches) == 1 and len(word) >= 3 else 0


@lru_cache(maxsize=256)
def offset_s(zone: str) -> int | None:
    """Seconds east of Greenwich for an offset, or an abbreviation that has only one meaning."""
    if match := re.fullmatch(_OFFSET, zone):
        sign, hours, minutes = match.groups()
        seconds = int(hours) * 3600 + int(minutes or 0) * 60
        return (-seconds if sign == "-" else seconds) if int(hours) <= 14 else None
    return _HOURS_BY_ZONE[zone] * 3600 if zone in _HOURS_BY_ZONE else None


def fixed_zone(seconds: float) -> tzinfo:
    return timezone(timedelta(seconds=seconds)) if seconds else UTC


def parse_zone(name: str) -> tzinfo:
    """The zone that a user gives. A name from the tz database, such as CET, has summer time."""
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        if (seconds := offset_s(name.upper())) is not None:
            return fixed_zone(seconds)
    raise UserError(
        f"{quoted(name)} is not a time zone. Give one like Europe/Berlin, UTC or +02:00",
        field="time_zone",
    )


def zone_in_heading(heading: str) -> tzinfo | None:
    """The zone of 'Date Time, GMT-07:00' or 'time_utc'.

    'PST' or 'Pacific Standard Time' does not count: loggers also write it in summer.
    """
    match = re.search(rf"(?<![A-Z])(?:UTC|GMT)(?![A-Z])(?:{_OFFSET})?", heading.upper())
    seconds = offset_s(match[0]) if match else None
    return None if seconds is None else fixed_zone(seconds)
