"""From lives and a goal to a policy."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from guardband.domain.life import Life, content_order
from guardband.learning.explain import explain, explain_default
from guardband.learning.goal import Goal
from guardband.learning.limits.risk_curve import RiskCurve
from guardband.learning.limits.search import PricedRule, quick_cost_rate
from guardband.learning.limits.strategy import StrategyChooser
from guardband.learning.numerics import INTERVAL_QUANTILES
from guardband.learning.policy import CostCurve, Evidence, Policy
from guardband.learning.signal.candidates import choose_signal
from guardband.learning.signal.levels import Signal
from guardband.learning.vectorised import FilterConfig, kth_largest
from guardband.learning.wear.changes import find_change
from guardband.learning.wire import to_tolerance

CUSTOMARY_LIMIT = 0.7  # the usual rule of thumb: service at 70 % of the way to failure
_MAX_LIVES = 300  # bounds the time of a fit; further lives would narrow its intervals only slowly
_LIVES_TO_RELEARN = 8  # after a change: fewer would leave the cautious limit sooner, on less data


def learn(
    lives: Sequence[Life], goal: Goal, progress: Callable[[float], None] | None = None
) -> Policy:
    """The cheapest safe policy for lives like these. `progress` is called with the share done."""
    progress = progress or (lambda share: None)
    used, goal = select_lives(lives, goal)
    evidence = Evidence(
        lives=len(used),
        failures=sum(life.failed for life in used),
        services=sum(life.ending == "serviced" for life in used),
        readings=sum(len(life.ages) for life in used),
    )
    signal, traces = choose_signal(used, goal, quick_cost_rate)
    progress(0.3)
    chooser, notes = StrategyChooser(traces, goal, signal.fails_at_one), []
    if change := find_change(chooser.fit) if chooser.fit and goal.in_order else None:
        newest = chooser.fitter.raw[-change.lives :]
        is_enough = sum(trace.ended for trace in newest) >= _LIVES_TO_RELEARN
        if is_enough and (relearned := StrategyChooser(newest, goal, signal.fails_at_one)).wear:
            notes = [f"Wear has changed: {change.reason}. Only those newest lives were used."]
            chooser, change = relearned, None
    progress(0.5)
    choice = chooser.choose(progress)
    progress(1.0)
    if choice is None:
        return _default_policy(signal, chooser, evidence)

    rule, limit = choice.rule, choice.best_limit
    policy = Policy(
        tolerance=to_tolerance(signal, rule.config, rule.limit, goal).to_wire(),
        strategy=choice.strategy,
        explanation=explain(choice, signal, chooser.wear, evidence, goal) + notes,
        goal=goal,
        evidence=evidence.model_copy(update={"checks": choice.checks}),
        prediction=rule.prediction,
        curve=_cost_curve((limit if rule.config.by_age else rule).risk_curve, signal),
        signal=signal,
        wear=chooser.wear,
        basis=choice.basis,
    )
    if change:
        until = f"{_LIVES_TO_RELEARN} such lives have ended"
        return _cautious_policy(policy, signal, limit, change.reason, until)
    if not notes and chooser.fit and (replay := choice.replay) and replay.has_excess_failures:
        reason = (
            f"on lives that it had not seen, it let {replay.failures} failures through where it "
            f"foresaw at most {replay.max_expected_failures:.1f}"
        )
        return _cautious_policy(policy, signal, limit, reason, "the model passes that check")
    return policy


def select_lives(lives: Sequence[Life], goal: Goal) -> tuple[list[Life], Goal]:
    """A bounded number of lives, and the goal with a name for each of their columns."""
    used = [life for life in lives if len(life.ages)]
    goal = goal.naming_columns_of(used)
    used = [_ended_at_main_alarm(life, goal) for life in used]
    if goal.in_order:
        return used[-_MAX_LIVES:], goal
    used.sort(key=content_order)
    if len(used) > _MAX_LIVES:
        used = [used[at] for at in np.linspace(0, len(used) - 1, _MAX_LIVES).astype(int)]
    return used, goal


def _ended_at_main_alarm(life: Life, goal: Goal) -> Life:
    """Where the main alarm is the failure, a life ends at that reading, not when it was logged."""
    if not (life.failed and goal.has_main and goal.main_alarm_is_failure):
        return life
    low = -np.inf if goal.low_main is None else goal.low_main
    high = np.inf if goal.high_main is None else goal.high_main
    is_bad = (life.values[:, 0] >= high) | (life.values[:, 0] <= low)
    in_alarm = kth_largest(is_bad.astype(float), *goal.main_vote) > 0
    if not in_alarm[-1]:
        return life
    # The last alarm counts, because an earlier one was cleared as false.
    row = np.flatnonzero(np.diff(in_alarm, prepend=False))[-1]
    return replace(life.rows(slice(row + 1)), end_age=life.ages[row])


def _default_policy(signal: Signal, chooser: StrategyChooser, evidence: Evidence) -> Policy:
    """The customary limit. If nothing shows where failure lies, the highest level survived."""
    goal, limit = chooser.goal, CUSTOMARY_LIMIT
    failed = any(trace.failed for trace in chooser.traces)
    if not goal.has_main and (not failed or chooser.has_no_trend):
        highest = max((trace.levels.max() for trace in chooser.traces if trace.ended), default=0.0)
        limit = float(highest) if highest > 0 and not failed else np.inf
    return Policy(
        tolerance=to_tolerance(signal, FilterConfig(), limit, goal).to_wire(),
        strategy="default",
        explanation=explain_default(evidence, goal, bool(np.isfinite(limit))),
        goal=goal,
        evidence=evidence,
    )


def _cautious_policy(
    policy: Policy, signal: Signal, learned: PricedRule, reason: str, until: str
) -> Policy:
    """Twice the learned margin, and the customary limit at most. The prediction is withdrawn."""
    failure = policy.wear.failing.level if policy.wear else 1.0
    limit = min(CUSTOMARY_LIMIT * failure, max(2 * learned.limit - failure, learned.limit / 2))
    advice = f"The limit stays on the safe side until {until}. "
    return policy.model_copy(
        update={
            "tolerance": to_tolerance(signal, learned.config, limit, policy.goal).to_wire(),
            "strategy": "cautious",
            "misfit": reason,
            "prediction": None,
            "explanation": [
                f"The wear no longer fits the model: {reason}.",
                advice + "Look for a change of load, parts or sensor.",
            ],
        }
    )


def _cost_curve(curve: RiskCurve, signal: Signal) -> CostCurve:
    """For the finite limits, in the channel's units."""
    life_cost, lives = curve.goal.life_cost, curve.lives[:-1]
    cost_rates = life_cost(curve.risk[:-1]) / lives
    draws = life_cost(curve.risks[:, :-1]) / (lives * curve.life_factors[:, None])
    low, high = np.quantile(draws, INTERVAL_QUANTILES, axis=0)
    return CostCurve(
        limits=signal.value_at(curve.limits[:-1]).tolist(),
        cost_rate=cost_rates.tolist(),
        cost_rate_low=np.minimum(low, cost_rates).tolist(),
        cost_rate_high=np.maximum(high, cost_rates).tolist(),
        failure_probability=curve.risk[:-1].tolist(),
    )
