"""What other tolerances would cost, according to a learned policy's model."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from guardband.domain.life import Life
from guardband.domain.tolerance import Tolerance
from guardband.learning.goal import Goal
from guardband.learning.learner import select_lives
from guardband.learning.limits.risk_models import ObservedRisk, RiskModel, SimulatedRisk
from guardband.learning.limits.search import best_rule
from guardband.learning.limits.strategy import MIN_FAILURES, StrategyChooser
from guardband.learning.policy import Policy, Prediction
from guardband.learning.signal.levels import Signal, plain_signal
from guardband.learning.traces import usual_period
from guardband.learning.vectorised import FilterConfig
from guardband.learning.wire import index_of, knows_inputs, rules_of


def price(policy: Policy, tolerance: Tolerance, lives: Sequence[Life] = ()) -> Prediction | None:
    """A prediction that can be compared with the policy's own, or None if nothing supports one.

    Pass the lives that the policy was learned from. They are needed where its risk comes from real
    failures, or where the tolerance uses another signal. Of several ways to call for service, the
    one that usually comes first is priced.
    """
    if policy.signal is None:
        return None
    if tolerance == policy.typed_tolerance:
        return policy.prediction
    used, goal = select_lives(lives, policy.goal)
    if not knows_inputs(tolerance, goal):
        return None
    signal = _signal_of(tolerance, policy.signal, used, goal)
    model = _risk_model(policy, signal, used)
    if model is None:
        return None
    rules = rules_of(tolerance, signal, goal)
    predictions = [model.risk_curve(config).predict(limit) for config, limit in rules]
    return min(predictions, key=lambda prediction: prediction.mean_life)


def _signal_of(tolerance: Tolerance, learned: Signal, lives: list[Life], goal: Goal) -> Signal:
    index, nominal = index_of(tolerance, goal), tolerance.nominal
    if not tolerance.limits() or index == learned.index:
        return learned
    if index is None:
        return plain_signal(lives, goal)
    if learned.index:
        return learned.model_copy(update={"nominal": nominal, "index": index})
    spans = plain_signal(lives, goal).spans if goal.has_main else [1.0 if tolerance.high else -1.0]
    return Signal(nominal=nominal, spans=spans, fails_at_one=False, index=index)


def _risk_model(policy: Policy, signal: Signal, lives: list[Life]) -> RiskModel | None:
    goal, wear = policy.goal, policy.wear
    if policy.basis == "failures" and sum(life.failed for life in lives) >= MIN_FAILURES:
        traces = signal.traces(lives)
        return ObservedRisk(traces, goal, goal.period or usual_period(traces), signal.fails_at_one)
    if signal != policy.signal:
        wear = StrategyChooser(signal.traces(lives), goal, signal.fails_at_one).wear
    return SimulatedRisk(wear, goal) if wear else None


class FixedAge(NamedTuple):
    age: float | None  # None where running to failure is cheapest
    prediction: Prediction


def best_fixed_age(policy: Policy) -> FixedAge | None:
    """The best that service without a sensor could do. None without a wear model that fits."""
    if policy.wear is None or policy.misfit:
        return None
    rule = best_rule(SimulatedRisk(policy.wear, policy.goal), FilterConfig(by_age=True))
    return FixedAge(rule.limit if math.isfinite(rule.limit) else None, rule.prediction)
