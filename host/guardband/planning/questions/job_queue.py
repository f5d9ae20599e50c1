"""Which job should one crew take next: among today's jobs, and as a standing rule?"""

import math
from collections.abc import Sequence
from itertools import accumulate, combinations_with_replacement, pairwise
from typing import Annotated

import numpy as np
from pydantic import Field
from scipy import sparse
from scipy.sparse.linalg import spsolve

from guardband.domain.reading import Floats
from guardband.history.messages import quoted
from guardband.planning.answer import Answer, AnswerTable, NotApplicable, question
from guardband.planning.inputs import Name, NotNegative, Positive, Row, require, within
from guardband.planning.lifetime.observed import tally
from guardband.planning.wording import as_percent, gain, runner_up

_MAX_STATES = 6000


class Job(Row):
    """Rows with the same name are the durations of one job. Its first row gives the rest."""

    name: Name
    duration: Positive
    cost_rate: NotNegative = 1  # per unit of time, until the job is finished
    work_done: NotNegative = 0
    in_hand: bool = False


@question("order")
def order_jobs(
    jobs: Annotated[Sequence[Job], Field(max_length=500)], *, interruptible: bool = False
) -> Answer:
    """The order with the lowest cost of waiting: the highest cost rate / time left comes first.

    A job in hand stays first unless it may be interrupted. Ties keep their given order.
    """
    listed, left = _jobs_and_times_left(jobs)

    def is_movable(job: Job) -> bool:
        return interruptible or not job.in_hand

    def finished(order: list[Job]) -> list[tuple[Job, float]]:
        return list(zip(order, accumulate(left[job.name] for job in order), strict=True))

    def waiting_cost(order: list[Job]) -> float:
        return sum(job.cost_rate * end for job, end in finished(order))

    order = sorted(listed, key=lambda job: (is_movable(job), -job.cost_rate / left[job.name]))
    rows = [(job.name, left[job.name], job.cost_rate, end) for job, end in finished(order)]
    table = AnswerTable("order", ("job", "time_left", "cost_rate", "finished_at"), rows)
    swaps = [
        (a.cost_rate * left[b.name] - b.cost_rate * left[a.name], a.name, b.name)
        for a, b in pairwise(order)
        if is_movable(a)
    ]
    cost, measure, next_best = waiting_cost(order), "cost of waiting", None
    if swaps:
        extra, first, second = min(swaps)
        next_best = runner_up(f"{second} before {first}", measure, cost + extra)
    as_listed = sorted(listed, key=lambda job: not job.in_hand)
    return Answer(
        f"{'Carry on with' if order[0].in_hand else 'Start with'} {order[0].name}.",
        {"order": [job.name for job in order], "waiting_cost": cost},
        [table],
        gain(measure, cost, waiting_cost(as_listed), "in the order listed"),
        next_best,
        chart=table.chart("finished_at"),
    )


def _jobs_and_times_left(rows: Sequence[Job]) -> tuple[list[Job], dict[str, float]]:
    """Each job's first row, and by name its E[duration - work done | not yet finished]."""
    if not rows:
        raise NotApplicable("There is no job to do.")
    jobs: dict[str, Job] = {}
    for row in rows:
        first = jobs.setdefault(row.name, row).model_dump()
        for key, value in row.model_dump(exclude_unset=True, exclude={"duration"}).items():
            require(
                value == first[key],
                f"the rows of {quoted(row.name)} differ in {key}. Rows with the same name are one "
                "job: give another job another name",
            )
    times_left = {}
    for name, job in jobs.items():
        durations = (row.duration for row in rows if row.name == name)
        left = [duration - job.work_done for duration in durations if duration > job.work_done]
        if not left:
            raise NotApplicable(f"{quoted(name)} has exceeded its estimate. Give it a new one.")
        times_left[name] = sum(left) / len(left)
    return list(jobs.values()), times_left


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
    rates, durations = np.array([(kind.rate, kind.duration) for kind in kinds]).T
    if machines:
        require(len(kinds) <= 20, "`machines` can be used with at most 20 kinds of job")
        measure, baseline, notes = "mean number down", "longest first", []
        losses = {
            "shortest first": machines_down(machines, rates, durations, interruptible),
            baseline: machines_down(machines, rates[::-1], durations[::-1], interruptible),
        }
    else:
        measure, baseline = "mean turnaround", "arrival order"
        losses = mean_turnarounds(rates, durations)
        if not interruptible:
            del losses["newest first"], losses["shortest remaining"]
        busy = as_percent(rates @ durations)
        notes = [f"The crew is busy {busy} of the time, in any order. Long jobs may wait long."]
    best, second, *_ = sorted(losses, key=lambda rule: float(f"{losses[rule]:.9g}"))
    key = measure.replace(" ", "_")
    table = AnswerTable("rules", ("rule", key), list(losses.items()))
    return Answer(
        f"Take jobs by the rule: {best}.",
        {"rule": best, key: losses[best]},
        [table],
        gain(measure, losses[best], losses[baseline], f"by {baseline}"),
        runner_up(second, measure, losses[second]),
        notes,
        table.chart(key),
    )


