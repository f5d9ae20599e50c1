"""How many crews, doing what?"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Annotated

import numpy as np
from pydantic import Field

from guardband.history.parsing.remarks import quoted
from guardband.planning.models import (
    NotApplicable,
    crew_reserve,
    crew_split,
    job_order,
    queue_rules,
)
from guardband.planning.models.search import minimise
from guardband.planning.questions import findings
from guardband.planning.questions.answer import Answer, Chart, Table, counted, figure, percent
from guardband.planning.questions.inputs import (
    Name,
    NotNegative,
    Positive,
    Row,
    question,
    require,
    within,
)


@question("reserve")
def crews_in_reserve(
    *,
    crews: Annotated[int, within(1, 40)],
    quick_rate: Positive,
    quick_time: Positive,
    long_time: Positive,
    long_rate: Positive | None = None,
    quick_value: NotNegative = 1,
    long_value: NotNegative = 1,
    delay_cost: NotNegative = 1,
) -> Answer:
    """How many crews to keep free for quick jobs, while long ones wait in a backlog."""
    require(quick_time < long_time, "`quick_time` must be below `long_time`")
    work = crew_reserve.Workload(crews, quick_rate, quick_time, long_time)
    load = quick_rate * quick_time + (long_rate or 0) * long_time
    if load >= crews:
        raise NotApplicable(
            f"The crews are overloaded: the work needs {figure(load, 3)} of them full time, so the "
            f"queue only grows. It takes at least {int(load) + 1}."
        )
    outcomes = {free: crew_reserve.keeping_busy(work, crews - free) for free in range(crews)}
    values = {
        free: outcome.value(work, quick_value, long_value, delay_cost)
        for free, outcome in outcomes.items()
    }
    # Holding crews back must still leave the long jobs done as fast as they come.
    losses = {
        free: -value
        for free, value in values.items()
        if free == 0 or outcomes[free].long_rate > (long_rate or 0)
    }
    best = min(losses, key=losses.__getitem__)
    rows = [(n, values[n], o.quick_present / quick_rate, o.long_rate) for n, o in outcomes.items()]
    table = Table("options", ("reserve", "value", "quick_turnaround", "long_jobs_done"), rows)
    most = quick_rate + (long_rate or work.spare_crews / long_time)
    notes = [f"With no crew ever idle, they could finish {figure(most)} jobs a unit of time."]
    if long_rate:
        notes.append(
            "The table takes a long job to be always waiting; the choice keeps up with them."
        )
    return Answer(
        f"Keep {best} of {counted(crews, 'crew')} free for quick jobs: start a long job only when "
        f"fewer than {counted(crews - best, 'is', 'are')} busy."
        if best
        else "Keep no crew in reserve: start a long job whenever no quick one waits.",
        {"reserve": best, "value": values[best], "most_throughput": most},
        [table],
        findings.gain("value a unit of time", values[best], values[0], "with no reserve"),
        findings.flat_among("reserve", "value", losses),
        notes,
        table.chart("value", mark=best),
    )


class Job(Row):
    """Rows of one name are the times that such a job has taken; the first gives the rest."""

    name: Name
    duration: Positive
    cost_rate: NotNegative = 1
    work_done: NotNegative = 0
    in_hand: bool = False


@question("order")
def order_jobs(
    jobs: Annotated[Sequence[Job], Field(max_length=500)],
    *,
    interruptible: bool = False,
) -> Answer:
    """The order in which one crew should take these jobs, for the least cost of waiting."""
    by_name: dict[str, list[Job]] = {}
    for job in jobs:
        by_name.setdefault(job.name, []).append(job)
        for key in job.model_fields_set - {"duration"}:
            require(
                getattr(job, key) == getattr(by_name[job.name][0], key),
                f"the rows of {quoted(job.name)} differ in {key}. Rows of one name are one job: "
                "give another job another name",
            )
    if not jobs:
        raise NotApplicable("There is no job to do.")
    given = [
        job_order.Job(
            name, [r.duration for r in rows], rows[0].cost_rate, rows[0].work_done, rows[0].in_hand
        )
        for name, rows in by_name.items()
    ]
    unknown = [job.name for job in given if job.time_left is None]
    if unknown:
        raise NotApplicable(f"{quoted(unknown[0])} has outrun its estimate. Give it a new one.")
    order = job_order.order_jobs(given, interruptible=interruptible)
    ends, cost = job_order.finishing_times(order), job_order.waiting_cost(order)
    rows = [(j.name, j.time_left, j.cost_rate, end) for j, end in zip(order, ends, strict=True)]
    table = Table("order", ("job", "time_left", "cost_rate", "finished_at"), rows)
    swaps = [
        (a.cost_rate * (b.time_left or 0) - b.cost_rate * (a.time_left or 0), a.name, b.name)
        for a, b in pairwise(order)
        if interruptible or not a.in_hand
    ]
    measure, flatness = "cost of waiting", None
    if swaps:
        extra, first, second = min(swaps)
        flatness = findings.runner_up(f"{second} before {first}", measure, cost + extra)
    as_listed = sorted(given, key=lambda job: not job.in_hand)
    return Answer(
        f"{'Carry on with' if order[0].in_hand else 'Start with'} {order[0].name}.",
        {"order": [job.name for job in order], "waiting_cost": cost},
        [table],
        findings.gain(measure, cost, job_order.waiting_cost(as_listed), "in the order listed"),
        flatness,
        chart=table.chart("finished_at"),
    )


class JobKind(Row):
    name: Name
    rate: Positive
    duration: Positive


@question("rule")
def queue_rule(
    kinds: Annotated[Sequence[JobKind], Field(min_length=1, max_length=100_000)],
    *,
    machines: Annotated[int, within(1, 1000)] | None = None,
    interruptible: bool = False,
) -> Answer:
    """The standing rule by which one crew should pick its next job.

    With `machines`, each rate is for one working machine, and durations are exponential means.
    """
    kinds = sorted(kinds, key=lambda kind: kind.duration)
    rates, durations = [kind.rate for kind in kinds], [kind.duration for kind in kinds]
    if machines:
        require(len(kinds) <= 20, "`machines` can be used with at most 20 kinds of job")
        measure, baseline, notes = "mean number down", "longest first", []
        losses = {
            rule: machines
            - queue_rules.machines_working(
                machines, rates[::way], durations[::way], interruptible=interruptible
            )
            for rule, way in (("shortest first", 1), (baseline, -1))
        }
    else:
        measure, baseline = "mean turnaround", "arrival order"
        losses = queue_rules.mean_times_in_system(np.array(rates), np.array(durations))
        if not interruptible:
            del losses["newest first"], losses["shortest remaining"]
        busy = percent(np.dot(rates, durations))
        notes = [f"The crew is busy {busy} of the time, in any order. Long jobs may wait long."]
    best, second, *_ = sorted(losses, key=lambda rule: float(f"{losses[rule]:.9g}"))
    key = measure.replace(" ", "_")
    table = Table("rules", ("rule", key), list(losses.items()))
    return Answer(
        f"Take jobs by the rule: {best}.",
        {"rule": best, key: losses[best]},
        [table],
        findings.gain(measure, losses[best], losses[baseline], f"by {baseline}"),
        findings.runner_up(second, measure, losses[second]),
        notes,
        table.chart(key),
    )


@question("first_rate")
def split_capacity(*, job_rate: Positive, total_rate: Positive) -> Answer:
    """How to divide a work rate between two crews, when a job that finds both busy is lost."""
    first, measure = crew_split.best_first_rate(job_rate, total_rate), "share of jobs lost"
    rates = np.linspace(0, total_rate, 101)
    scan = minimise(lambda rate: crew_split.lost_share(job_rate, rate, total_rate - rate), rates)
    lost, (low, high) = scan.curve(first), scan.range_within(findings.TOLERANCE)
    rows = [(r, total_rate - r, scan.curve(r)) for r in (total_rate / 2, first, total_rate)]
    return Answer(
        f"Give the crew that is tried first a rate of {figure(first)}, and the other "
        f"{figure(total_rate - first)}.",
        {"first_rate": first, "second_rate": total_rate - first, "lost_share": lost},
        [Table("options", ("first_rate", "second_rate", "lost_share"), rows)],
        findings.gain(measure, lost, rows[0][2], "with an even split"),
        findings.flat_range("first rate", measure, low, min(high, total_rate), findings.TOLERANCE),
        chart=Chart("First rate", measure.capitalize(), rates, {"Lost": scan.losses}, mark=first),
    )
