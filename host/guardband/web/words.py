"""The templates' labels and filters. A number never wraps away from its unit."""

import math
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from urllib.parse import quote
from zoneinfo import ZoneInfo

from guardband.domain import words
from guardband.domain.durations import DAY_S, YEAR_S
from guardband.domain.reading import Verdict
from guardband.domain.tolerance import Tolerance

STATES = {verdict.value: verdict.label for verdict in Verdict}
STATES |= {"silent": "Silent", "waiting": "No data yet"}
RECORDS = {"service": "Planned service", "failure": "Failure", "false_alarm": "False alarm"}
EVENTS = {
    "raised": "Raised",
    "escalated": "Reached the main limit",
    "cleared": "Cleared",
    "returned": "Came back",
    "flapping": "Began to come and go",
    "steady": "Became steady",
    "acknowledged": "Acknowledged",
    "shelved": "Shelved",
    "unshelved": "Unshelved",
    "closed": "Closed",
}
MODES = {"auto": "Moves by itself", "approve": "Moves when approved", "manual": "Set by hand only"}

_TIME_UNITS = ((YEAR_S, "year"), (DAY_S, "day"), (3600, "hour"), (60, "minute"))


def _keep_together(text: str, unit: str) -> str:
    return text.replace(f" {unit}", f"\N{NO-BREAK SPACE}{unit}") if unit else text


def number(value: float | None, unit: str = "", digits: int = 3) -> str:
    if value is None or not math.isfinite(value):
        return "\N{EN DASH}"
    return _keep_together(words.quantity(value, unit, digits), unit)


def percent(share: float | None) -> str:
    if share is None or not math.isfinite(share):
        return number(None)
    return _keep_together(words.percent(share, 4 if share > 0.9 else 2), "%")


def counted(count: float, one: str, many: str = "") -> str:
    return words.counted(count, one, many).replace(" ", "\N{NO-BREAK SPACE}", 1)


def reading(value: float | None, unit: str = "", tolerance: Tolerance | None = None) -> str:
    if value is None or tolerance is None:
        return number(value, unit)
    return _keep_together(tolerance.describe_value(value, unit), unit)


def limit(tolerance: Tolerance, unit: str = "") -> str:
    return _keep_together(tolerance.describe_limit(unit), unit) or "the main limit"


def main_limit(tolerance: Tolerance | None, unit: str = "") -> str:
    return _keep_together(tolerance.describe_main_limit(unit), unit) if tolerance else ""


def filtering(tolerance: Tolerance) -> str:
    return tolerance.describe_filter() or "unfiltered"


def rough(estimate: float) -> float:
    """Rounded to three significant digits, because an estimate has no more precision."""
    return float(f"{estimate:.3g}")


def sentence(text: str) -> str:
    """With a capital first letter, unless the text starts with a name such as pH."""
    return text if text[1:2].isupper() else text[:1].upper() + text[1:]


def odds(chance: float) -> str:
    if chance < 1e-6:
        return "under 1 in a million"
    return percent(chance) if chance > 0.1 else f"1 in {float(f'{1 / chance:.2g}'):,.0f}"


def duration(seconds: float) -> str:
    for size, name in _TIME_UNITS:
        if seconds >= 2 * size or seconds == size:
            return counted(round(seconds / size, 1 if seconds < 10 * size else 0), name)
    return counted(round(seconds), "second")


def ago(at_ms: int, now_ms: int) -> str:
    seconds = (now_ms - at_ms) / 1000
    if abs(seconds) < 60:
        return "just now"
    text = duration(60 if abs(seconds) < 120 else abs(seconds))
    return f"{text} ago" if seconds > 0 else f"in {text}"


def local_time(at_ms: int, zone: ZoneInfo) -> datetime:
    return (datetime.fromtimestamp(0, UTC) + timedelta(milliseconds=at_ms)).astimezone(zone)


def segment(name: str) -> str:
    """A name, quoted as one segment of a URL's path."""
    return quote(name, safe="")


FILTERS: list[Callable] = [number, percent, counted, rough, odds, duration, sentence, segment]
FILTERS += [reading, limit, main_limit, filtering]
