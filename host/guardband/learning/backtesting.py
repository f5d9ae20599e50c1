"""What each strategy would have cost on lives that it was not tuned on.

The units are dealt into folds. Each fold is replayed under what the other folds chose. A life costs
a failure if it failed before the crew came, and else a service, even if its record merely ends.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from guardband.domain.life import Life, content_order
from guardband.domain.reading import Floats
from guardband.errors import UserError
from guardband.learning.goal import Goal
from guardband.learning.learner import CUSTOMARY_LIMIT, learn
from guardband.learning.numerics import MIN_LIFE_SHARE
from guardband.learning.policy import Estimate, Policy
from guardband.learning.replaying import first_call, replay
from guardband.learning.signal.candidates import single_signal
from guardband.learning.signal.levels import Signal, clearest_signal
from guardband.learning.stored import StoredModel
from guardband.learning.vectorised import FilterConfig, last_call
from guardband.learning.wire import to_tolerance

STRATEGIES = {
    "run_to_failure": "Run to failure",
    "fixed_age": "Best fixed age",
    "rule_70": "70 % rule",
    "guardband": "Guardband",
    "perfect_foresight": "Perfect foresight",
}
_SERVICE_SHARE = 0.005  # of a usual life: a guess at a service's downtime, which is stated as such
_BOOTSTRAP_BATCHES, _BATCH_DRAWS = 20, 100  # 2,000 draws steady an interval; batches bound memory
_PRIOR_FAILURES = 0.5  # as in Jeffreys's prior: a few lives without a failure do not rule one out


class Downtime(StoredModel):
    """How long a machine is stopped for a planned service, and after a failure."""

    service: float
    failure: float
    assumed: bool


class StrategyResult(StoredModel):
    """One strategy. `ratio` is to the cost rate of perfect foresight."""

    cost_rate: Estimate
    ratio: float
    failures: int
    life_used: float
    availability: float


class LifeOutcome(StoredModel):
    """One life under the policy that was learned without it. Times are ages."""

    unit: str
    fold: int
    service_at: float | None
    end_age: float
    ended_in_failure: bool
    failure_let_through: bool


class Backtest(StoredModel):
    """`policy` was learned from all the lives. `predicted_cost_rate` is what the folds' policies
    predicted, to compare with what the strategy "guardband" then cost.
    """

    strategies: dict[str, StrategyResult]
    predicted_cost_rate: Estimate | None
    folds: int
    downtime: Downtime
    units: list[LifeOutcome]
    policy: Policy

    def to_dict(self) -> dict[str, Any]:
        return self.model_dump(mode="json")


def backtest(
    lives: Sequence[Life],
    goal: Goal,
    folds: int = 5,
    service_time: float | None = None,
    repair_time: float | None = None,
    progress: Callable[[float], None] | None = None,
) -> Backtest:
    """Cross-validate by unit. The two times are downtimes, and matter only to availability."""
    progress = progress or (lambda share: None)
    lives = [life for life in lives if len(life.ages) and life.end_age > 0]
    goal = replace(goal.naming_columns_of(lives), in_order=False)
    fold_of = _deal_units(lives, folds)
    folds = int(fold_of.max()) + 1
    calls = {name: np.full(len(lives), np.nan) for name in STRATEGIES}
    policies = []
    for fold in range(folds):
        known = [life for life, own in zip(lives, fold_of, strict=True) if own != fold]
        policies.append(learn(known, goal))
        rule = to_tolerance(_customary_signal(known, goal), FilterConfig(), CUSTOMARY_LIMIT, goal)
        calls["fixed_age"][fold_of == fold] = _ReplayedLives(known, goal).best_age()
        for at in np.flatnonzero(fold_of == fold):
            calls["guardband"][at] = replay(policies[-1], lives[at])
            calls["rule_70"][at] = first_call(rule, goal, lives[at])
        progress((fold + 1) / (folds + 1))
    policy = learn(lives, goal)
    progress(1.0)

    fleet = _ReplayedLives(lives, goal)
    calls["perfect_foresight"] = min(
        fleet.last_chances, calls["run_to_failure"], key=fleet.cost_rate
    )
    downtime = _downtime(fleet, service_time, repair_time)
    best_rate = fleet.cost_rate(calls["perfect_foresight"])
    _, missed = fleet.endings(calls["guardband"])
    return Backtest(
        strategies={
            name: fleet.result(calls[name], best_rate, downtime, name != "perfect_foresight")
            for name in STRATEGIES
        },
        predicted_cost_rate=_predicted_cost_rate([policies[fold] for fold in fold_of]),
        folds=folds,
        downtime=downtime,
        units=[
            LifeOutcome(
                unit=life.unit,
                fold=fold_of[at] + 1,
                service_at=None if np.isnan(call := calls["guardband"][at]) else call,
                end_age=life.end_age,
                ended_in_failure=life.failed,
                failure_let_through=bool(missed[at]),
            )
            for at, life in enumerate(lives)
        ],
        policy=policy,
    )


class _ReplayedLives:
    """Prices the ages at which lives call for service. NaN is no call."""

    def __init__(self, lives: list[Life], goal: Goal) -> None:
        self.goal = goal
        self.ends = np.array([life.end_age for life in lives])
        self.failed = np.array([life.failed for life in lives])
        self.deadlines = last_call(self.ends, goal.lead_time)
        # For each life that failed, its last reading at which a call was still in time.
        in_time = [life.ages[life.ages < self.deadlines[at]] for at, life in enumerate(lives)]
        last_ages = [ages[-1] if len(ages) else np.nan for ages in in_time]
        self.last_chances = np.where(self.failed, last_ages, np.nan)

    def best_age(self) -> float:
        """The cheapest age to call at: one of the last chances, or never."""
        ages = np.unique(self.last_chances)
        return float(min([np.nan, *ages[ages > 0]], key=self.cost_rate))

    def endings(self, calls: Floats | float) -> tuple[Floats, np.ndarray]:
        """How long each life ran, and whether it failed."""
        in_time = calls < self.deadlines
        return np.where(in_time, calls + self.goal.lead_time, self.ends), self.failed & ~in_time

    def cost_rate(self, calls: Floats | float) -> float:
        lengths, failed = self.endings(calls)
        lengths = np.maximum(lengths, MIN_LIFE_SHARE * self.ends)
        return float(self.goal.life_cost(failed).sum() / lengths.sum())

    def result(
        self, calls: Floats, best_rate: float, downtime: Downtime, may_fail: bool
    ) -> StrategyResult:
        lengths, failed = self.endings(calls)
        stopped = np.where(failed, downtime.failure, downtime.service).sum()
        cost_rate = self.cost_rate(calls)
        return StrategyResult(
            cost_rate=Estimate.from_draws(cost_rate, self._bootstrap(lengths, failed, may_fail)),
            ratio=cost_rate / best_rate,
            failures=int(failed.sum()),
            life_used=lengths.sum() / self.ends.sum(),
            availability=1 - stopped / (lengths.sum() + stopped) if stopped else 1.0,
        )

    def _bootstrap(self, lengths: Floats, failed: np.ndarray, may_fail: bool) -> list[float]:
        """Cost rates by the Bayesian bootstrap, with the prior as one more life that failed."""
        random = np.random.default_rng(0)
        costs = np.append(self.goal.life_cost(failed), self.goal.failure_cost)
        lengths = np.maximum(lengths, MIN_LIFE_SHARE * self.ends)
        lengths = np.append(lengths, lengths.mean())
        shapes = np.append(np.ones(len(failed)), _PRIOR_FAILURES * may_fail)
        return [
            weights @ costs / (weights @ lengths)
            for _ in range(_BOOTSTRAP_BATCHES)
            for weights in random.gamma(shapes, size=(_BATCH_DRAWS, len(shapes)))
        ]


def _deal_units(lives: list[Life], folds: int) -> np.ndarray:
    """Each life's fold. A unit's lives stay together, and failures are spread evenly, as are
    short and long lives.
    """
    failed = {life.unit for life in lives if life.failed}
    names = dict.fromkeys(life.unit for life in sorted(lives, key=content_order))
    units = sorted(names, key=lambda unit: unit not in failed)
    if len(units) < 2 or folds < 2:
        raise UserError(
            "a backtest learns from some units and tests on others, so it needs at least 2 units "
            f"and 2 folds; here are {len(units)} and {folds}"
        )
    fold_of = {unit: at % folds for at, unit in enumerate(units)}
    return np.array([fold_of[life.unit] for life in lives])


def _customary_signal(lives: list[Life], goal: Goal) -> Signal:
    """The 70 % rule's signal. A main limit is on the raw reading. Without one, the reading is
    corrected for the condition, or a change of load would trip the rule and bias the comparison.
    """
    if goal.has_main or not goal.regimes:
        return clearest_signal(lives, goal)
    return single_signal(sorted(lives, key=content_order), goal)


def _downtime(fleet: _ReplayedLives, service: float | None, repair: float | None) -> Downtime:
    """What is not given is assumed: downtimes are in the ratio of the costs."""
    if not all(0 <= (time or 0) < np.inf for time in (service, repair)):
        raise UserError("the service time and the repair time must be 0 or more")
    goal, assumed = fleet.goal, service is None or repair is None
    ratio = goal.failure_cost / goal.preventive_cost
    if service is None:
        service = (
            _SERVICE_SHARE * float(np.median(fleet.ends)) if repair is None else repair / ratio
        )
    repair = service * ratio if repair is None else repair
    return Downtime(service=service, failure=repair + goal.lead_time, assumed=assumed)


def _predicted_cost_rate(policies: list[Policy]) -> Estimate | None:
    """For lives under these policies, one each."""
    predictions = [policy.prediction for policy in policies if policy.prediction]
    if len(predictions) < len(policies):
        return None
    rates = [(p.cost_rate.value, p.cost_rate.low, p.cost_rate.high) for p in predictions]
    value, low, high = np.average(rates, axis=0, weights=[p.mean_life for p in predictions])
    return Estimate(value=value, low=low, high=high)
