"""Replace at failure or at a set age, whichever comes first (Barzilovich).

Failures are noticed at once and a replacement is as good as new. An infinite age is running to
failure.
"""

import numpy as np
from scipy import optimize

from guardband.planning.models.distributions import Distribution, Numbers
from guardband.planning.models.search import Optimum, age_grid, minimise


def cost_rate(
    life: Distribution,
    age: Numbers,
    preventive_cost: float,
    failure_cost: float,
    discount_rate: float = 0,
) -> Numbers:
    """(c_p S + c_f F) / M: the cost of a cycle over its length.

    With a continuous discount rate d, S, F and M are each weighted by exp(-d t), and the result
    is the steady spending that has the same present value.
    """
    planned, failed, length = _discounted(life, age, discount_rate)
    return (preventive_cost * planned + failure_cost * failed) / length


def _discounted(life: Distribution, age: Numbers, rate: float) -> tuple[Numbers, Numbers, Numbers]:
    age = np.minimum(age, life.landmarks[-1])
    weight = np.exp(-rate * age)
    failed = weight * life.failed_by(age)
    if rate:  # by parts, with no subtraction: under a steep discount the result is tiny
        failed = failed + rate * life.integral(life.failed_by, age, rate)
    return weight * life.survival(age), failed, life.integral(life.survival, age, rate)


def cycle_length(
    life: Distribution, age: Numbers, planned_downtime: float, failure_downtime: float
) -> Numbers:
    """mu = M + T_p S + T_f F. Replacements come at the rate 1 / mu, and failures at F / mu."""
    planned, failed, running = _discounted(life, age, 0)
    return running + planned_downtime * planned + failure_downtime * failed


def availability(
    life: Distribution,
    age: Numbers,
    planned_downtime: float,
    failure_downtime: float,
    mission: float = 0,
) -> Numbers:
    """The chance of being up now and for `mission` more: integral of S(t + mission) / mu."""
    useful = life.integral(lambda t: life.survival(t + mission), age)
    return useful / cycle_length(life, age, planned_downtime, failure_downtime)


def cheapest_age(
    life: Distribution, preventive_cost: float, failure_cost: float, discount_rate: float = 0
) -> Optimum:
    """The loss is the cost rate. Compare it with that of an infinite age."""
    return minimise(
        lambda age: cost_rate(life, age, preventive_cost, failure_cost, discount_rate),
        age_grid(life.landmarks),
    )


def most_available_age(
    life: Distribution, planned_downtime: float, failure_downtime: float, mission: float = 0
) -> Optimum:
    """The loss is 1 - availability. Compare it with that of an infinite age."""
    return minimise(
        lambda age: 1 - availability(life, age, planned_downtime, failure_downtime, mission),
        age_grid(life.landmarks),
    )


def balance_age(life: Distribution, ratio: float, discount_rate: float = 0) -> float:
    """The first root of h M - F = r / (1 - r), where waiting stops paying; else infinity.

    r is c_p / c_f for the cost rate, and T_p / (T_f + mission) for availability on a short mission.
    """
    if ratio >= 1:
        return np.inf

    def excess(age: Numbers) -> Numbers:
        _, failed, length = _discounted(life, age, discount_rate)
        return life.hazard(age) * length - failed - ratio / (1 - ratio)

    grid = age_grid(life.landmarks)
    first = int(np.argmax(excess(grid) > 0))
    if first == 0:
        return np.inf
    return optimize.brentq(excess, grid[first - 1], grid[first], xtol=grid[first] * 1e-11)
