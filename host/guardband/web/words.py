"""Numbers, times and states as a maintainer reads them. These are the templates' filters."""

import math
from datetime import UTC, datetime, timedelta
from urllib.parse import quote
from zoneinfo import ZoneInfo

from guardband.domain.durations import DAY_S, YEAR_S
from guardband.domain.tolerance import Tolerance

STATES = {
    "main": "Main limit",
    "silent": "Silent",
    "fault": "Sensor fault",
    "preventive": "Service due",
    "waiting": "No data yet",
    "ok": "OK",
}
RECORDS = {"service": "Planned service", "failure": "Failure", "false_alarm": "False alarm"}
EVENTS = {
    "raised": "Raised",
    "escalated": "Reached the main limit",
    "cleared": "Cleared",
    "returned": "Came back",
    "flapping": "Began to come and go",
    "steady": "Now stands steadily",
    "acknowledged": "Acknowledged",
    "shelved": "Shelved",
    "unshelved": "Back from the shelf",
    "closed": "Closed",
}
MODES = {"auto": "Moves by itself", "approve": "Moves when approved", "manual": "Set by hand only"}

_SPACE = "\N{NO-BREAK SPACE}"
_UNITS = ((YEAR_S, "year"), (DAY_S, "day"), (3600, "hour"), (60, "minute"))


def number(value: float | None, unit: str = "", digits: int = 3) -> str:
    """At least that many significant digits, and no exponent in everyday sizes."""
    if value is None or not math.isfinite(value):
        return "\N{EN DASH}"
    if 1e-4 <= abs(value) < 1e12:
        figure = f"{value:,.{max(0, digits - 1 - math.floor(math.log10(abs(value))))}f}"
        figure = figure.rstrip("0").removesuffix(".") if "." in figure else figure
    else:
        figure = f"{value + 0.0:.{digits}g}"
    return f"{figure}{_SPACE}{unit}" if unit else figure


def reading(value: float | None, unit: str = "", tolerance: Tolerance | None = None) -> str:
    if value is None or not tolerance:
        return number(value, unit)
    return tolerance.describe_value(value, unit)


def limit(tolerance: Tolerance, unit: str = "") -> str:
    return tolerance.describe_limit(unit) or "the main limit"


def main_limit(tolerance: Tolerance | None, unit: str = "") -> str:
    return tolerance.describe_main_limit(unit) if tolerance else ""


def filtering(tolerance: Tolerance) -> str:
    return tolerance.describe_filter() or "unfiltered"


def rough(estimate: float) -> float:
    """No more digits than an estimate deserves."""
    return float(f"{estimate:.3g}")


def sentence(text: str) -> str:
    """With a capital, unless it begins with a name such as pH."""
    return text if text[1:2].isupper() else text[:1].upper() + text[1:]


def percent(share: float | None) -> str:
    if share is None:
        return number(None)
    if 0 < share < 0.0001:
        return f"under 0.01{_SPACE}%"
    return number(100 * share, "%", 4 if share > 0.9 else 2)


def odds(chance: float) -> str:
    if chance < 1e-6:
        return "under 1 in a million"
    return percent(chance) if chance > 0.1 else f"1 in {float(f'{1 / chance:.2g}'):,.0f}"


def counted(count: float, one: str, many: str = "") -> str:
    figure = number(count)
    return f"{figure}{_SPACE}{one if figure == '1' else many or one + 's'}"


def duration(seconds: float) -> str:
    for size, name in _UNITS:
        if seconds >= 2 * size or seconds == size:
            return counted(round(seconds / size, 1 if seconds < 10 * size else 0), name)
    return counted(round(seconds), "second")


def ago(at_ms: int, now_ms: int) -> str:
    seconds = (now_ms - at_ms) / 1000
    if abs(seconds) < 60:
        return "just now"
    rough = duration(60 if abs(seconds) < 120 else abs(seconds))
    return f"{rough} ago" if seconds > 0 else f"in {rough}"


def local(at_ms: int, zone: ZoneInfo) -> datetime:
    return (datetime.fromtimestamp(0, UTC) + timedelta(milliseconds=at_ms)).astimezone(zone)


def segment(name: str) -> str:
    """A name as one part of a path."""
    return quote(name, safe="")
