"""The Markov chain that prices every limit of one watch.

The highest alarm level of a life so far, its *high-water mark*, never falls, and the node calls
when it reaches the limit. Its states are the bands between the limits on offer. From band i it goes
on to band i + 1, after the mean time t[i], or the item fails first, with the chance h[i]. A limit
is a control limit of this semi-Markov chain. With F the chance of failing before a limit is
reached and T the mean life under it,

    h[i] = (F[i+1] - F[i]) / (1 - F[i])        t[i] = (T[i+1] - T[i]) / (1 - F[i])

Smoothing, vote and lead time are all inside F and T, so the chain prices what the node really runs.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from guardband.domain.reading import Floats
from guardband.learning import markov
from guardband.learning.goal import Goal
from guardband.learning.policy import Estimate, Prediction

CAP_CONFIDENCE = 0.995
_SAFER_BY = 5
_NEARLY_ALL = 0.999


@dataclass(frozen=True, eq=False)
class RiskCurve:
    """For each limit: the mean life, and the chance of failure under each draw of the parameters.

    The last limit is infinite: running to failure. `life_factors` scale the lives in each draw.
    `reach` is the highest limit that the evidence can speak for. `premium` is the share of the
    least cost that may be spent on keeping clear of the edge.
    """

    limits: Floats
    lives: Floats
    risks: Floats
    life_factors: Floats
    reach: float = np.inf
    premium: float = 0.0

    @cached_property
    def risk(self) -> Floats:
        return self.risks.mean(axis=0)

    def allowed(self, goal: Goal) -> int:
        """How many of the limits, from the lowest, are within reach and surely keep the cap."""
        count = int(np.searchsorted(self.limits, self.reach, side="right"))
        if goal.max_failure_probability is not None:
            upper = np.maximum(np.quantile(self.risks, CAP_CONFIDENCE, axis=0), self.risk)
            count = min(count, int((upper <= goal.max_failure_probability).sum()))
        return count

    def chain(self, count: int) -> tuple[Floats, Floats]:
        """Transitions and step times of the chain whose control limits are the first `count`."""
        # A few lives are let through every band, to keep the programme well conditioned.
        risk = _NEARLY_ALL * self.risk[:count]
        surviving = 1 - np.append(0, risk[:-1])
        hazards = np.maximum(np.diff(risk, prepend=0) / surviving, 0).round(9)
        times = np.diff(self.lives[:count], prepend=0) / surviving
        transitions = np.eye(count + 2, k=1)
        transitions[np.arange(count), np.arange(count) + 1] = 1 - hazards
        transitions[:count, -1] = hazards
        transitions[-1, -1] = 1
        return transitions, np.maximum(np.append(times, 0), 1e-6 * self.lives[-1])

    def least_cost(self, goal: Goal) -> float:
        """The cost rate of the best allowed limit, by the forward pass. Infinite without one."""
        count = self.allowed(goal)
        if not count:
            return np.inf
        prices = markov.price_limits(*self.chain(count))
        return float(prices.cost_rates(goal.preventive_cost, goal.failure_cost)[:count].min())

    def best_limit(self, goal: Goal) -> float:
        """The best allowed limit, by solving the chain. If none keeps the cap, the safest."""
        count = self.allowed(goal)
        if not count:
            return float(self.limits[(self.risk <= 1.05 * self.risk[0]).sum() - 1])
        transitions, times = self.chain(count)
        costs = goal.preventive_cost, goal.failure_cost
        solution = markov.solve(transitions, *costs, durations=markov.Durations(times))
        best = chosen = min(solution.limit_state, count) - 1
        # Cost climbs gently toward tight limits and steeply toward loose ones.
        while (
            0 < chosen < len(self.limits) - 1
            and solution.cost_rates[chosen - 1] <= solution.cost_rate * (1 + self.premium)
            and self.risk[chosen] > self.risk[best] / _SAFER_BY
        ):
            chosen -= 1
        return float(self.limits[chosen])

    def predict(self, limit: float, goal: Goal) -> Prediction:
        finite = self.limits[:-1]
        place = len(finite) if np.isinf(limit) else np.interp(limit, finite, range(len(finite)))
        below, share = int(place), place % 1
        pair, weights = [below, min(below + 1, len(finite))], [1 - share, share]
        risks, life = self.risks[:, pair] @ weights, float(self.lives[pair] @ weights)
        cost_rates = goal.life_cost(risks) / (life * self.life_factors)
        return Prediction(
            cost_rate=_estimate(goal.life_cost(risks.mean()) / life, cost_rates),
            failure_probability=_estimate(risks.mean(), risks),
            mean_life=life,
        )


def _estimate(value: float, draws: Floats) -> Estimate:
    low, high = np.quantile(draws, [0.05, 0.95])
    return Estimate(value=value, low=min(low, value), high=max(high, value))
