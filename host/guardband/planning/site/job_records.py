"""Planning inputs from a site's jobs, outages and alarms. Times are calendar hours."""

from collections import Counter
from collections.abc import Mapping, Sequence
from statistics import fmean
from typing import Any

import numpy as np
import sqlalchemy as sa

from guardband.config import Site
from guardband.config.values import suggest
from guardband.domain.words import counted
from guardband.errors import UserError
from guardband.history.messages import quoted
from guardband.planning.inputs import distinct, require
from guardband.planning.questions.availability import Item
from guardband.planning.questions.job_queue import Job, JobKind
from guardband.planning.site.class_records import IN_HOURS, RecordedInputs
from guardband.planning.site.work_list import cost_rates, work_list
from guardband.planning.wording import as_text
from guardband.store import Store, alarms, nodes, records
from guardband.store.readings import DAY_MS, HOUR_MS
from guardband.store.records import FAILURE, FALSE_ALARM, SERVICE, Record
from guardband.store.tables import alarm_events, verdict_changes

_ALARM_WINDOW_MS = 30 * DAY_MS
_JOB_WINDOW_MS = 365 * DAY_MS


def job_inputs(
    site: Site, store: Store, now_ms: int, question: str, given: Mapping[str, Any]
) -> RecordedInputs:
    """What the site's records offer to the named question, beside the arguments `given`."""
    require("machines" not in given, "`machines` needs a table of `kinds`")
    require("items" not in given, "give `items` or `asset`, not both")
    return {
        "alarm_load": lambda: _alarm_inputs(store, now_ms),
        "chain_availability": lambda: _chain_inputs(site, store, distinct(given["asset"]), now_ms),
        "crews_in_reserve": lambda: _reserve_inputs(store, now_ms),
        "order_jobs": lambda: _order_inputs(site, store, now_ms),
        "queue_rule": lambda: _queue_inputs(store, now_ms),
        "split_capacity": lambda: _split_inputs(store, now_ms),
    }[question]()


def _last_years_jobs(store: Store, now_ms: int, instead: str) -> tuple[list[Record], float]:
    """The jobs, and the hours in which they came. The first job only marks the start."""
    with store.read() as connection:
        found = records.find(connection, since_ms=now_ms - _JOB_WINDOW_MS)
    jobs = [each for each in found if each.kind != FALSE_ALARM and each.at_ms <= now_ms]
    if not _hours(jobs[1:]) or now_ms - jobs[0].at_ms < HOUR_MS:
        raise UserError(f"the site has too few records with a duration yet: give {instead}")
    return jobs[1:], (now_ms - jobs[0].at_ms) / HOUR_MS


def _hours(jobs: Sequence[Record]) -> list[float]:
    """The recorded durations. Jobs without one are assumed to be like the rest."""
    return [job.duration_s / 3600 for job in jobs if job.duration_s]


def _queue_inputs(store: Store, now_ms: int) -> RecordedInputs:
    jobs, span_h = _last_years_jobs(store, now_ms, "`kinds`")
    timed = Counter(_hours(jobs))
    kinds = [
        JobKind(name="recorded", rate=len(jobs) / span_h * count / timed.total(), duration=hours)
        for hours, count in timed.items()
    ]
    return RecordedInputs({"kinds": kinds}, [IN_HOURS])


def _split_inputs(store: Store, now_ms: int) -> RecordedInputs:
    jobs, span_h = _last_years_jobs(store, now_ms, "`job_rate`")
    rate = len(jobs) / span_h
    return RecordedInputs(
        {"job_rate": rate}, [IN_HOURS, f"Jobs came at a rate of {as_text(rate)}."]
    )


def _reserve_inputs(store: Store, now_ms: int) -> RecordedInputs:
    """A job is quick if it took less than the mean."""
    instead = "`quick_rate`, `quick_time` and `long_time`"
    jobs, span_h = _last_years_jobs(store, now_ms, instead)
    hours = np.array(_hours(jobs))
    if hours.min() == hours.max():
        raise UserError(f"the site's jobs have all taken the same time: give {instead}")
    values: dict[str, float] = {}
    notes = [IN_HOURS]
    for kind, own in (("quick", hours < hours.mean()), ("long", hours >= hours.mean())):
        rate, time = len(jobs) / span_h * own.mean(), hours[own].mean()
        values |= {f"{kind}_rate": float(rate), f"{kind}_time": float(time)}
        notes.append(f"{kind.title()} jobs took {as_text(time)}, at a rate of {as_text(rate)}.")
    return RecordedInputs(values, notes)


