"""At what age should a part be replaced, or a machine be overhauled?

A part is replaced at failure or at a set age, whichever comes first (Barzilovich). Failures are
noticed at once, and a replacement is as good as new. An infinite age means running to failure.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import optimize

from guardband.domain.costs import Costs
from guardband.planning.answer import Answer, AnswerTable, NotApplicable, question
from guardband.planning.inputs import NotNegative, Positive, Share
from guardband.planning.lifetime.distributions import Distribution, Numbers
from guardband.planning.lifetime.life_model import Family, LifeInput, LifeModel
from guardband.planning.minimum import CurveMinimum, minimise
from guardband.planning.wording import NEAR_BEST, as_percent, as_text, flat_range, gain

_MIN_GAIN = 1e-6  # a smaller gain is a rounding error in the far tail of life
_MIN_DOUBTFUL_GAIN = 0.01  # applies when even the wear-out may be chance
_RUN_TO_FAILURE = "Run it to failure"
_STEEP_DISCOUNT = "That discount rate is very high for this life: it applies to one unit of age."


@question("age")
def replacement_age(
    life: LifeInput,
    *,
    preventive_cost: Positive,
    failure_cost: Positive,
    discount_rate: NotNegative = 0,
    distribution: Family | None = None,
    tolerance: Share = NEAR_BEST,
) -> Answer:
    """The age with the lowest cost per unit of time. Discounting is continuous, in that unit."""
    model, costs = LifeModel(life, distribution), Costs(preventive_cost, failure_cost)
    if preventive_cost >= failure_cost:
        raise NotApplicable(f"{_RUN_TO_FAILURE}: a failure costs no more than a planned change.")
    best = cheapest_age(model.life, costs, discount_rate)
    notes = []
    if discount_rate:
        notes.append("The cost rate is the steady spending that has the same present value.")
    if discount_rate * model.life.mean > 20:
        if not _pays(best):
            raise NotApplicable(f"{_RUN_TO_FAILURE}: failures are too far off. {_STEEP_DISCOUNT}")
        notes.append(_STEEP_DISCOUNT)

    def best_age(life: Distribution) -> float:
        return break_even_age(life, preventive_cost / failure_cost, discount_rate)

    return _age_answer(model, best, best_age, "cost rate", tolerance).extended(*notes)


@question("age")
def most_available_age(
    life: LifeInput,
    *,
    planned_downtime: NotNegative,
    failure_downtime: NotNegative,
    mission: NotNegative = 0,
    distribution: Family | None = None,
    tolerance: Share = NEAR_BEST,
) -> Answer:
    """The age with the best chance of being up at any moment, and for `mission` longer."""
    model, downtimes = LifeModel(life, distribution), (planned_downtime, failure_downtime)
    if planned_downtime >= failure_downtime + mission:
        raise NotApplicable(f"{_RUN_TO_FAILURE}: a planned change stops it as long as a failure.")
    if planned_downtime == 0:
        raise NotApplicable(
            "If a planned change took no time, sooner would always be better for a part that "
            "wears. Give its real downtime, or plan by cost."
        )
    best = least_unavailable_age(model.life, *downtimes, mission)

    def best_age(life: Distribution) -> float:
        return least_unavailable_age(life, *downtimes, mission).at

    answer = _age_answer(model, best, best_age, "unavailability", tolerance, downtimes)
    return answer.extended(availability=1 - best.loss)


def _pays(best: CurveMinimum, min_gain: float = _MIN_GAIN) -> bool:
    return bool(best.loss < best.curve(math.inf) * (1 - min_gain))


def _age_answer(
    model: LifeModel,
    best: CurveMinimum,
    best_age: Callable[[Distribution], float],
    measure: str,
    tolerance: float,
    downtimes: tuple[float, float] = (0, 0),
) -> Answer:
    """`best_age` solves the same problem for another life, which gives the age's interval."""
    life, doubt = model.life, model.check_wear_out(_RUN_TO_FAILURE) if _pays(best) else ""
    if not _pays(best, _MIN_DOUBTFUL_GAIN if doubt else _MIN_GAIN):
        raise NotApplicable(
            f"{_RUN_TO_FAILURE}: there is no wear-out, or too little for a planned change to pay."
        )
    rows, run_to_failure = [], float(best.curve(math.inf))
    for age in (*best.nearby_points(), math.inf):
        cycle = cycle_length(life, age, *downtimes)
        failed = life.failed_by(min(age, life.landmarks[-1]))
        rows.append((age, float(best.curve(age)), failed / cycle, 1 / cycle))
    key, notes, interval = measure.replace(" ", "_"), model.notes(best.at), None
    if model.fitted:
        low, high = model.fitted.interval(best_age, 0.95)
        interval = low, high = low, math.inf if doubt else high  # without wear-out, never is best
        end = f"to {as_text(high)}" if math.isfinite(high) else "up"
        notes.append(f"The 95 % confidence interval of the best age is from {as_text(low)} {end}.")
    return Answer(
        f"Replace it at age {as_text(best.at)}; {as_percent(life.failed_by(best.at))} will fail "
        f"before that.{doubt}",
        {"age": best.at, "age_interval": interval, key: best.loss, **model.values},
        [AnswerTable("options", ("age", key, "failure_rate", "replacement_rate"), rows)],
        gain(measure, best.loss, run_to_failure, "when run to failure"),
        flat_range("age", measure, *best.range_within(tolerance), tolerance),
        notes,
        best.chart("age", measure, run_to_failure),
    )


