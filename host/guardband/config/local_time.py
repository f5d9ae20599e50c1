"""Times as people type and read them, in the site's time zone."""

from datetime import UTC, datetime, time, tzinfo

from guardband.domain.durations import format_duration, parse_duration
from guardband.errors import UserError


def parse_local_time(text: str, zone: tzinfo, now_ms: int) -> int:
    """Unix milliseconds of "2026-03-01 14:30", "14:30" (today), "2h ago" or "now"."""
    text = text.strip()
    if text.lower() == "now":
        return now_ms
    if text.lower().endswith(" ago"):
        return now_ms - round(1000 * parse_duration(text[:-4]))
    try:
        if ":" in text[:3]:
            today = datetime.fromtimestamp(now_ms / 1000, zone)
            moment = datetime.combine(today, time.fromisoformat("0" * (text[1] == ":") + text))
        else:
            moment = datetime.fromisoformat(text)
        if moment.tzinfo is None:
            moment = _in_zone(moment, zone)
        return round(1000 * moment.timestamp())
    except UserError:
        raise
    except (ValueError, OverflowError, IndexError, OSError):
        raise UserError(
            f'"{text[:60]}" is not a time; write "2026-03-01 14:30", "14:30" or "2h ago"',
            field="at",
        ) from None


def _in_zone(moment: datetime, zone: tzinfo) -> datetime:
    first, second = (moment.replace(tzinfo=zone, fold=fold) for fold in (0, 1))
    if first.utcoffset() != second.utcoffset():
        raise UserError(
            f"the clocks changed around {moment:%Y-%m-%d %H:%M} in {zone}; add the offset, "
            f'as in "{first.isoformat(" ", "minutes")}"',
            field="at",
        )
    return first


def format_local_time(at_ms: int, zone: tzinfo) -> str:
    return f"{datetime.fromtimestamp(at_ms / 1000, UTC).astimezone(zone):%Y-%m-%d %H:%M}"


def format_ago(at_ms: int, now_ms: int) -> str:
    return f"{format_duration(max(round((now_ms - at_ms) / 1000), 0))} ago"