def _order_inputs(site: Site, store: Store, now_ms: int) -> RecordedInputs:
    """The work list, in the order in which its jobs came up."""
    listed = work_list(site, store, now_ms).jobs
    dated = []
    for job, cost in zip(listed, cost_rates(site, listed), strict=True):
        if due := job.inspection:
            name, since_ms = f"{job.asset}: {due.title}", due.due_ms
        else:
            name, since_ms = job.asset, min(alarm.raised_ms for alarm in job.alarms)
        dated.append((since_ms, Job(name=name[:200], duration=job.length_s / 3600, cost_rate=cost)))
    note = "A job's cost rate is its machine's downtime cost, weighted by the work list's risk."
    dated.sort(key=lambda pair: pair[0])
    return RecordedInputs({"jobs": [job for _, job in dated]}, [IN_HOURS, note])


def _chain_inputs(site: Site, store: Store, assets: Sequence[str], now_ms: int) -> RecordedInputs:
    """Each asset's services and failures in the last year, as items in series."""
    jobs, span_h = _last_years_jobs(store, now_ms, "`items`")
    with store.read() as connection:
        ids = nodes.channel_ids(connection)
    planned, failed = {}, {}
    for asset in assets:
        if not (places := site.places_by_asset.get(asset)):
            hint = suggest(asset, site.places_by_asset)
            raise UserError(f"no channel watches an asset {quoted(asset)}; {hint}", field="asset")
        channels = {ids.get(place.key) for place in places}
        own = [job for job in jobs if channels.intersection(job.channel_ids)]
        planned[asset], failed[asset] = (
            [job for job in own if job.kind == kind] for kind in (SERVICE, FAILURE)
        )
    base = max(planned.values(), key=len)
    items = [
        Item(
            name=asset,
            rate=len(services) / span_h,
            duration=_mean_hours(services, asset),
            overlap=fmean([any(_overlap(job, other) for other in base) for job in services] or [0]),
            unavailability=min(len(failed[asset]) * _mean_hours(failed[asset], asset) / span_h, 1),
        )
        for asset, services in planned.items()
    ]
    failures = {job.id for own in failed.values() for job in own}
    return RecordedInputs({"items": items, "failure_rate": len(failures) / span_h}, [IN_HOURS])


def _mean_hours(jobs: list[Record], asset: str) -> float:
    if jobs and not _hours(jobs):
        raise UserError(f"no {jobs[0].kind} of {quoted(asset)} has a duration yet: give `items`")
    return fmean(_hours(jobs) or [0])


def _overlap(one: Record, other: Record) -> bool:
    """A record is dated at the end of its job."""
    start_ms = max(job.at_ms - 1000 * (job.duration_s or 0) for job in (one, other))
    return start_ms <= min(one.at_ms, other.at_ms)


def _alarm_inputs(store: Store, now_ms: int) -> RecordedInputs:
    """How often an alarm has called for a person in the last 30 days."""
    log = alarm_events.c
    with store.read() as connection:
        first_ms = connection.scalar(sa.select(sa.func.min(verdict_changes.c.at_ms)))
        if first_ms is None:
            raise UserError("no node has given a verdict yet: give `alarm_rate`")
        since_ms = max(first_ms, now_ms - _ALARM_WINDOW_MS)
        calls = log.kind.in_(alarms.ATTENTION_EVENTS) & log.at_ms.between(since_ms, now_ms)
        at_ms = np.sort(connection.scalars(sa.select(log.at_ms).where(calls)).all())
    hours = max((now_ms - since_ms) / HOUR_MS, 1)
    busiest = (np.searchsorted(at_ms, at_ms + HOUR_MS) - np.arange(len(at_ms))).max(initial=0)
    total = counted(len(at_ms), "alarm")
    note = f"The site had {total} in {as_text(hours)} hours, and {busiest} in the busiest hour."
    return RecordedInputs({"alarm_rate": len(at_ms) / hours}, [IN_HOURS, note])