def cheapest_age(life: Distribution, costs: Costs, discount_rate: float = 0) -> CurveMinimum:
    """Minimises the cost of a cycle divided by its length: (c_p S + c_f F) / M.

    With a continuous discount rate d, each of S, F and M is weighted by exp(-d t). The loss is
    then the steady spending that has the same present value.
    """

    def cost_rate(age: Numbers) -> Numbers:
        planned, failed, length = _cycle(life, age, discount_rate)
        return costs.total(planned, failed) / length

    return minimise(cost_rate, life.search_ages)


def least_unavailable_age(
    life: Distribution, planned_downtime: float, failure_downtime: float, mission: float = 0
) -> CurveMinimum:
    """Minimises 1 - availability, where availability = integral of S(t + mission) / mu."""

    def unavailability(age: Numbers) -> Numbers:
        useful = life.integral(lambda t: life.survival(t + mission), age)
        return 1 - useful / cycle_length(life, age, planned_downtime, failure_downtime)

    return minimise(unavailability, life.search_ages)


def cycle_length(
    life: Distribution, age: Numbers, planned_downtime: float, failure_downtime: float
) -> Numbers:
    """mu = M + T_p S + T_f F. Replacements come at the rate 1 / mu, and failures at F / mu."""
    planned, failed, running = _cycle(life, age, 0)
    return running + planned_downtime * planned + failure_downtime * failed


def break_even_age(life: Distribution, ratio: float, discount_rate: float = 0) -> float:
    """The first root of h M - F = r / (1 - r), after which waiting costs more; or else infinity.

    r is c_p / c_f for the cost rate, and T_p / (T_f + mission) for availability on a short mission.
    """
    if ratio >= 1:
        return np.inf

    def excess(age: Numbers) -> Numbers:
        _, failed, length = _cycle(life, age, discount_rate)
        return life.hazard(age) * length - failed - ratio / (1 - ratio)

    grid = life.search_ages
    first = int(np.argmax(excess(grid) > 0))
    if first == 0:
        return np.inf
    return optimize.brentq(excess, grid[first - 1], grid[first], xtol=grid[first] * 1e-11)


def _cycle(life: Distribution, age: Numbers, rate: float) -> tuple[Numbers, Numbers, Numbers]:
    """S, F and M at the replacement age, each discounted at this rate."""
    age = np.minimum(age, life.landmarks[-1])
    weight = np.exp(-rate * age)
    failed = weight * life.failed_by(age)
    if rate:  # integration by parts avoids a subtraction, which would lose a tiny result
        failed = failed + rate * life.integral(life.failed_by, age, rate)
    return weight * life.survival(age), failed, life.integral(life.survival, age, rate)


@question("age")
def overhaul_interval(
    life: LifeInput,
    *,
    overhaul_time: Positive,
    repair_time: Positive,
    distribution: Family | None = None,
    tolerance: Share = NEAR_BEST,
) -> Answer:
    """The running time between overhauls, where repairs do not change the wear (minimal repair).

    H counts the expected repairs, so the availability is age / (age + T_overhaul + T_repair H).
    """
    model, advice = LifeModel(life, distribution), "Schedule no overhaul"

    def unavailability(age: Numbers) -> Numbers:
        return 1 / (1 + age / (overhaul_time + repair_time * model.life.cumulative_hazard(age)))

    many_repairs = model.life.age_at(np.geomspace(250, 1e9, 50))
    grid = np.append(model.life.search_ages, many_repairs[many_repairs < 1e100])
    best = minimise(unavailability, grid)
    if not best.loss < best.losses[-1] * (1 - _MIN_GAIN):
        raise NotApplicable(f"{advice}: repairs do not become frequent enough with age.")
    measure, later, doubt = "unavailability", 10 * best.at, model.check_wear_out(advice)
    return Answer(
        f"Overhaul it after every {as_text(best.at)} of running time, for an availability of "
        f"{as_percent(1 - best.loss)}.{doubt}",
        {"age": best.at, "availability": 1 - best.loss, **model.values},
        [best.table("age", measure)],
        # Without any overhaul it is always under repair in the end, which is no useful baseline.
        gain(measure, best.loss, best.curve(later), f"if left until {as_text(later)}"),
        flat_range("age", measure, *best.range_within(tolerance), tolerance),
        model.notes(best.at),
        best.chart("age", measure),
    )
