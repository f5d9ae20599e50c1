"""Accepted inspection schedules, and their jobs for the work list. Time here is calendar time."""

import json
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Literal

import sqlalchemy as sa

from guardband.config import Site
from guardband.config.values import suggest
from guardband.domain.durations import DAY_S, YEAR_S
from guardband.errors import NotFound, UserError
from guardband.store import Store
from guardband.store.tables.inspections import inspection_schedules as table
from guardband.store.tables.inspections import inspections_done

NOTICE_SHARE = 0.1  # of the gap before a job, during which it shows as due
LONGEST_NOTICE_MS = 14 * DAY_S * 1000
_LONGEST_S = 100 * YEAR_S
_MAX_TIMES = 5000
_MAX_LETTERS = 200
_RUNNING = table.c.ended_ms.is_(None)


@dataclass(frozen=True)
class Wanted:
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
class Schedule:
    id: int
    asset: str
    task: str
    offsets_ms: list[int]
    renews: bool
    accepted_ms: int
    renewed_ms: int
    step: int

    def title(self, step: int) -> str:
        is_renewal = self.renews and 0 < step == len(self.offsets_ms) - 1
        return f"{self.task} (renew)" if is_renewal else self.task

    def job(self, now_ms: int) -> InspectionJob:
        offset_ms = self.offsets_ms[self.step]
        gap_ms = offset_ms - (self.offsets_ms[self.step - 1] if self.step else 0)
        left_ms = self.renewed_ms + offset_ms - now_ms
        soon = left_ms <= min(gap_ms * NOTICE_SHARE, LONGEST_NOTICE_MS)
        state: Any = "overdue" if left_ms < 0 else "due" if soon else "upcoming"
        return InspectionJob(
            self.id, self.asset, self.title(self.step), self.renewed_ms + offset_ms, state
        )


def accept(site: Site, store: Store, wanted: Wanted, author: str, now_ms: int) -> int:
    """Start a schedule now, in place of any with the same asset and task. Returns its id."""
    if wanted.asset not in site.places_by_asset:
        known = suggest(wanted.asset, site.places_by_asset)
        raise UserError(f'the site has no asset "{wanted.asset}"; {known}', field="asset")
    task = wanted.task.strip()
    if not 0 < len(task) <= _MAX_LETTERS or not task.isprintable():
        raise UserError(f"a task is one line of 1 to {_MAX_LETTERS} letters", field="task")
    times_s = wanted.times_s
    rising = all(later - earlier >= 1 for earlier, later in pairwise([0, *times_s]))
    if not (0 < len(times_s) <= _MAX_TIMES and rising and times_s[-1] <= _LONGEST_S):
        raise UserError(
            f"a schedule has 1 to {_MAX_TIMES} jobs, at least a second apart and within 100 "
            "years: check the unit of time",
            field="times",
        )
    row = {
        "asset": wanted.asset,
        "task": task,
        "offsets_ms": json.dumps([round(time_s * 1000) for time_s in times_s]),
        "renews": wanted.renews,
        "author": author,
        "accepted_ms": now_ms,
        "renewed_ms": now_ms,
        "step": 0,
    }
    with store.write() as connection:
        earlier = table.update().filter_by(asset=wanted.asset, task=task).where(_RUNNING)
        connection.execute(earlier.values(ended_ms=now_ms))
        return connection.execute(table.insert().returning(table.c.id), row).scalar_one()


def running(store: Store) -> list[Schedule]:
    with store.read() as connection:
        rows = connection.execute(sa.select(table).where(_RUNNING).order_by(table.c.id))
        return [_schedule(row) for row in rows]


def jobs(store: Store, now_ms: int) -> list[InspectionJob]:
    """The next job of each schedule, earliest first. One stays overdue until it is done."""
    return sorted((each.job(now_ms) for each in running(store)), key=lambda job: job.due_ms)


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

    A late check stands for all that were missed. A renewal, which finding a `fault` implies,
    starts the schedule again. Pass the `due_ms` that the user saw, so that a second click does
    not mark a second job.
    """
    with store.write() as connection:
        schedule = _locked(connection, schedule_id)
        job, count = schedule.job(now_ms), len(schedule.offsets_ms)
        if due_ms not in (None, job.due_ms):
            raise UserError("that job has been marked done already", field="due_ms")
        done = {"schedule_id": schedule_id, "due_ms": job.due_ms, "done_ms": now_ms}
        connection.execute(inspections_done.insert(), {**done, "author": author, "fault": fault})
        passed = bisect_right(schedule.offsets_ms, now_ms - schedule.renewed_ms)
        # However late it is, a check does not stand for the renewal.
        step = max(schedule.step + 1, min(passed, count - schedule.renews))
        changes = {"step": step} if step < count else {"ended_ms": now_ms}
        if fault or (schedule.renews and step == count):
            changes = {"step": 0, "renewed_ms": now_ms}
        update = table.update().filter_by(id=schedule_id).values(changes).returning(table)
        row = connection.execute(update).one()
    return _schedule(row).job(now_ms) if row.ended_ms is None else None


def stop(store: Store, schedule_id: int, now_ms: int) -> None:
    with store.write() as connection:
        _locked(connection, schedule_id)
        connection.execute(table.update().filter_by(id=schedule_id).values(ended_ms=now_ms))


def _locked(connection: sa.Connection, schedule_id: int) -> Schedule:
    query = sa.select(table).filter_by(id=schedule_id).where(_RUNNING).with_for_update()
    row = connection.execute(query).first() if 0 < schedule_id < 2**31 else None
    if row is None:
        raise NotFound(f"no schedule {schedule_id} is running", field="schedule")
    return _schedule(row)


def _schedule(row: sa.Row) -> Schedule:
    offsets_ms = json.loads(row.offsets_ms)
    return Schedule(
        row.id,
        row.asset,
        row.task,
        offsets_ms,
        row.renews,
        row.accepted_ms,
        row.renewed_ms,
        row.step,
    )
