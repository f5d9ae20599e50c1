"""How many crews should stay free for quick jobs, and how should two crews share a capacity?"""

import math
from typing import Annotated

import numpy as np
from scipy import linalg

from guardband.domain.words import counted
from guardband.planning.answer import Answer, AnswerChart, AnswerTable, NotApplicable, question
from guardband.planning.inputs import NotNegative, Positive, require, within
from guardband.planning.lifetime.distributions import Numbers
from guardband.planning.minimum import minimise
from guardband.planning.wording import NEAR_BEST, as_text, flat_counts, flat_range, gain

_MAX_STATES = 100_000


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
    """How many crews to keep free for quick jobs, while long jobs wait in a backlog.

    The value of a reserve is what the finished jobs earn, less `delay_cost` for each quick job
    that is present. In the long run every quick job is finished, whatever the reserve.
    """
    require(quick_time < long_time, "`quick_time` must be below `long_time`")
    load = quick_rate * quick_time + (long_rate or 0) * long_time
    if load >= crews:
        raise NotApplicable(
            f"The crews are overloaded: the work needs {as_text(load, 3)} of them full time, so "
            f"the queue only grows. It takes at least {int(load) + 1}."
        )
    rows, losses = [], {}
    for reserve in range(crews):
        present, long_done = _steady_state(crews, reserve, quick_rate, quick_time, long_time)
        value = quick_value * quick_rate + long_value * long_done - delay_cost * present
        rows.append((reserve, value, present / quick_rate, long_done))
        if reserve == 0 or long_done > (long_rate or 0):  # the long jobs must not pile up
            losses[reserve] = -value
    best = min(losses, key=losses.__getitem__)
    table = AnswerTable("options", ("reserve", "value", "quick_turnaround", "long_jobs_done"), rows)
    throughput = quick_rate + (long_rate or (crews - quick_rate * quick_time) / long_time)
    notes = [f"If no crew idled, they could finish {as_text(throughput)} jobs per unit of time."]
    if long_rate:
        notes.append("The table assumes that a long job is always waiting. The choice keeps up.")
    return Answer(
        f"Keep {best} of {counted(crews, 'crew')} free for quick jobs: start a long job only when "
        f"fewer than {counted(crews - best, 'is', 'are')} busy."
        if best
        else "Keep no crew in reserve: start a long job whenever no quick one waits.",
        {"reserve": best, "value": -losses[best], "most_throughput": throughput},
        [table],
        gain("value a unit of time", -losses[best], -losses[0], "with no reserve"),
        flat_counts("reserve", "value", losses),
        notes,
        table.chart("value", mark=best),
    )


def _steady_state(
    crews: int, reserve: int, quick_rate: float, quick_time: float, long_time: float
) -> tuple[float, float]:
    """The mean number of quick jobs present, and the rate at which long jobs are finished.

    Times are exponential and no job is interrupted. A long job starts whenever fewer than `busy`
    jobs are present. The Markov chain's room for the queue is doubled until it is never full.
    """
    busy = crews - reserve
    levels, width = 32, busy + 1
    while levels * width <= _MAX_STATES:
        level, long = np.divmod(np.arange(levels * width), width)  # level = jobs present - busy
        quick = busy + level - long
        quick_done = np.minimum(quick, crews - long) / quick_time
        moves = [  # how far the state's index moves, and at what rate
            (width, quick_rate * (level < levels - 1)),
            (1, quick_done * (level == 0)),
            (-width, quick_done * (level > 0)),
            (-width - 1, long / long_time * (level > 0)),
        ]
        bands = np.zeros((2 * width + 2, len(level)))
        for move, rates in moves:
            bands[width + 1 + move] -= rates
            bands[width + 1] += rates
        # A slight leak makes p Q = 0 solvable. The solution, scaled to 1, is the steady state.
        bands[width + 1] *= 1 + 1e-13
        chances = linalg.solve_banded((width, width + 1), bands, (level == 0).astype(float))
        chances /= chances.sum()
        if chances[-width:].sum() * levels < 1e-7:
            return float(chances @ quick), float(chances @ long / long_time)
        levels *= 2
    raise NotApplicable(
        "Quick jobs would queue almost without end at this load. Add a crew, or shorten the jobs."
    )


@question("first_rate")
def split_capacity(*, job_rate: Positive, total_rate: Positive) -> Answer:
    """How to divide a work rate between two crews, when a job that finds both busy is lost.

    The crew that is tried first gets the share g / (1 + g), with g = sqrt(1 + total / job rate).
    """

    def lost(first_rate: Numbers) -> Numbers:
        """The chance that the first crew is busy, times that its overflow finds the other busy."""
        second_rate = total_rate - first_rate
        both = job_rate + second_rate
        overflow_lost = job_rate * both / (both**2 + first_rate * second_rate)
        return job_rate / (job_rate + first_rate) * overflow_lost

    g, measure = math.sqrt(1 + total_rate / job_rate), "share of jobs lost"
    first, rates = total_rate * g / (1 + g), np.linspace(0, total_rate, 101)
    low, high = minimise(lost, rates).range_within(NEAR_BEST)
    columns = ("first_rate", "second_rate", "lost_share")
    rows = [(rate, total_rate - rate, lost(rate)) for rate in (total_rate / 2, first, total_rate)]
    return Answer(
        f"Give the crew that is tried first a rate of {as_text(first)}, and the other "
        f"{as_text(total_rate - first)}.",
        dict(zip(columns, rows[1], strict=True)),
        [AnswerTable("options", columns, rows)],
        gain(measure, lost(first), lost(total_rate / 2), "with an even split"),
        flat_range("first rate", measure, low, min(high, total_rate)),
        chart=AnswerChart("First rate", "Share lost", rates, {"Lost": lost(rates)}, mark=first),
    )
