"""From lives and a goal to a policy."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from guardband.domain.life import Life, by_content
from guardband.learning.explain import explain, explain_default
from guardband.learning.goal import Goal
from guardband.learning.limits.choosing import Chooser, Decision
from guardband.learning.limits.search import Choice
from guardband.learning.policy import CostCurve, Evidence, Policy
from guardband.learning.signal.signal import Signal
from guardband.learning.signal.watching import choose_signal
from guardband.learning.vectorised import FilterConfig, kth_largest
from guardband.learning.wear.misfit import find_change
from guardband.learning.wire import to_tolerance

CUSTOMARY_LIMIT = 0.7
MAX_LIVES = 300
_LIVES_TO_RELEARN = 8


def learn(
    lives: Sequence[Life], goal: Goal, progress: Callable[[float], None] | None = None
) -> Policy:
    """The cheapest safe policy for lives like these. `progress` is told the share that is done."""
    progress = progress or (lambda share: None)
    used, goal = usable(lives, goal)
    evidence = Evidence(
        lives=len(used),
        failures=sum(life.failed for life in used),
        services=sum(life.ending == "serviced" for life in used),
        readings=sum(len(life.ages) for life in used),
    )
    signal, traces = choose_signal(used, goal)
    progress(0.3)
    chooser = Chooser(traces, goal, signal.fails_at_one)
    change = find_change(chooser.fit) if chooser.fit and goal.in_order else None
    newest = chooser.study.raw[-change.lives :] if change else []
    relearns = sum(trace.ended for trace in newest) >= _LIVES_TO_RELEARN
    if relearns and (afresh := Chooser(newest, goal, signal.fails_at_one)).wear:
        chooser = afresh
    else:
        relearns = False
    progress(0.5)
    decision = chooser.decide(progress)

    if decision is None:
        policy = _default(signal, chooser, evidence)
    else:
        policy = _learned(decision, chooser, signal, evidence)
        if change and relearns:
            note = f"Wear has changed: {change.reason}. Only those newest lives were used."
            policy = policy.model_copy(update={"explanation": [*policy.explanation, note]})
        elif change:
            wait = f"until {_LIVES_TO_RELEARN} such lives have ended"
            policy = _cautious(policy, decision.limit, change.reason, wait)
        elif chooser.fit and (trial := decision.trial) and trial.breaks_promise:
            reason = (
                f"on lives that it had not seen, it let {trial.failures} failures through where it "
                f"foresaw at most {trial.foreseen_failures:.1f}"
            )
            policy = _cautious(policy, decision.limit, reason, "until the model passes that check")
    progress(1.0)
    return policy


def usable(lives: Sequence[Life], goal: Goal) -> tuple[list[Life], Goal]:
    """A bounded number of lives, and the goal with a name for each of their columns."""
    goal = goal.naming_columns_of([life for life in lives if len(life.ages)])
    used = [_ended_at_main(life, goal) for life in lives if len(life.ages)]
    if not goal.in_order:
        used.sort(key=by_content)
    if len(used) > MAX_LIVES:
        spread_evenly = np.linspace(0, len(used) - 1, MAX_LIVES).astype(int)
        used = used[-MAX_LIVES:] if goal.in_order else [used[i] for i in spread_evenly]
    return used, goal


def _ended_at_main(life: Life, goal: Goal) -> Life:
    """Where the main alarm is the failure, a life ends at that reading, not when it was logged."""
    if not (life.failed and goal.has_main and goal.main_alarm_is_failure):
        return life
    low = -np.inf if goal.low_main is None else goal.low_main
    high = np.inf if goal.high_main is None else goal.high_main
    is_bad = (life.values[:, 0] >= high) | (life.values[:, 0] <= low)
    stands = kth_largest(is_bad.astype(float), *goal.main_vote) > 0
    # The last alarm, because an earlier one was cleared as false.
    trips = np.flatnonzero(np.diff(stands, prepend=False) & stands)
    if not len(trips) or not stands[-1]:
        return life
    return replace(life.rows(slice(trips[-1] + 1)), end_age=life.ages[trips[-1]])


def _customary_limit(chooser: Chooser) -> float:
    """70 % of the way to failure. With no sign of where that is, the highest level survived."""
    failed = any(trace.failed for trace in chooser.traces)
    if chooser.goal.has_main or (failed and not chooser.sees_no_trend):
        return CUSTOMARY_LIMIT
    highest = max((trace.levels.max() for trace in chooser.traces if trace.ended), default=0.0)
    return float(highest) if highest > 0 and not failed else np.inf


def _default(signal: Signal, chooser: Chooser, evidence: Evidence) -> Policy:
    goal, limit = chooser.goal, _customary_limit(chooser)
    return Policy(
        tolerance=to_tolerance(signal, FilterConfig(), limit, goal),
        strategy="default",
        explanation=explain_default(evidence, goal, bool(np.isfinite(limit))),
        goal=goal,
        evidence=evidence,
    )


def _learned(decision: Decision, chooser: Chooser, signal: Signal, evidence: Evidence) -> Policy:
    goal, choice = chooser.goal, decision.choice
    return Policy(
        tolerance=to_tolerance(signal, choice.watch, choice.limit, goal),
        strategy=decision.strategy,
        explanation=explain(decision, signal, chooser.wear, evidence, goal),
        goal=goal,
        evidence=evidence.model_copy(update={"checks": tuple(decision.checks)}),
        prediction=choice.prediction,
        curve=_curve(decision.limit if choice.watch.by_age else choice, signal, goal),
        signal=signal,
        wear=chooser.wear,
        basis=decision.source.basis,
    )


def _cautious(policy: Policy, learned: Choice, reason: str, wait: str) -> Policy:
    """Twice the learned margin, and the customary limit at most. Old predictions are withdrawn."""
    assert policy.signal is not None
    failure = policy.wear.failing.level if policy.wear else 1.0
    limit = min(CUSTOMARY_LIMIT * failure, max(2 * learned.limit - failure, learned.limit / 2))
    return policy.model_copy(
        update={
            "tolerance": to_tolerance(policy.signal, learned.watch, limit, policy.goal),
            "strategy": "cautious",
            "misfit": reason,
            "prediction": None,
            "explanation": [
                f"The wear no longer fits the model: {reason}.",
                f"The limit stays on the safe side {wait}. "
                "Look for a change of load, parts or sensor.",
            ],
        }
    )


def _curve(choice: Choice, signal: Signal, goal: Goal) -> CostCurve:
    outlook = choice.outlook
    risks, lives = outlook.risks[:, :-1], outlook.lives[:-1]
    cost_rates = goal.life_cost(outlook.risk[:-1]) / lives
    drawn = goal.life_cost(risks) / (lives * outlook.life_factors[:, None])
    low, high = np.quantile(drawn, [0.05, 0.95], axis=0)
    return CostCurve(
        limits=signal.value_at(outlook.limits[:-1]).tolist(),
        cost_rate=cost_rates.tolist(),
        cost_rate_low=np.minimum(low, cost_rates).tolist(),
        cost_rate_high=np.maximum(high, cost_rates).tolist(),
        failure_probability=outlook.risk[:-1].tolist(),
    )
