"""Which parts to change at an inspection, when changing several at once is cheaper.

Any failure stops the system until the next inspection. The state is each part's age in periods,
or "failed". With R the parts replaced, which include all failed ones, and L the ages afterwards:

    V'(state) = min over R of  price(R) + v E[time stopped | L] + E[V(next state) | L]

Relative value iteration finds the cost a period. Past an age that few parts reach, a part's
hazard is held constant.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy import special

from guardband.errors import UserError
from guardband.planning.models.distributions import Array, Distribution

Job = tuple[int, ...]  # the parts changed together, by index, rising
_OLDEST_HAZARD = 9
_MAX_WORK = 3e7
_MAX_UPDATES = 10**9
_TOO_LONG = "these parts outlast too many inspections: lengthen `period`, or plan fewer parts"


@dataclass(frozen=True)
class JointPolicy:
    cost_per_period: float
    jobs: list[Job]
    choice: Array  # an index into `jobs` for each state; the last place on an axis is "failed"

    def first_age(self, part: int, *, others_failed: bool) -> int | None:
        """The age in periods from which a part is changed, the others being new or failed."""
        others = -1 if others_failed else 0
        line = tuple(slice(-1) if axis == part else others for axis in range(self.choice.ndim))
        return next(
            (age for age, job in enumerate(self.choice[line]) if part in self.jobs[job]), None
        )


class JointReplacement:
    def __init__(
        self,
        lives: Sequence[Distribution],
        prices: Mapping[Job, float],
        downtime_cost: float,
        period: float,
    ) -> None:
        """`prices` has every set of parts, the empty one first and smaller sets before larger."""
        caps = [math.ceil(life.age_at(_OLDEST_HAZARD) / period) + 1 for life in lives]
        if math.prod(cap + 1 for cap in caps) * max(caps) * len(prices) / 4 > _MAX_WORK:
            raise UserError(_TOO_LONG, field="period")
        ages = [np.arange(cap) * period for cap in caps]
        parts = list(zip(lives, ages, strict=True))
        self.prices = prices
        self.risks = [life.fails_within(period, age) for life, age in parts]
        running = 0.0
        for node, weight in zip(*special.roots_sh_legendre(12), strict=True):
            alive = [1 - life.fails_within(node * period, age) for life, age in parts]
            running = running + weight * reduce(np.multiply.outer, alive)
        self.stoppage_cost = downtime_cost * period * (1 - np.asarray(running))

    def solve(self, fixed_ages: Sequence[float] | None = None) -> JointPolicy:
        """The best policy; or the cost of changing each part at a fixed age in periods."""
        shape = tuple(cap + 1 for cap in self.stoppage_cost.shape)
        prices = [self._price_by_state(job, shape, fixed_ages) for job in self.prices]
        values = np.zeros(shape)
        for _ in range(min(400 * max(shape), _MAX_UPDATES // (values.size * len(prices)))):
            ahead = self.stoppage_cost + self._expected(values)
            ahead = np.pad(ahead, (0, 1), constant_values=np.inf)  # no failed part may stay in
            options = [
                price + ahead[tuple(slice(1 if i in job else None) for i in range(len(shape)))]
                for job, price in zip(self.prices, prices, strict=True)
            ]
            step = reduce(np.minimum, options) - values
            if np.ptp(step) <= 1e-6 * step.max():
                break
            values += step / 2  # half a step, so that a periodic policy cannot oscillate
            values -= values.flat[0]
        else:
            raise UserError(_TOO_LONG, field="period")
        return JointPolicy(float(step.mean()), list(self.prices), np.argmin(options, axis=0))

    def _price_by_state(
        self, job: Job, shape: tuple[int, ...], fixed_ages: Sequence[float] | None
    ) -> Array:
        allowed = np.ones(shape, bool)
        for part, age in enumerate(np.indices(shape, sparse=True) if fixed_ages else ()):
            assert fixed_ages
            allowed &= (age >= min(fixed_ages[part], shape[part] - 1)) == (part in job)
        return np.where(allowed, self.prices[job], np.inf)

    def _expected(self, values: Array) -> Array:
        for axis, risk in enumerate(self.risks):
            along = np.moveaxis(values, axis, -1)
            older = np.minimum(np.arange(len(risk)) + 1, len(risk) - 1)
            values = np.moveaxis(along[..., older] * (1 - risk) + along[..., -1:] * risk, -1, axis)
        return values
