"""Which parts should be changed at an inspection, when changing several at once is cheaper?

Any failure stops the system until the next inspection. The state is each part's age in periods,
or "failed". With R the parts replaced, which include all failed ones, and L the ages afterwards:

    V'(state) = min over R of  price(R) + v E[time stopped | L] + E[V(next state) | L]

Relative value iteration finds the cost per period. After an age that few parts reach, a part's
hazard is held constant.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import combinations
from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import Field
from scipy import special

from guardband.domain.reading import Floats
from guardband.errors import UserError
from guardband.planning.answer import Answer, AnswerTable, NotApplicable, question
from guardband.planning.inputs import Chance, Name, Positive, Row, distinct, index_of
from guardband.planning.lifetime.distributions import Distribution
from guardband.planning.lifetime.life_model import LifeCell
from guardband.planning.wording import as_text, gain, runner_up

PartSet = tuple[int, ...]  # the indices of the parts that one job changes, in rising order
_MAX_CUMULATIVE_HAZARD = 9  # about one part in 8,000 lives longer
_MAX_WORK = 3e7
_MAX_UPDATES = 10**9
_TOO_LONG = "these parts outlast too many inspections: lengthen `period`, or plan fewer parts"


class Part(Row):
    name: Name
    life: LifeCell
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
        tuple(sorted(index_of(name.strip(), names, "part") for name in job.split("+"))): saving
        for job, saving in (set_saving or {}).items()
    }
    prices = {
        job: sum(together[i].price for i in job) * (1 - savings.get(job, joint_saving * (size > 1)))
        for size in range(len(names) + 1)
        for job in combinations(range(len(names)), size)
    }
    model = JointReplacement([part.life for part in together], prices, downtime_cost, period)
    policy = model.solve()
    alone, joint = policy.first_ages(others_failed=False), policy.first_ages(others_failed=True)
    if min(*alone, *joint) == math.inf:
        raise NotApplicable("Change each part only when it fails: no early change pays.")
    rows = [(name, a * period, b * period) for name, a, b in zip(names, alone, joint, strict=True)]
    table = AnswerTable("ages", ("part", "age_alone", "age_with_others"), rows)
    measure, cost = "cost a period", policy.cost_per_period
    on_failure = model.solve([math.inf] * len(names)).cost_per_period
    return Answer(
        " ".join(_advice(*row) for row in rows),
        {"cost_per_period": cost},
        [table],
        gain(measure, cost, on_failure, "when run to failure"),
        runner_up(
            "to change each part at its own age", measure, model.solve(alone).cost_per_period
        ),
        chart=table.chart("age_alone", "age_with_others"),
    )


def _advice(name: str, age_alone: float, age_with_others: float) -> str:
    when = f"from age {as_text(age_alone)}" if math.isfinite(age_alone) else "on failure"
    if age_with_others < age_alone:
        when += f", or from {as_text(age_with_others)} if the rest have failed"
    return f"Change {name} {when}."


@dataclass(frozen=True)
class JointPolicy:
    cost_per_period: float
    jobs: list[PartSet]
    choice: NDArray[np.intp]  # an index into `jobs` for each state; an axis ends with "failed"

    def first_ages(self, *, others_failed: bool) -> list[float]:
        """The age in periods from which each part is changed, if the others are new or failed."""
        others, parts, ages = -1 if others_failed else 0, range(self.choice.ndim), []
        for part in parts:
            by_age = self.choice[tuple(slice(-1) if axis == part else others for axis in parts)]
            changes = (age for age, job in enumerate(by_age) if part in self.jobs[job])
            ages.append(next(changes, math.inf))
        return ages


class JointReplacement:
    def __init__(
        self,
        lives: Sequence[Distribution],
        prices: Mapping[PartSet, float],
        downtime_cost: float,
        period: float,
    ) -> None:
        """`prices` has every set of parts, the empty one first and smaller sets before larger."""
        caps = [math.ceil(life.age_at(_MAX_CUMULATIVE_HAZARD) / period) + 1 for life in lives]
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

    def solve(self, fixed_ages: Sequence[float] = ()) -> JointPolicy:
        """The best policy, or else the one that changes each part at a fixed age in periods."""
        shape = tuple(cap + 1 for cap in self.stoppage_cost.shape)
        prices = []
        for job, price in self.prices.items():
            allowed = np.ones(shape, bool)
            for part, age in enumerate(np.indices(shape, sparse=True) if fixed_ages else ()):
                allowed &= (age >= min(fixed_ages[part], shape[part] - 1)) == (part in job)
            prices.append(np.where(allowed, price, np.inf))
        values = np.zeros(shape)
        for _ in range(min(400 * max(shape), _MAX_UPDATES // (values.size * len(prices)))):
            ahead = self.stoppage_cost + self._expected(values)
            ahead = np.pad(ahead, (0, 1), constant_values=np.inf)  # no failed part may stay in
            options = [
                by_state + ahead[tuple(slice(1 if i in job else None) for i in range(len(shape)))]
                for job, by_state in zip(self.prices, prices, strict=True)
            ]
            step = reduce(np.minimum, options) - values
            if np.ptp(step) <= 1e-6 * step.max():
                break
            values += step / 2  # half a step, so that a periodic policy cannot oscillate
            values -= values.flat[0]
        else:
            raise UserError(_TOO_LONG, field="period")
        return JointPolicy(float(step.mean()), list(self.prices), np.argmin(options, axis=0))

    def _expected(self, values: Floats) -> Floats:
        for axis, risk in enumerate(self.risks):
            along = np.moveaxis(values, axis, -1)
            older = np.minimum(np.arange(len(risk)) + 1, len(risk) - 1)
            values = np.moveaxis(along[..., older] * (1 - risk) + along[..., -1:] * risk, -1, axis)
        return values
