"""What maintenance has cost, compared with an estimate for service at a fixed interval.

Jobs are counted from the log and priced at their class's costs. The estimate covers the same time.
It uses the cheapest fixed interval under the class's wear model, which is a strict baseline,
because nobody could have known that interval at the start.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from statistics import fmean
from typing import NamedTuple

from sqlalchemy import Connection

from guardband.config import Site
from guardband.domain.costs import Costs
from guardband.learning import Policy
from guardband.learning.pricing import FixedAge, best_fixed_age
from guardband.store import Store, fits, nodes, readings, records
from guardband.tuning.splitting import split
from guardband.tuning.views import policy_of

_MAX_ENDS = 1_000_000
_DUTY_CYCLE_NODES = 10
_DUTY_CYCLE_SAMPLES = 499  # a prime, so that the samples do not line up with work shifts


@dataclass(frozen=True)
class MaintenanceTotals:
    cost: float
    services: float
    failures: float
    downtime_s: float
    availability: float | None


@dataclass(frozen=True)
class EstimatedTotals(MaintenanceTotals):
    cost_low: float  # the 90 % interval
    cost_high: float


@dataclass(frozen=True)
class ClassPayoff:
    name: str
    watched_s: float  # summed over its parts
    untimed_jobs: int  # these are assumed to have taken their machine's job length
    so_far: MaintenanceTotals
    fixed_interval: EstimatedTotals | None  # None until there is a wear model
    interval_s: float | None  # that estimate's interval; None if running to failure is cheapest


@dataclass(frozen=True)
class Payoff:
    """Both totals cover the classes that have an estimate, or all classes if none has one."""

    currency: str
    so_far: MaintenanceTotals
    fixed_interval: EstimatedTotals | None
    classes: list[ClassPayoff]


class _DoneJob(NamedTuple):
    at_ms: int
    failed: bool
    length_s: float
    is_timed: bool


class _WatchedPart(NamedTuple):
    asset: str
    watched_s: float
    jobs: list[_DoneJob]


def payoff(site: Site, store: Store, since_ms: int, now_ms: int) -> Payoff:
    with store.read() as connection:
        log = _MaintenanceLog(connection, site, since_ms, now_ms)
        parts = {name: log.parts(name) for name in site.classes}
        duty = {name: log.duty_cycle(name) for name in site.classes}
        policies = {name: policy_of(fits.latest(connection, name)) for name in site.classes}
    classes = [_class_payoff(site, n, parts[n], duty[n], policies[n]) for n in site.classes]
    compared = [each for each in classes if each.fixed_interval] or classes
    machines_s: dict[str, float] = defaultdict(float)
    stops_s: dict[tuple[str, int], float] = {}  # a job on several parts stops a machine once
    for part in (part for each in compared for part in parts[each.name]):
        machines_s[part.asset] = max(machines_s[part.asset], part.watched_s)
        stops_s |= {(part.asset, job.at_ms): job.length_s for job in part.jobs}
    watched_s = sum(machines_s.values())
    so_far = _total([each.so_far for each in compared], sum(stops_s.values()), watched_s)
    estimates = [each.fixed_interval for each in compared if each.fixed_interval]
    estimate = EstimatedTotals(
        **vars(_total(estimates, sum(each.downtime_s for each in estimates), watched_s)),
        cost_low=sum(each.cost_low for each in estimates),
        cost_high=sum(each.cost_high for each in estimates),
    )
    return Payoff(site.general.currency, so_far, estimate if estimates else None, classes)


class _MaintenanceLog:
    """Reads what happened to each class between `since_ms` and `now_ms`."""

    def __init__(self, connection: Connection, site: Site, since_ms: int, now_ms: int) -> None:
        self._connection, self._site, self._now_ms = connection, site, now_ms
        self._ids = nodes.channel_ids(connection)
        self._spans_ms = {
            channel_id: (max(first_ms, since_ms), last_ms)
            for channel_id, (first_ms, last_ms) in readings.extents(connection).items()
        }

    def parts(self, class_name: str) -> list[_WatchedPart]:
        """Channels of one machine that were always serviced together count as one part."""
        site, ids, now_ms = self._site, self._ids, self._now_ms
        members = site.places_by_class[class_name]
        places = {ids[p.key]: p for p in members if ids.get(p.key) in self._spans_ms}
        ends_by_channel = defaultdict(list)
        for end in records.newest_ends(self._connection, list(places), now_ms, _MAX_ENDS)[0]:
            ends_by_channel[end.channel_id].append(end)
        parts: dict[object, _WatchedPart] = {}
        for channel_id, place in places.items():
            ends, usual_s = ends_by_channel[channel_id], site.asset(place.asset).job_length_s
            first_ms, last_ms = self._spans_ms[channel_id]
            last_ms = min(max(last_ms, ends[-1].at_ms) if ends else last_ms, now_ms)
            jobs, later_ends = [], iter(ends)
            # `split` merges a job that was recorded twice, such as by the node's button and a form.
            for life in split(channel_id, ends, None, now_ms, 1000 * place.channel.period_s)[:-1]:
                end = next(end for end in later_ends if end.at_ms >= life.end_ms)
                if end.at_ms >= first_ms:
                    is_timed = end.duration_s is not None
                    length_s = usual_s if end.duration_s is None else end.duration_s
                    jobs.append(_DoneJob(end.at_ms, life.ending == "failed", length_s, is_timed))
            key = (place.asset, *(end.at_ms for end in ends)) if ends else channel_id
            parts[key] = _WatchedPart(place.asset, max(last_ms - first_ms, 0) / 1000, jobs)
        return list(parts.values())

    def duty_cycle(self, class_name: str) -> float:
        """The share of the time that the class's machines run, from a sample of readings."""
        test = self._site.classes[class_name].running
        if test is None:
            return 1.0
        is_running: list[bool] = []
        for place in self._site.places_by_class[class_name][:_DUTY_CYCLE_NODES]:
            if (channel_id := self._ids.get((place.node, test.channel), 0)) in self._spans_ms:
                first_ms, last_ms = self._spans_ms[channel_id]
                step_ms = (last_ms - first_ms) // _DUTY_CYCLE_SAMPLES
                sample = readings.series(self._connection, channel_id, first_ms, spacing_ms=step_ms)
                is_running += (sample.values > test.above).tolist()
        return fmean(is_running or [True])