def mean_turnarounds(rates: Floats, durations: Floats) -> dict[str, float]:
    """The mean time from report to finish, for Poisson jobs of known durations x (M/G/1).

    With R = sum of rate x^2 / 2, and load(x) the load of jobs no longer than x:

        arrival order        x + R / (1 - load)
        newest first         x / (1 - load)
        shortest next        x + R / ((1 - load(x-)) (1 - load(x)))
        shortest remaining   the same with every duration in R capped at x, and the first x
                             replaced by the integral of 1 / (1 - load(t-)) up to x
    """
    x, rates = tally(durations, rates)
    loads = np.cumsum(rates * x)
    if loads[-1] >= 1:
        raise NotApplicable(
            "The crew is overloaded: work arrives at least as fast as it can be done, so the queue "
            "grows in any order. Add a crew, or shorten the jobs."
        )
    free_of_shorter = 1 - np.append(0, loads[:-1])
    crowding = free_of_shorter * (1 - loads)
    residual = np.cumsum(rates * x**2) / 2
    capped = residual + x**2 * (rates.sum() - rates.cumsum()) / 2
    times = {
        "arrival order": x + residual[-1] / (1 - loads[-1]),
        "newest first": x / (1 - loads[-1]),
        "shortest next": x + residual[-1] / crowding,
        "shortest remaining": np.cumsum(np.diff(x, prepend=0) / free_of_shorter)
        + capped / crowding,
    }
    return {rule: float(np.average(time, weights=rates)) for rule, time in times.items()}


def machines_down(machines: int, rates: Floats, durations: Floats, interruptible: bool) -> float:
    """The mean number down in a small fleet, when the kinds of fault are repaired in this order.

    Each working machine gets each kind at its rate, and repair times are exponential. The state
    of the Markov chain is the kind in hand, and the number waiting with each kind.
    """
    kinds = len(rates)
    require(
        kinds * math.comb(machines - 1 + kinds, kinds) <= _MAX_STATES,
        "too many machines and kinds of job to follow one by one: leave out `machines`, and give "
        "each rate for the whole fleet",
    )
    # A state lists the faults present: the one in hand, then the rest by urgency.
    states: list[tuple[int, ...]] = [()]
    states += [
        (in_hand, *waiting)
        for count in range(machines)
        for waiting in combinations_with_replacement(range(kinds), count)
        for in_hand in range(kinds)
    ]
    kept = 0 if interruptible else 1
    index = {faults: number for number, faults in enumerate(states)}
    flows = sparse.lil_matrix((len(states), len(states)))  # to, from
    for faults, number in index.items():
        if faults:
            flows[index[faults[1:]], number] = 1 / durations[faults[0]]
        for kind in range(kinds if len(faults) < machines else 0):
            onward = index[(*faults[:kept], *sorted((*faults[kept:], kind)))]
            flows[onward, number] = rates[kind] * (machines - len(faults))
    # A slight leak makes p Q = 0 solvable. The solution, scaled to 1, is the steady state.
    leaving = sparse.diags(np.ravel(flows.sum(axis=0)) * (1 + 1e-13))
    chances = spsolve((leaving - flows).tocsc(), np.eye(1, len(states))[0])
    return float(np.average([len(faults) for faults in states], weights=chances))
