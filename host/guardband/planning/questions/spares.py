"""How many spares?"""

import math
from collections.abc import Sequence
from typing import Annotated

import numpy as np
from pydantic import Field
from scipy import special

from guardband.history.parsing.remarks import quoted
from guardband.planning.models import cannibalisation, spares
from guardband.planning.models.distributions import Array, Weibull
from guardband.planning.questions import findings
from guardband.planning.questions.answer import Answer, Finding, Table, counted, figure, percent
from guardband.planning.questions.inputs import (
    Confidence,
    Name,
    NotNegative,
    Positive,
    Row,
    question,
    require,
    within,
)
from guardband.planning.questions.life import Evidence, Family, Life, parse_life, settle

_MANY_CYCLES = 20
_MAX_PARTS = 300


@question("spares")
def spares_needed(
    life: Evidence,
    *,
    period: Positive,
    age: Positive | None = None,
    positions: Annotated[int, within(1, 100_000)] = 1,
    confidence: Confidence = 0.975,
    all_new: bool = False,
    planned_downtime: NotNegative = 0,
    failure_downtime: NotNegative = 0,
    planned_deviation: NotNegative = 0,
    failure_deviation: NotNegative = 0,
    distribution: Family | None = None,
) -> Answer:
    """The stock that lasts `period`, when parts are changed at `age` or else only on failure."""
    known = settle(life, distribution)
    downtimes = planned_downtime, failure_downtime, planned_deviation, failure_deviation
    require(
        planned_deviation <= 10 * planned_downtime and failure_deviation <= 10 * failure_downtime,
        "`planned_deviation` and `failure_deviation` can be at most ten times their downtimes",
    )
    policy = spares.Policy(known.life, age or math.inf, *downtimes)
    cycle, variance = policy.cycle()
    formula = spares.long_run_need(policy, period, positions, confidence)
    notes, mean = known.notes(), positions * period / cycle
    # Among erratic lives the long ones inflate the mean, and the short ones use the stock.
    typical_cycle = min(cycle, known.life.age_at(0.7) + failure_downtime)
    simulated = period < _MANY_CYCLES * typical_cycle
    # Counts are whole, so even a fixed cycle has a variance of up to 1/4, from where it starts.
    deviation = math.sqrt(positions * (period * variance / cycle**3 + 1 / 4))
    if simulated:
        use = spares.simulated_use(policy, period, positions, all_new=all_new)
        covered, mean = use.cumsum().clip(0, 1), float(use @ np.arange(len(use)))
        stock = int(np.searchsorted(covered, confidence))
        start = "new" if all_new else "at any point of their lives"
        notes.append(
            f"The period spans few lives, so it was simulated, with parts starting {start}."
        )
    else:
        require(formula < 1e12, "`period` spans too many lives to count: check its unit")
        stock = math.ceil(mean + special.ndtri(confidence) * deviation)

    def lasts(count: int) -> float:
        if simulated:
            return float(covered[min(count, len(covered) - 1)])
        return float(special.ndtr((count - mean) / deviation))

    step = max(round((stock - mean) / 3), 1)
    counts = [count for count in range(stock - 3 * step, stock + 3 * step, step) if count >= 0]
    table = Table("options", ("spares", "chance_enough"), [(n, lasts(n)) for n in counts])
    average, fewer = round(mean), max(stock - 1, 0)
    return Answer(
        f"Stock {counted(stock, 'spare')} for {counted(positions, 'position')} over "
        f"{figure(period)}: the mean use is {figure(mean, 3)}, and the stock lasts with a chance "
        f"of {percent(lasts(stock))}.",
        {"spares": stock, "mean_use": mean, "long_run_formula": formula, **known.values},
        [table],
        findings.gain(
            "chance of running out",
            1 - lasts(stock),
            1 - lasts(average),
            f"with {average} in stock",
        ),
        Finding(
            f"With {fewer} it lasts with a chance of {percent(lasts(fewer))}, and with "
            f"{stock + 1}, {percent(lasts(stock + 1))}.",
            {"one_fewer": lasts(fewer), "one_more": lasts(stock + 1)},
        ),
        notes,
        table.chart("chance_enough", mark=stock),
    )


