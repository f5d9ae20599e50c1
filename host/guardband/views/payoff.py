"""Is it paying? What maintenance has cost, beside an estimate for service at a fixed interval.

Jobs are counted from the log and priced at their class's costs. The estimate is for the cheapest
fixed interval under the class's wear model, over the same time: the fairest rival, and one that
nobody could have known at the start.
"""

from collections import defaultdict
from dataclasses import dataclass
from functools import lru_cache
from statistics import fmean

from sqlalchemy import Connection

from guardband.config import Place, Site
from guardband.learning import Policy
from guardband.learning.fixed_age import FixedAge, best_fixed_age
from guardband.store import Store, evidence, nodes, readings
from guardband.tuning.splitting import split
from guardband.tuning.views import policy_of

_MAX_ENDS = 1_000_000
_SAMPLED_NODES = 10
_SAMPLES = 499  # a prime, so that they do not keep step with the shifts


@dataclass(frozen=True)
class Outcome:
    cost: float
    services: float
    failures: float
    downtime_s: float
    availability: float | None


@dataclass(frozen=True)
class Estimate(Outcome):
    cost_low: float  # 90 % interval
    cost_high: float


@dataclass(frozen=True)
class ClassPayoff:
    name: str
    watched_s: float  # summed over its parts
    untimed_jobs: int  # taken to have lasted their machine's job length
    so_far: Outcome
    fixed_interval: Estimate | None  # none until there is a wear model
    interval_s: float | None  # of that estimate; none where running to failure is cheapest


@dataclass(frozen=True)
class Payoff:
    """The totals cover the same classes: those with an estimate, or all while none has one."""

    currency: str
    so_far: Outcome
    fixed_interval: Estimate | None
    classes: list[ClassPayoff]


@dataclass(frozen=True)
class _Job:
    at_ms: int
    failed: bool
    length_s: float
    is_timed: bool


@dataclass(frozen=True)
class _Part:
    asset: str
    watched_s: float
    jobs: tuple[_Job, ...]


def payoff(site: Site, store: Store, since_ms: int, now_ms: int) -> Payoff:
    with store.read() as connection:
        ids = nodes.channel_ids(connection)
        spans_ms = readings.extents(connection)
        parts, duties = {}, {}
        for name, places in site.places_by_class.items():
            read = {ids[p.key]: p for p in places if ids.get(p.key) in spans_ms}
            parts[name] = _parts(connection, site, read, spans_ms, since_ms, now_ms)
            duties[name] = _duty(connection, site, name, ids, spans_ms, since_ms)
        policies = {name: policy_of(evidence.fit(connection, name)) for name in site.classes}
    classes = [_class(site, n, parts[n], duties[n], policies[n]) for n in site.classes]
    compared = [each for each in classes if each.fixed_interval] or classes
    machines_s: dict[str, float] = defaultdict(float)
    stops_s: dict[tuple[str, int], float] = {}  # a job on several parts stops a machine once
    for part in (part for each in compared for part in parts[each.name]):
        machines_s[part.asset] = max(machines_s[part.asset], part.watched_s)
        stops_s |= {(part.asset, job.at_ms): job.length_s for job in part.jobs}
    watched_s = sum(machines_s.values())
    so_far = [each.so_far for each in compared]
    estimates = [each.fixed_interval for each in compared if each.fixed_interval]
    estimate = Estimate(
        **vars(_total(list(estimates), sum(each.downtime_s for each in estimates), watched_s)),
        cost_low=sum(each.cost_low for each in estimates),
        cost_high=sum(each.cost_high for each in estimates),
    )
    total = _total(so_far, sum(stops_s.values()), watched_s)
    return Payoff(site.general.currency, total, estimate if estimates else None, classes)


