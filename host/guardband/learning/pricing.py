"""What any tolerance would cost, by the lights of a learned policy."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from guardband.domain.life import Life
from guardband.domain.tolerance import Tolerance
from guardband.learning.learner import usable
from guardband.learning.limits.choosing import MIN_FAILURES, Chooser
from guardband.learning.limits.search import solved
from guardband.learning.limits.sources import FromFailures, FromIncrements, Source
from guardband.learning.policy import Policy, Prediction
from guardband.learning.signal.signal import Signal, plain_signal
from guardband.learning.traces import traces_of, usual_period
from guardband.learning.vectorised import FilterConfig
from guardband.learning.wire import Tolerance as Wire
from guardband.learning.wire import index_of, watches_of


def price(policy: Policy, typed: Tolerance, lives: Sequence[Life] = ()) -> Prediction | None:
    """A prediction that can be compared with the policy's own, or None if nothing supports one.

    Pass the lives that the policy was learned from. They are needed where it rests on real
    failures, or where the tolerance watches another signal. Of several ways to call for service,
    the one that usually comes first is priced.
    """
    if policy.signal is None:
        return None
    tolerance = typed.to_wire()
    if typed == policy.typed_tolerance:
        return policy.prediction
    used, goal = usable(lives, policy.goal)
    try:
        index = index_of(tolerance, goal)
    except ValueError:
        return None
    signal = policy.signal
    watches_level = any((tolerance.get(side) or {}).get("preventive") for side in ("high", "low"))
    if watches_level and index != signal.index:
        signal = _other_signal(policy, signal, tolerance, used).model_copy(update={"index": index})
    source = _source(policy, signal, used)
    if source is None:
        return None
    predictions = [
        source.outlook(watch).predict(limit, goal)
        for watch, limit in watches_of(tolerance, signal, goal)
    ]
    return min(predictions, key=lambda prediction: prediction.mean_life)


def _other_signal(policy: Policy, own: Signal, tolerance: Wire, lives: list[Life]) -> Signal:
    if tolerance.get("index") and own.index:
        return own.model_copy(update={"nominal": tolerance["nominal"]})
    plain = plain_signal(lives, policy.goal)
    if not tolerance.get("index"):
        return plain
    spans = plain.spans if policy.goal.has_main else [1.0 if tolerance.get("high") else -1.0]
    return Signal(nominal=tolerance["nominal"], spans=spans, fails_at_one=False)


def _source(policy: Policy, signal: Signal, lives: list[Life]) -> Source | None:
    goal, wear = policy.goal, policy.wear
    if policy.basis == "failures" and sum(life.failed for life in lives) >= MIN_FAILURES:
        traces = traces_of(lives, signal)
        return FromFailures(traces, goal, goal.period or usual_period(traces), signal.fails_at_one)
    if signal != policy.signal:
        wear = Chooser(traces_of(lives, signal), goal, signal.fails_at_one).wear
    return FromIncrements(wear, goal) if wear else None


class FixedAge(NamedTuple):
    age: float | None  # none where running to failure is cheapest
    prediction: Prediction


def best_fixed_age(policy: Policy) -> FixedAge | None:
    """By the policy's wear model, if it has one that fits."""
    if policy.wear is None or policy.misfit:
        return None
    choice = solved(FromIncrements(policy.wear, policy.goal), FilterConfig(by_age=True))
    return FixedAge(choice.limit if math.isfinite(choice.limit) else None, choice.prediction)