class PartType(Row):
    """Rows of one name are parts of one type, `installed` at different ages."""

    name: Name
    life: Life
    per_machine: Annotated[int, within(1, _MAX_PARTS)] = 1
    installed: Annotated[int, within(1, _MAX_PARTS)] | None = None  # else what all machines need
    age: NotNegative = 0
    spares: Annotated[int, within(0, _MAX_PARTS)] = 0


@question("mean_working")
def machines_kept_running(
    swap: Annotated[Sequence[PartType], Field(min_length=1, max_length=50)],
    *,
    machines: Annotated[int, within(1, _MAX_PARTS)],
    period: Positive,
) -> Answer:
    """How many machines still run after `period` without resupply, if good parts are moved."""
    names = dict.fromkeys(row.name for row in swap)
    types = [[row for row in swap if row.name == name] for name in names]
    ages = [_installed_ages(rows, machines) for rows in types]
    wanted = np.arange(1, machines + 1)

    def good_parts(time: float, extra: int = 0) -> list[Array]:
        return [_good_parts(rows, own, time, extra) for rows, own in zip(types, ages, strict=True)]

    def at_least(good: list[Array]) -> Array:
        needed = [(wanted * rows[0].per_machine).tolist() for rows in types]
        return cannibalisation.at_least_working(good, needed)

    # Left alone, each machine keeps the parts that it was listed with, in order.
    intact = np.ones(machines)
    for (row, *_), own in zip(types, ages, strict=True):
        lasting = np.zeros(machines * row.per_machine)
        lasting[: len(own)] = 1 - parse_life(row.life).fails_within(period, own[: len(lasting)])
        intact *= lasting.reshape(machines, -1).prod(axis=1)
    unswapped = cannibalisation.count_distribution(intact)[::-1].cumsum()[::-1][1:]
    good = good_parts(period)
    chances, measure = at_least(good), "mean number running"
    means = [(time, at_least(good_parts(time)).sum()) for time in np.linspace(0, period, 6)[:-1]]
    decline = Table("decline", ("time", "mean_working"), [*means, (period, chances.sum())])
    most, scarcest = max(
        (at_least([*good[:at], more, *good[at + 1 :]]).sum(), types[at][0].name)
        for at, more in enumerate(good_parts(period, extra=1))
    )
    rows = list(zip(wanted, chances, unswapped, strict=True))
    return Answer(
        f"By swapping parts, expect {figure(chances.sum(), 3)} of {counted(machines, 'machine')} "
        f"to be running after {figure(period)}.",
        {"mean_working": chances.sum()},
        [Table("working", ("at_least", "chance", "chance_left_alone"), rows), decline],
        findings.gain(measure, chances.sum(), intact.sum(), "with no part moved"),
        findings.lever(scarcest, "one more spare", measure, most),
        chart=decline.chart("mean_working", style="lines"),
    )


def _installed_ages(rows: list[PartType], machines: int) -> Array:
    name = quoted(rows[0].name)
    alike = len({(row.life, row.per_machine) for row in rows}) == 1
    require(
        len(rows) == 1 or (alike and all(row.installed for row in rows)),
        f"the rows of {name} need one life and per_machine, and each its number installed",
    )
    counts = [row.installed or machines * row.per_machine for row in rows]
    total = sum(counts) + sum(row.spares for row in rows)
    require(total <= _MAX_PARTS, f"{name} has over {_MAX_PARTS} parts, spares included")
    return np.repeat([row.age for row in rows], counts)


def _good_parts(rows: list[PartType], ages: Array, time: float, extra: int) -> Array:
    life, stock = parse_life(rows[0].life), extra + sum(row.spares for row in rows)
    if stock == 0 or time == 0:
        return cannibalisation.count_distribution(1 - life.fails_within(time, ages))
    if isinstance(life, Weibull) and life.shape == 1:
        return cannibalisation.good_with_spares(len(ages), stock, min(time / life.scale, 1e4))
    return cannibalisation.simulated_good_with_spares(life, ages, stock, time)
