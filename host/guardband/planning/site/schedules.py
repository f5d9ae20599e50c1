"""Accepted inspection schedules, with their jobs and their calendar. Times are calendar time."""

import json
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from typing import Any, Literal

import sqlalchemy as sa

from guardband.config import Site
from guardband.config.values import suggest
from guardband.domain.durations import DAY_S, YEAR_S
from guardband.errors import NotFound, UserError
from guardband.store import Store
from guardband.store.tables import inspection_schedules as table
from guardband.store.tables import inspections_done

_NOTICE_SHARE = 0.1  # of the gap before a job, during which the job shows as due
_MAX_NOTICE_MS = 14 * DAY_S * 1000
_MAX_LENGTH_S = 100 * YEAR_S
_MAX_JOBS = 5000
_MAX_TASK_CHARS = 200
_MAX_CALENDAR_REPEATS = 400
_RUNNING = table.c.ended_ms.is_(None)


@dataclass(frozen=True)
class ScheduleRequest:
    asset: str
    task: str
    times_s: Sequence[float]  # counted from acceptance, and again from each renewal
    renews: bool  # the last job renews the unit


@dataclass(frozen=True)
class InspectionJob:
    schedule_id: int
    asset: str
    title: str
    due_ms: int
    state: Literal["upcoming", "due", "overdue"]


@dataclass(frozen=True)
class _AcceptedSchedule:
    id: int
    asset: str
    task: str
    offsets_ms: list[int]
    renews: bool
    accepted_ms: int
    renewed_ms: int
    step: int  # the index of the next job

    @classmethod
    def from_row(cls, row: sa.RowMapping) -> "_AcceptedSchedule":
        values = {field.name: row[field.name] for field in fields(cls)}
        return cls(**values | {"offsets_ms": json.loads(row["offsets_ms"])})

    def title(self, step: int) -> str:
        is_renewal = self.renews and 0 < step == len(self.offsets_ms) - 1
        return f"{self.task} (renew)" if is_renewal else self.task

    def job(self, now_ms: int) -> InspectionJob:
        offset_ms = self.offsets_ms[self.step]
        gap_ms = offset_ms - (self.offsets_ms[self.step - 1] if self.step else 0)
        left_ms = self.renewed_ms + offset_ms - now_ms
        soon = left_ms <= min(gap_ms * _NOTICE_SHARE, _MAX_NOTICE_MS)
        state: Any = "overdue" if left_ms < 0 else "due" if soon else "upcoming"
        return InspectionJob(self.id, self.asset, self.title(self.step), now_ms + left_ms, state)

    def coming_jobs(self, now_ms: int) -> Iterator[tuple[str, int]]:
        """Titles and due times: the rest of this cycle, and later cycles for a year from now."""
        offsets_ms = self.offsets_ms
        for step in range(self.step, len(offsets_ms)):
            yield self.title(step), self.renewed_ms + offsets_ms[step]
        renewal_ms = max(self.renewed_ms + offsets_ms[-1], now_ms)
        for repeat in range(_MAX_CALENDAR_REPEATS if self.renews else 0):
            cycle, step = divmod(repeat, len(offsets_ms))
            due_ms = renewal_ms + cycle * offsets_ms[-1] + offsets_ms[step]
            if due_ms > now_ms + YEAR_S * 1000:
                return
            yield self.title(step), due_ms


def accept(site: Site, store: Store, request: ScheduleRequest, author: str, now_ms: int) -> int:
    """Start a schedule now, in place of any with the same asset and task. Returns its id."""
    if request.asset not in site.places_by_asset:
        known = suggest(request.asset, site.places_by_asset)
        raise UserError(f'the site has no asset "{request.asset}"; {known}', field="asset")
    task = request.task.strip()
    if not 0 < len(task) <= _MAX_TASK_CHARS or not task.isprintable():
        raise UserError(f"a task is one line of 1 to {_MAX_TASK_CHARS} characters", field="task")
    times_s = request.times_s
    rising = all(later - earlier >= 1 for earlier, later in pairwise([0, *times_s]))
    if not (0 < len(times_s) <= _MAX_JOBS and rising and times_s[-1] <= _MAX_LENGTH_S):
        raise UserError(
            f"a schedule has 1 to {_MAX_JOBS} jobs, at least a second apart and within 100 "
            "years: check the unit of time",
            field="times",
        )
    row = {
        "asset": request.asset,
        "task": task,
        "offsets_ms": json.dumps([round(time_s * 1000) for time_s in times_s]),
        "renews": request.renews,
        "author": author,
        "accepted_ms": now_ms,
        "renewed_ms": now_ms,
        "step": 0,
    }
    with store.write() as connection:
        earlier = table.update().filter_by(asset=request.asset, task=task).where(_RUNNING)
        connection.execute(earlier.values(ended_ms=now_ms))
        return connection.execute(table.insert().returning(table.c.id), row).scalar_one()