def _class_payoff(
    site: Site, name: str, parts: list[_WatchedPart], duty_cycle: float, policy: Policy | None
) -> ClassPayoff:
    wear_class, jobs = site.classes[name], [job for part in parts for job in part.jobs]
    watched_s, downtime_s = sum(p.watched_s for p in parts), sum(job.length_s for job in jobs)
    failures = sum(job.failed for job in jobs)
    services = len(jobs) - failures
    cost = Costs(wear_class.preventive_cost, wear_class.failure_cost).total(services, failures)
    availability = _availability(downtime_s, watched_s)
    so_far = MaintenanceTotals(cost, services, failures, downtime_s, availability)
    untimed = sum(not job.is_timed for job in jobs)
    baseline = _best_fixed_age(policy.model_dump_json()) if policy and watched_s else None
    if baseline is None:
        return ClassPayoff(name, watched_s, untimed, so_far, None, None)

    running_s = watched_s * duty_cycle
    lives, rate = running_s / baseline.prediction.mean_life, baseline.prediction.cost_rate
    failed = lives * baseline.prediction.failure_probability.value
    usual_s = [job.length_s for job in jobs] or [site.asset(p.asset).job_length_s for p in parts]
    stopped_s = sum(
        count * fmean([job.length_s for job in jobs if job.failed == is_failure] or usual_s)
        for is_failure, count in ((True, failed), (False, lives - failed))
    )
    estimate = EstimatedTotals(
        *(rate.value * running_s, lives - failed, failed, stopped_s),
        *(_availability(stopped_s, watched_s), rate.low * running_s, rate.high * running_s),
    )
    return ClassPayoff(name, watched_s, untimed, so_far, estimate, baseline.age)


@lru_cache(maxsize=256)
def _best_fixed_age(policy_json: str) -> FixedAge | None:
    return best_fixed_age(Policy.model_validate_json(policy_json))


def _total(
    totals: Sequence[MaintenanceTotals], downtime_s: float, watched_s: float
) -> MaintenanceTotals:
    return MaintenanceTotals(
        sum(each.cost for each in totals),
        sum(each.services for each in totals),
        sum(each.failures for each in totals),
        downtime_s,
        _availability(downtime_s, watched_s),
    )


def _availability(downtime_s: float, watched_s: float) -> float | None:
    return max(0.0, 1 - downtime_s / watched_s) if watched_s else None
