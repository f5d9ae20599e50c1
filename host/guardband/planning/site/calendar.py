"""The coming inspections as an iCalendar file (RFC 5545)."""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta

from icalendar import Calendar, Event

from guardband.config import Site
from guardband.domain.durations import YEAR_S
from guardband.planning.site.schedules import Schedule, running
from guardband.store import Store

_AHEAD_MS = YEAR_S * 1000
_MAX_REPEATS = 400


def calendar_file(site: Site, store: Store, now_ms: int) -> bytes:
    """Every job left in each present cycle; and later cycles for a year, if work is on time."""
    calendar = Calendar()
    calendar.add("prodid", "-//Guardband//Inspections//EN")
    calendar.add("version", "2.0")
    for schedule in running(store):
        asset = site.asset(schedule.asset)
        for number, (step, due_ms) in enumerate(_coming(schedule, now_ms)):
            event = Event()
            # Counted from the next job, so that a fresh import moves events and doubles none.
            event.add("uid", f"guardband-{schedule.accepted_ms}-{schedule.id}-{number}")
            event.add("dtstamp", _moment(now_ms))
            event.add("dtstart", _moment(due_ms))
            event.add("duration", timedelta(seconds=max(round(asset.job_length_s), 1)))
            event.add("summary", f"{asset.title or schedule.asset}: {schedule.title(step)}")
            calendar.add_component(event)
    return calendar.to_ical()


def _coming(schedule: Schedule, now_ms: int) -> Iterator[tuple[int, int]]:
    offsets_ms = schedule.offsets_ms
    for step in range(schedule.step, len(offsets_ms)):
        yield step, schedule.renewed_ms + offsets_ms[step]
    renewal_ms = max(schedule.renewed_ms + offsets_ms[-1], now_ms)
    for repeat in range(_MAX_REPEATS * schedule.renews):
        cycle, step = divmod(repeat, len(offsets_ms))
        due_ms = renewal_ms + cycle * offsets_ms[-1] + offsets_ms[step]
        if due_ms > now_ms + _AHEAD_MS:
            return
        yield step, due_ms


def _moment(at_ms: int) -> datetime:
    return datetime.fromtimestamp(at_ms // 1000, UTC)