def _parts(
    connection: Connection,
    site: Site,
    places: dict[int, Place],
    spans_ms: dict[int, tuple[int, int]],
    since_ms: int,
    now_ms: int,
) -> list[_Part]:
    """Channels of one machine that have always been serviced together watch one part."""
    ends = defaultdict(list)
    for end in evidence.newest_ends(connection, list(places), now_ms, _MAX_ENDS)[0]:
        ends[end.channel_id].append(end)
    parts: dict[object, _Part] = {}
    for channel_id, place in places.items():
        own, usual_s = ends[channel_id], site.asset(place.asset).job_length_s
        first_ms, last_ms = max(spans_ms[channel_id][0], since_ms), spans_ms[channel_id][1]
        last_ms = min(max([last_ms, *(end.at_ms for end in own[-1:])]), now_ms)
        jobs, waiting = [], iter(own)
        # `split` merges a job that was told twice, as by the node's button and on a form.
        for life in split(channel_id, own, None, now_ms, 1000 * place.channel.period_s)[:-1]:
            end = next(end for end in waiting if end.at_ms >= life.end_ms)
            if end.at_ms >= first_ms:
                is_timed = end.duration_s is not None
                length_s = usual_s if end.duration_s is None else end.duration_s
                jobs.append(_Job(end.at_ms, life.ending == "failed", length_s, is_timed))
        key = (place.asset, *(end.at_ms for end in own)) if own else channel_id
        parts[key] = _Part(place.asset, max(last_ms - first_ms, 0) / 1000, tuple(jobs))
    return list(parts.values())


def _duty(
    connection: Connection,
    site: Site,
    name: str,
    ids: dict[tuple[str, str], int],
    spans_ms: dict[int, tuple[int, int]],
    since_ms: int,
) -> float:
    """The share of the time that a class's machines run, from a sample of their readings."""
    gate = site.classes[name].running
    if gate is None:
        return 1.0
    running: list[bool] = []
    for place in site.places_by_class[name][:_SAMPLED_NODES]:
        if (channel_id := ids.get((place.node, gate.channel), 0)) in spans_ms:
            first_ms, last_ms = max(spans_ms[channel_id][0], since_ms), spans_ms[channel_id][1]
            spacing_ms = (last_ms - first_ms) // _SAMPLES
            sample = readings.series(connection, channel_id, first_ms, spacing_ms=spacing_ms)
            running += (sample.values > gate.above).tolist()
    return fmean(running or [True])


def _class(
    site: Site, name: str, parts: list[_Part], duty: float, policy: Policy | None
) -> ClassPayoff:
    wear_class, jobs = site.classes[name], [job for part in parts for job in part.jobs]
    watched_s, downtime_s = sum(p.watched_s for p in parts), sum(job.length_s for job in jobs)
    failures = sum(job.failed for job in jobs)
    services = len(jobs) - failures
    cost = services * wear_class.preventive_cost + failures * wear_class.failure_cost
    so_far = Outcome(cost, services, failures, downtime_s, _availability(downtime_s, watched_s))
    untimed = sum(not job.is_timed for job in jobs)
    rival = _fixed_age(policy.model_dump_json()) if policy and watched_s else None
    if rival is None:
        return ClassPayoff(name, watched_s, untimed, so_far, None, None)

    running_s = watched_s * duty
    lives, rate = running_s / rival.prediction.mean_life, rival.prediction.cost_rate
    failed = lives * rival.prediction.failure_probability.value
    usual_s = [job.length_s for job in jobs] or [site.asset(p.asset).job_length_s for p in parts]
    stopped_s = sum(
        count * fmean([job.length_s for job in jobs if job.failed == kind] or usual_s)
        for kind, count in ((True, failed), (False, lives - failed))
    )
    estimate = Estimate(
        *(rate.value * running_s, lives - failed, failed, stopped_s),
        *(_availability(stopped_s, watched_s), rate.low * running_s, rate.high * running_s),
    )
    return ClassPayoff(name, watched_s, untimed, so_far, estimate, rival.age)


@lru_cache(maxsize=256)
def _fixed_age(policy_json: str) -> FixedAge | None:
    return best_fixed_age(Policy.model_validate_json(policy_json))


def _total(outcomes: list[Outcome], downtime_s: float, watched_s: float) -> Outcome:
    return Outcome(
        sum(each.cost for each in outcomes),
        sum(each.services for each in outcomes),
        sum(each.failures for each in outcomes),
        downtime_s,
        _availability(downtime_s, watched_s),
    )


def _availability(downtime_s: float, watched_s: float) -> float | None:
    return max(0.0, 1 - downtime_s / watched_s) if watched_s else None