def _running(store: Store) -> list[_AcceptedSchedule]:
    with store.read() as connection:
        rows = connection.execute(sa.select(table).where(_RUNNING).order_by(table.c.id))
        return [_AcceptedSchedule.from_row(row) for row in rows.mappings()]


def jobs(store: Store, now_ms: int) -> list[InspectionJob]:
    """The next job of each schedule, earliest first. One stays overdue until it is done."""
    return sorted((each.job(now_ms) for each in _running(store)), key=lambda job: job.due_ms)


def mark_done(
    store: Store,
    schedule_id: int,
    author: str,
    now_ms: int,
    *,
    fault: bool = False,
    due_ms: int | None = None,
) -> InspectionJob | None:
    """Log the next job as done, and return the one after it, if any.

    A late check replaces all the checks that were missed. A renewal starts the schedule again, and
    so does finding a `fault`. Pass the `due_ms` that the user saw, so that a second click does not
    mark a second job.
    """
    with store.write() as connection:
        schedule = _locked(connection, schedule_id)
        job, count = schedule.job(now_ms), len(schedule.offsets_ms)
        if due_ms not in (None, job.due_ms):
            raise UserError("that job has been marked done already", field="due_ms")
        done = {"schedule_id": schedule_id, "due_ms": job.due_ms, "done_ms": now_ms}
        connection.execute(inspections_done.insert(), {**done, "author": author, "fault": fault})
        passed = bisect_right(schedule.offsets_ms, now_ms - schedule.renewed_ms)
        # However late it is, a check does not replace the renewal.
        step = max(schedule.step + 1, min(passed, count - schedule.renews))
        changes = {"step": step} if step < count else {"ended_ms": now_ms}
        if fault or (schedule.renews and step == count):
            changes = {"step": 0, "renewed_ms": now_ms}
        update = table.update().filter_by(id=schedule_id).values(changes).returning(table)
        row = connection.execute(update).mappings().one()
    return _AcceptedSchedule.from_row(row).job(now_ms) if row["ended_ms"] is None else None


def stop(store: Store, schedule_id: int, now_ms: int) -> None:
    with store.write() as connection:
        _locked(connection, schedule_id)
        connection.execute(table.update().filter_by(id=schedule_id).values(ended_ms=now_ms))


def _locked(connection: sa.Connection, schedule_id: int) -> _AcceptedSchedule:
    query = sa.select(table).filter_by(id=schedule_id).where(_RUNNING).with_for_update()
    row = connection.execute(query).mappings().first() if 0 < schedule_id < 2**31 else None
    if row is None:
        raise NotFound(f"no schedule {schedule_id} is running", field="schedule")
    return _AcceptedSchedule.from_row(row)


def calendar_file(site: Site, store: Store, now_ms: int) -> bytes:
    """The coming jobs as an iCalendar file (RFC 5545), assuming that work is done on time."""
    from icalendar import Calendar, Event  # large, and seldom needed

    calendar = Calendar()
    calendar.add("prodid", "-//Guardband//Inspections//EN")
    calendar.add("version", "2.0")
    for schedule in _running(store):
        asset = site.asset(schedule.asset)
        for number, (title, due_ms) in enumerate(schedule.coming_jobs(now_ms)):
            event = Event()
            # Numbered from the next job, so that importing again moves events and adds no copies.
            event.add("uid", f"guardband-{schedule.accepted_ms}-{schedule.id}-{number}")
            event.add("dtstamp", datetime.fromtimestamp(now_ms // 1000, UTC))
            event.add("dtstart", datetime.fromtimestamp(due_ms // 1000, UTC))
            event.add("duration", timedelta(seconds=max(round(asset.job_length_s), 1)))
            event.add("summary", f"{asset.title or schedule.asset}: {title}")
            calendar.add_component(event)
    return calendar.to_ical()
