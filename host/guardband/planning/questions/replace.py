"""When do I replace or overhaul?"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from typing import Annotated

from pydantic import Field

from guardband.planning.models import NotApplicable, age_replacement, overhaul
from guardband.planning.models.distributions import Distribution
from guardband.planning.models.joint_replacement import Job, JointReplacement
from guardband.planning.models.search import Optimum
from guardband.planning.questions import findings
from guardband.planning.questions.answer import Answer, Table, figure, percent
from guardband.planning.questions.findings import TOLERANCE
from guardband.planning.questions.inputs import (
    Chance,
    Name,
    NotNegative,
    Positive,
    Row,
    Share,
    distinct,
    position,
    question,
)
from guardband.planning.questions.life import Evidence, Family, Known, Life, parse_life, settle

_MIN_GAIN = 1e-6  # below this an optimum is rounding in the far tail of life
_MIN_DOUBTFUL_GAIN = 0.01  # where even the wear-out may be chance
_RUN_TO_FAILURE = "Run it to failure"
_STEEP = "That discount rate is steep for this life: it counts for one unit of age."


@question("age")
def replacement_age(
    life: Evidence,
    *,
    preventive_cost: Positive,
    failure_cost: Positive,
    discount_rate: NotNegative = 0,
    distribution: Family | None = None,
    tolerance: Share = TOLERANCE,
) -> Answer:
    """The age with the least cost a unit of time. Discounting is continuous, in that unit."""
    known = settle(life, distribution)
    if preventive_cost >= failure_cost:
        raise NotApplicable(f"{_RUN_TO_FAILURE}: a failure costs no more than a planned change.")
    best = age_replacement.cheapest_age(known.life, preventive_cost, failure_cost, discount_rate)
    is_steep = discount_rate * known.life.mean > 20
    if is_steep and not _pays(best):
        raise NotApplicable(f"{_RUN_TO_FAILURE}: failures lie too far off to count. {_STEEP}")
    ratio = preventive_cost / failure_cost
    answer = _age_answer(
        known,
        best,
        "cost rate",
        tolerance,
        (0, 0),
        lambda life: age_replacement.balance_age(life, ratio, discount_rate),
    )
    notes = list(answer.notes)
    if discount_rate:
        notes.append("The cost rate is the steady spending that has the same present value.")
    if is_steep:
        notes.append(_STEEP)
    return replace(answer, notes=notes)


@question("age")
def most_available_age(
    life: Evidence,
    *,
    planned_downtime: NotNegative,
    failure_downtime: NotNegative,
    mission: NotNegative = 0,
    distribution: Family | None = None,
    tolerance: Share = TOLERANCE,
) -> Answer:
    """The age with the best chance of being up at any moment, and for `mission` longer."""
    known = settle(life, distribution)
    if planned_downtime >= failure_downtime + mission:
        raise NotApplicable(
            f"{_RUN_TO_FAILURE}: a failure stops it no longer than a planned change."
        )
    if planned_downtime == 0:
        raise NotApplicable(
            "If a planned change took no time, sooner would always be better for a part that "
            "wears. Give its real downtime, or plan by cost."
        )
    downtimes = planned_downtime, failure_downtime
    answer = _age_answer(
        known,
        age_replacement.most_available_age(known.life, *downtimes, mission),
        "unavailability",
        tolerance,
        downtimes,
        lambda life: age_replacement.most_available_age(life, *downtimes, mission).at,
    )
    return replace(answer, values={**answer.values, "availability": 1 - answer["unavailability"]})


def _pays(best: Optimum, least_gain: float = _MIN_GAIN) -> bool:
    return bool(best.loss < best.curve(math.inf) * (1 - least_gain))


def _age_answer(
    known: Known,
    best: Optimum,
    measure: str,
    tolerance: float,
    downtimes: tuple[float, float],
    best_age_of: Callable[[Distribution], float],
) -> Answer:
    doubt = known.doubt(_RUN_TO_FAILURE) if _pays(best) else ""
    if not _pays(best, _MIN_DOUBTFUL_GAIN if doubt else _MIN_GAIN):
        raise NotApplicable(
            f"{_RUN_TO_FAILURE}: there is no wear-out, or too little for a planned change to pay."
        )
    rows, never = [], float(best.curve(math.inf))
    for age in (*findings.points_around(best), math.inf):
        cycle = age_replacement.cycle_length(known.life, age, *downtimes)
        failed = known.life.failed_by(min(age, known.life.landmarks[-1]))
        rows.append((age, float(best.curve(age)), failed / cycle, 1 / cycle))
    key, notes, interval = measure.replace(" ", "_"), known.notes(best.at), None
    if known.fitted:
        low, high = known.fitted.interval(best_age_of, 0.95)
        interval = low, high = low, math.inf if doubt else high  # with no wear-out, never is best
        span = f"to {figure(high)}" if math.isfinite(high) else "up"
        notes.append(f"The data put the best age anywhere from {figure(low)} {span} (95 %).")
    return Answer(
        f"Replace it at age {figure(best.at)}; {percent(known.life.failed_by(best.at))} will fail "
        f"before that.{doubt}",
        {"age": best.at, "age_interval": interval, key: best.loss, **known.values},
        [Table("options", ("age", key, "failure_rate", "replacement_rate"), rows)],
        findings.gain(measure, best.loss, never, "when run to failure"),
        findings.flat_range("age", measure, *best.range_within(tolerance), tolerance),
        notes,
        findings.chart_around(best, "age", measure, never),
    )


@question("age")
def overhaul_interval(
    life: Evidence,
    *,
    overhaul_time: Positive,
    repair_time: Positive,
    distribution: Family | None = None,
    tolerance: Share = TOLERANCE,
) -> Answer:
    """The running time between overhauls, where repairs leave the wear as it was."""
    known = settle(life, distribution)
    best = overhaul.best_interval(known.life, overhaul_time, repair_time)
    if best is None:
        raise NotApplicable("Schedule no overhaul: repairs do not grow frequent enough with age.")
    measure, later, doubt = "unavailability", 10 * best.at, known.doubt("Schedule no overhaul")
    return Answer(
        f"Overhaul it after every {figure(best.at)} of running time, for an availability of "
        f"{percent(1 - best.loss)}.{doubt}",
        {"age": best.at, "availability": 1 - best.loss, **known.values},
        [findings.table_around(best, "age", measure)],
        # Never overhauled, it ends up always under repair, which is no useful baseline.
        findings.gain(measure, best.loss, best.curve(later), f"if left until {figure(later)}"),
        findings.flat_range("age", measure, *best.range_within(tolerance), tolerance),
        known.notes(best.at),
        findings.chart_around(best, "age", measure),
    )


class Part(Row):
    name: Name
    life: Life
    price: Positive


@question("cost_per_period")
def joint_replacement(
    together: Annotated[Sequence[Part], Field(min_length=2, max_length=4)],
    *,
    period: Positive,
    downtime_cost: Positive,
    joint_saving: Chance = 0,
    set_saving: Mapping[str, Chance] | None = None,
) -> Answer:
    """Which parts to change at each inspection, when any failure stops the system until the next.

    A job of several parts saves `joint_saving` of their prices, or `set_saving["a+b"]`.
    """
    names = distinct(part.name for part in together)
    savings = {
        tuple(sorted(position(name.strip(), names, "part") for name in job.split("+"))): saving
        for job, saving in (set_saving or {}).items()
    }
    prices: dict[Job, float] = {
        job: sum(together[i].price for i in job) * (1 - savings.get(job, joint_saving * (size > 1)))
        for size in range(len(names) + 1)
        for job in combinations(range(len(names)), size)
    }
    lives = [parse_life(part.life) for part in together]
    model = JointReplacement(lives, prices, downtime_cost, period)
    policy = model.solve()
    alone, along = (
        [policy.first_age(part, others_failed=failed) for part in range(len(names))]
        for failed in (False, True)
    )
    if not any(age is not None for age in (*alone, *along)):
        raise NotApplicable("Change each part only when it fails: no early change pays.")
    periods = [[math.inf if age is None else age for age in ages] for ages in (alone, along)]
    rows = [(name, a * period, b * period) for name, a, b in zip(names, *periods, strict=True)]
    table = Table("ages", ("part", "age_alone", "age_with_others"), rows)
    measure, cost = "cost a period", policy.cost_per_period
    on_failure = model.solve([math.inf] * len(names)).cost_per_period
    return Answer(
        " ".join(f"Change {name} {_when(a, b)}." for name, a, b in rows),
        {"cost_per_period": cost},
        [table],
        findings.gain(measure, cost, on_failure, "when run to failure"),
        findings.runner_up(
            "to change each part at its own age", measure, model.solve(periods[0]).cost_per_period
        ),
        chart=table.chart("age_alone", "age_with_others"),
    )


def _when(alone: float, along: float) -> str:
    own = f"from age {figure(alone)}" if math.isfinite(alone) else "on failure"
    return f"{own}, or from {figure(along)} if the rest have failed" if along < alone else own
