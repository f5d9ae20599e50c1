"""The Markov chain that prices every limit for one smoothing and vote.

The highest alarm level of a life so far never falls, and the node calls for service when it reaches
the limit. The chain's states are the bands between the candidate limits. From band i a life goes
on to band i + 1, after the mean time t[i], or fails first, with the chance h[i]. A limit is a
control limit of this semi-Markov chain. With F the chance of failing before a limit is reached and
T the mean life under it,

    h[i] = (F[i+1] - F[i]) / (1 - F[i])        t[i] = (T[i+1] - T[i]) / (1 - F[i])

Smoothing, vote and lead time are all inside F and T, so the chain prices what the node really runs.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from guardband.domain.reading import Floats
from guardband.learning import markov
from guardband.learning.goal import Goal
from guardband.learning.numerics import MIN_LIFE_SHARE
from guardband.learning.policy import Estimate, Prediction

_CAP_CONFIDENCE = 0.995  # with less, a fleet of three lives broke its cap on failures
_PREMIUM_RISK_RATIO = 5  # the premium is spent only until the risk is this many times smaller
_SAFEST_RISK_RATIO = 1.05  # limits this close to the lowest risk are as safe, and waste less life
_MAX_RISK = 0.999  # a few lives pass every band, so that 1 - F is never 0
_HAZARD_DECIMALS = 9  # a smaller hazard is rounding noise


@dataclass(frozen=True, eq=False)
class RiskCurve:
    """For each limit: the mean life, and the chance of failure under each draw of the parameters.

    The last limit is infinite: running to failure.
    """

    goal: Goal
    limits: Floats
    lives: Floats
    risks: Floats
    life_factors: Floats  # scale the lives in each draw
    max_limit: float = np.inf  # the highest that the evidence supports
    premium: float = 0.0  # the share of the lowest cost that may be spent on extra safety

    @cached_property
    def risk(self) -> Floats:
        return self.risks.mean(axis=0)

    @cached_property
    def allowed(self) -> int:
        """How many of the limits, from the lowest, are supported and surely keep the cap."""
        count = int(np.searchsorted(self.limits, self.max_limit, side="right"))
        if (cap := self.goal.max_failure_probability) is None:
            return count
        upper = np.maximum(np.quantile(self.risks, _CAP_CONFIDENCE, axis=0), self.risk)
        return min(count, int((upper <= cap).sum()))

    def _chain(self) -> tuple[Floats, Floats]:
        """Transitions and step times of the chain whose control limits are the allowed ones."""
        count = self.allowed
        risk = _MAX_RISK * self.risk[:count]
        surviving = 1 - np.append(0, risk[:-1])
        hazards = np.maximum(np.diff(risk, prepend=0) / surviving, 0).round(_HAZARD_DECIMALS)
        times = np.diff(self.lives[:count], prepend=0) / surviving
        transitions = np.eye(count + 2, k=1)
        transitions[np.arange(count), np.arange(count) + 1] = 1 - hazards
        transitions[:count, -1] = hazards
        transitions[-1, -1] = 1
        return transitions, np.maximum(np.append(times, 0), MIN_LIFE_SHARE * self.lives[-1])

    @cached_property
    def min_cost_rate(self) -> float:
        """That of the best allowed limit. Infinite without one."""
        if not self.allowed:
            return np.inf
        cost_rates = markov.price_limits(*self._chain()).cost_rates(self.goal.costs)
        return float(cost_rates[: self.allowed].min())

    def best_limit(self) -> float:
        """The best allowed limit, by solving the chain. If none keeps the cap, the safest."""
        if not self.allowed:
            return float(self.limits[(self.risk <= _SAFEST_RISK_RATIO * self.risk[0]).sum() - 1])
        transitions, times = self._chain()
        solution = markov.solve(markov.MarkovModel(transitions, self.goal.costs, step_times=times))
        best = chosen = min(solution.limit_state, self.allowed) - 1
        # Cost climbs gently toward tight limits and steeply toward loose ones.
        while (
            0 < chosen < len(self.limits) - 1
            and solution.cost_rates[chosen - 1] <= solution.cost_rate * (1 + self.premium)
            and self.risk[chosen] > self.risk[best] / _PREMIUM_RISK_RATIO
        ):
            chosen -= 1
        return float(self.limits[chosen])

    def predict(self, limit: float) -> Prediction:
        finite, life_cost = self.limits[:-1], self.goal.life_cost
        place = len(finite) if np.isinf(limit) else np.interp(limit, finite, range(len(finite)))
        below, share = int(place), place % 1
        pair, weights = [below, min(below + 1, len(finite))], [1 - share, share]
        risks, life = self.risks[:, pair] @ weights, float(self.lives[pair] @ weights)
        cost_rates = life_cost(risks) / (life * self.life_factors)
        return Prediction(
            cost_rate=Estimate.from_draws(life_cost(risks.mean()) / life, cost_rates),
            failure_probability=Estimate.from_draws(risks.mean(), risks),
            mean_life=life,
        )
