"""What each strategy would have cost on lives that it was not tuned on.

The units are dealt into folds. Each fold is replayed under what the other folds chose. A life costs
a failure if it failed before the crew came, and else a service, even if its record merely ends.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from guardband.domain.life import Life, by_content
from guardband.domain.reading import Floats
from guardband.errors import UserError
from guardband.learning.goal import Goal
from guardband.learning.learner import CUSTOMARY_LIMIT, learn
from guardband.learning.policy import Estimate, Policy
from guardband.learning.record import Record
from guardband.learning.replaying import first_call, replay
from guardband.learning.signal.signal import Signal, clearest_signal
from guardband.learning.signal.watching import single_signal
from guardband.learning.vectorised import FilterConfig, last_call
from guardband.learning.wire import to_tolerance

STRATEGIES = {
    "run_to_failure": "Run to failure",
    "fixed_age": "Best fixed age",
    "rule_70": "70 % rule",
    "guardband": "Guardband",
    "perfect_foresight": "Perfect foresight",
}
SERVICE_SHARE = 0.005  # of a usual life: how long a service is assumed to take
_DRAWS = 2000


class Downtime(Record):
    """How long a machine stands for a planned service, and after a failure."""

    service: float
    failure: float
    assumed: bool


class Result(Record):
    """One strategy. `ratio` is to the cost rate of perfect foresight."""

    cost_rate: Estimate
    ratio: float
    failures: int
    life_used: float
    availability: float


class Outcome(Record):
    """One life under the policy that was learned without it. Times are ages."""

    unit: str
    fold: int
    service_at: float | None
    end_age: float
    ended_in_failure: bool
    failure_let_through: bool


class Backtest(Record):
    """`policy` was learned from all the lives. `predicted_cost_rate` is what the folds' policies
    promised, to set beside what the strategy "guardband" then cost.
    """

    strategies: dict[str, Result]
    predicted_cost_rate: Estimate | None
    folds: int
    downtime: Downtime
    units: list[Outcome]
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
    fold_of = _deal(lives, folds)
    folds = int(fold_of.max()) + 1
    calls = {name: np.full(len(lives), np.nan) for name in STRATEGIES}
    policies = []
    for fold in range(folds):
        known = [life for life, own in zip(lives, fold_of, strict=True) if own != fold]
        policies.append(learn(known, goal))
        rule = to_tolerance(_customary_signal(known, goal), FilterConfig(), CUSTOMARY_LIMIT, goal)
        calls["fixed_age"][fold_of == fold] = _best_age(known, goal)
        for at in np.flatnonzero(fold_of == fold):
            calls["guardband"][at] = replay(policies[-1], lives[at])
            calls["rule_70"][at] = first_call(rule, goal, lives[at])
        progress((fold + 1) / (folds + 1))
    policy = learn(lives, goal)
    progress(1.0)

    ledger = _Ledger.of(lives, goal)
    calls["perfect_foresight"] = _foresight(lives, ledger)
    downtime = _downtime(ledger, service_time, repair_time)
    least = ledger.cost_rate(calls["perfect_foresight"])
    missed = ledger.endings(calls["guardband"])[1]
    return Backtest(
        strategies={
            name: ledger.result(calls[name], least, downtime, name != "perfect_foresight")
            for name in STRATEGIES
        },
        predicted_cost_rate=_promised([policies[fold] for fold in fold_of]),
        folds=folds,
        downtime=downtime,
        units=[
            Outcome(
                unit=life.unit,
                fold=fold + 1,
                service_at=None if np.isnan(call) else call,
                end_age=life.end_age,
                ended_in_failure=life.failed,
                failure_let_through=bool(miss),
            )
            for life, fold, call, miss in zip(
                lives, fold_of, calls["guardband"], missed, strict=True
            )
        ],
        policy=policy,
    )


@dataclass(frozen=True, eq=False)
class _Ledger:
    """Prices the ages at which lives call for service. NaN is no call."""

    ends: Floats
    failed: np.ndarray
    goal: Goal

    @classmethod
    def of(cls, lives: list[Life], goal: Goal) -> "_Ledger":
        ends = np.array([life.end_age for life in lives])
        return cls(ends, np.array([life.failed for life in lives]), goal)

    def endings(self, calls: Any) -> tuple[Floats, np.ndarray]:
        """How long each life ran, and whether it failed."""
        in_time = calls < last_call(self.ends, self.goal.lead_time)
        return np.where(in_time, calls + self.goal.lead_time, self.ends), self.failed & ~in_time

    def cost_rate(self, calls: Any) -> float:
        lengths, failed = self.endings(calls)
        return float(self.goal.life_cost(failed).sum() / self._floored(lengths).sum())

    def result(self, calls: Floats, least: float, downtime: Downtime, may_fail: bool) -> Result:
        lengths, failed = self.endings(calls)
        stood = np.where(failed, downtime.failure, downtime.service).sum()
        cost_rate = self.cost_rate(calls)
        low, high = self._interval(self._floored(lengths), failed, may_fail)
        return Result(
            cost_rate=Estimate(value=cost_rate, low=min(low, cost_rate), high=max(high, cost_rate)),
            ratio=cost_rate / least,
            failures=int(failed.sum()),
            life_used=lengths.sum() / self.ends.sum(),
            availability=1 - stood / (lengths.sum() + stood) if stood else 1.0,
        )

    def _floored(self, lengths: Floats) -> Floats:
        """A rule that calls at age 0 has no finite cost rate."""
        return np.maximum(lengths, 1e-6 * self.ends)

    def _interval(self, lengths: Floats, failed: np.ndarray, may_fail: bool) -> Floats:
        """A Bayesian bootstrap. Half a failure is added, as in Jeffreys's prior, because a few
        lives without one do not show that there is no risk.
        """
        random = np.random.default_rng(0)
        costs = np.append(self.goal.life_cost(failed), self.goal.failure_cost)
        lengths = np.append(lengths, lengths.mean())
        shapes = np.append(np.ones(len(failed)), 0.5 * may_fail)
        draws = (random.gamma(shapes) for _ in range(_DRAWS))
        return np.quantile([each @ costs / (each @ lengths) for each in draws], [0.05, 0.95])


def _deal(lives: list[Life], folds: int) -> np.ndarray:
    """Each life's fold. A unit's lives stay together, and failures are spread evenly, as are
    short and long lives.
    """
    failed = {life.unit for life in lives if life.failed}
    names = dict.fromkeys(life.unit for life in sorted(lives, key=by_content))
    units = sorted(names, key=lambda unit: unit not in failed)
    if len(units) < 2 or folds < 2:
        raise UserError(
            "a backtest learns from some units and tests on others, so it needs at least 2 units "
            f"and 2 folds; here are {len(units)} and {folds}"
        )
    fold_of = {unit: at % folds for at, unit in enumerate(units)}
    return np.array([fold_of[life.unit] for life in lives])


def _customary_signal(lives: list[Life], goal: Goal) -> Signal:
    """What the 70 % rule watches. A main limit is on the raw reading. Without one, the rule may
    know each condition's healthy level, or a change of load would trip it and flatter the rest.
    """
    if goal.has_main or not goal.regimes:
        return clearest_signal(lives, goal)
    return single_signal(sorted(lives, key=by_content), goal)


def _best_age(lives: list[Life], goal: Goal) -> float:
    """The cheapest age to call at: one of the last readings in time, or never."""
    ledger = _Ledger.of(lives, goal)
    ages = np.unique(_last_chances(lives, goal))
    return float(min([np.nan, *ages[ages > 0]], key=ledger.cost_rate))


def _last_chances(lives: list[Life], goal: Goal) -> Floats:
    """For each life that failed, its last reading at which a call was still in time."""
    in_time = [life.ages[life.ages < last_call(life.end_age, goal.lead_time)] for life in lives]
    pairs = zip(lives, in_time, strict=True)
    return np.array([ages[-1] if life.failed and len(ages) else np.nan for life, ages in pairs])


def _foresight(lives: list[Life], ledger: _Ledger) -> Floats:
    never = np.full(len(lives), np.nan)
    return min(_last_chances(lives, ledger.goal), never, key=ledger.cost_rate)


def _downtime(ledger: _Ledger, service_time: float | None, repair_time: float | None) -> Downtime:
    """What is not given is assumed: downtimes stand in the ratio of the costs."""
    if not all(0 <= (time or 0) < np.inf for time in (service_time, repair_time)):
        raise UserError("the service time and the repair time must be 0 or more")
    goal = ledger.goal
    ratio = goal.failure_cost / goal.preventive_cost
    usual = SERVICE_SHARE * float(np.median(ledger.ends))
    service = service_time
    if service is None:
        service = usual if repair_time is None else repair_time / ratio
    repair = service * ratio if repair_time is None else repair_time
    assumed = service_time is None or repair_time is None
    return Downtime(service=service, failure=repair + goal.lead_time, assumed=assumed)


def _promised(policies: list[Policy]) -> Estimate | None:
    """The cost rate foreseen for lives under these policies, one each."""
    predictions = [policy.prediction for policy in policies if policy.prediction]
    if len(predictions) < len(policies):
        return None
    rates = [
        (each.cost_rate.value, each.cost_rate.low, each.cost_rate.high) for each in predictions
    ]
    value, low, high = np.average(rates, axis=0, weights=[each.mean_life for each in predictions])
    return Estimate(value=value, low=low, high=high)
