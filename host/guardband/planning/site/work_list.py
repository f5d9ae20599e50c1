"""What to do next: a job for each machine in alarm, and each inspection that is due.

Jobs are ordered by risk x downtime cost / job length, which gives one crew the lowest cost
of waiting. Risk is a weight from 0 to 1, not a probability.
"""

from collections import defaultdict
from dataclasses import dataclass
from statistics import fmean, median

from guardband.alarms.views import AlarmView, open_alarms
from guardband.config import Site
from guardband.planning.site import schedules
from guardband.status import ChannelStatus, site_status
from guardband.store import Store, records

_RISKS = {"main": 1.0, "preventive": 0.3, "silent": 0.3, "fault": 0.3, "overdue": 0.2, "due": 0.1}
_CLEARED_SHARE = 0.1  # of its risk, once an alarm's condition has ended
_NEAR_MAIN_RISK = 0.9  # of a preventive alarm whose reading has reached the main limit


@dataclass(frozen=True)
class WorkItem:
    asset: str
    risk: float
    downtime_cost: float  # per hour
    length_s: float
    alarms: list[AlarmView]  # the suspects first
    inspection: schedules.InspectionJob | None = None


@dataclass(frozen=True)
class WorkList:
    jobs: list[WorkItem]
    shelved: list[AlarmView]
    upcoming: list[schedules.InspectionJob]


def work_list(site: Site, store: Store, now_ms: int) -> WorkList:
    raised, inspections = open_alarms(site, store), schedules.jobs(store, now_ms)
    by_asset = defaultdict(list)
    for alarm in raised:
        if alarm.state != "shelved":
            by_asset[alarm.asset].append(alarm)
    due = [each for each in inspections if each.state != "upcoming"]
    lengths_s = _lengths_s(site, store, {*by_asset, *(each.asset for each in due)})
    worn = sorted({alarm.node for alarm in raised if alarm.kind == "preventive" and alarm.active})
    channels = {
        (channel.node, channel.name): channel
        for node in site_status(site, store, now_ms, worn)
        for channel in node.channels
    }

    jobs = []
    for asset, found in by_asset.items():
        risk = max(_risk(alarm, channels.get((alarm.node, alarm.channel or ""))) for alarm in found)
        found.sort(key=lambda alarm: not alarm.suspect)
        jobs.append(WorkItem(asset, risk, site.asset(asset).downtime_cost, lengths_s[asset], found))
    for each in due:
        cost, length_s = site.asset(each.asset).downtime_cost, lengths_s[each.asset]
        jobs.append(WorkItem(each.asset, _RISKS[each.state], cost, length_s, [], each))
    rates = cost_rates(site, jobs)
    order = sorted(range(len(jobs)), key=lambda index: -rates[index] / jobs[index].length_s)
    return WorkList(
        [jobs[index] for index in order],
        [alarm for alarm in raised if alarm.state == "shelved"],
        [each for each in inspections if each.state == "upcoming"],
    )


def cost_rates(site: Site, jobs: list[WorkItem]) -> list[float]:
    """Risk x downtime cost. A machine without a cost in the site file gets the median cost."""
    typical = median([a.downtime_cost for a in site.assets.values() if a.downtime_cost] or [1.0])
    return [job.risk * (job.downtime_cost or typical) for job in jobs]


def _risk(alarm: AlarmView, channel: ChannelStatus | None) -> float:
    risk = _RISKS[alarm.kind]
    if not alarm.active:
        return risk * _CLEARED_SHARE
    if alarm.kind == "preventive" and channel:
        return risk + (_NEAR_MAIN_RISK - risk) * _guard_band_used(channel)
    return risk


def _guard_band_used(channel: ChannelStatus) -> float:
    """0 at the preventive limit, and 1 at the main one."""
    tolerance, value = channel.tolerance, channel.value
    if tolerance is None or value is None:
        return 0.0
    shares = [0.0]
    for side, main in tolerance.limits("main").items():
        preventive = tolerance.side(side).preventive
        if preventive is not None and preventive != main:
            shares.append((value - preventive) / (main - preventive))
    return min(max(shares), 1.0)


def _lengths_s(site: Site, store: Store, assets: set[str]) -> dict[str, float]:
    """The mean of each machine's recorded jobs, or else what the site file says."""
    nodes = {place.node for asset in assets for place in site.places_by_asset.get(asset, ())}
    taken_s: dict[str, dict[int, float]] = defaultdict(dict)
    with store.read() as connection:
        for record_id, node, channel, duration_s in records.durations(connection, nodes):
            if place := site.places.get((node, channel)):
                taken_s[place.asset][record_id] = duration_s
    return {a: fmean(taken_s[a].values() or [site.asset(a).job_length_s]) for a in assets}
