"""Decides whether a learned policy is worth a change of tolerance, and how far to move at once."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

from guardband.config.classes import Mode
from guardband.domain.tolerance import Side, Tolerance
from guardband.domain.words import percent
from guardband.learning import Policy, Prediction

Pricer = Callable[[Tolerance], Prediction | None]

_MIN_EARLY_SERVICES = 3  # without a failure, before the user's starting limit is doubted
_MIN_MOVE = 0.02  # of the distance from nominal; it applies where no cost can be predicted


@dataclass(frozen=True)
class TuningState:
    current: Tolerance
    mode: Mode
    max_step: float
    min_gain: float
    is_tried: bool = True  # a life has ended since the optimiser last moved the limit
    proposed: Tolerance | None = None  # the last proposal, whether open or rejected


@dataclass(frozen=True)
class TuningDecision:
    """`wait` leaves a proposal as it is; `keep` withdraws it."""

    action: Literal["keep", "wait", "apply", "propose"]
    reason: str
    tolerance: Tolerance | None = None
    before: Prediction | None = None
    after: Prediction | None = None


def decide(policy: Policy, state: TuningState, price: Pricer) -> TuningDecision:
    before = price(state.current)
    reason, worthwhile = _justify(policy, state, before)
    if not worthwhile:
        return TuningDecision("keep", reason, before=before)
    if state.mode == "manual":
        return TuningDecision(
            "keep", f"{reason} The class is manual, so nothing moves.", before=before
        )
    if state.mode == "approve":
        if state.proposed and not _improves_on(policy, state.proposed, state, price):
            reason = "Nothing is clearly better than the last proposal."
            return TuningDecision("wait", reason, before=before)
        return TuningDecision("propose", reason, policy.typed_tolerance, before, policy.prediction)
    if policy.strategy == "cautious":
        return TuningDecision("apply", reason, policy.typed_tolerance)
    steps = _steps(policy, state)
    if not state.is_tried and _loosens(state.current, steps[0]):
        wait = "The next step waits until a life has ended under this limit."
        return TuningDecision("keep", f"{reason} {wait}", before=before)
    priced = [(price(step), step) for step in steps]
    after, step = min(priced, key=lambda pair: pair[0].cost_rate.value if pair[0] else math.inf)
    if step != policy.typed_tolerance:
        reason += " This is one bounded step toward it."
    return TuningDecision("apply", reason, step, before, after)


def _justify(policy: Policy, state: TuningState, before: Prediction | None) -> tuple[str, bool]:
    """The reason for or against moving toward the policy's tolerance, and whether to move."""
    current, after = state.current, policy.prediction
    if policy.strategy == "cautious":
        misfit = f"The wear no longer fits the model: {policy.misfit}."
        if _tightens(current, policy.typed_tolerance):
            return f"{misfit} A tighter limit is the safe side.", True
        return f"{misfit} The limit is on the safe side already.", False
    if after is None:
        return _justify_without_model(policy, current)
    if before is None:
        return "The evidence supports the learned tolerance, and not the present one.", True
    cap, risk = policy.goal.max_failure_probability, before.failure_probability.value
    if cap is not None and risk > cap and after.failure_probability.value < 0.9 * risk:
        return f"{percent(risk)} of lives would fail, and the cap is {percent(cap)}.", True
    gain = 1 - after.cost_rate.value / before.cost_rate.value
    if gain > 0 and gain >= state.min_gain:
        return f"The best tolerance should cost {percent(gain)} less.", True
    return f"No other limit would save {percent(state.min_gain)} or more, so this one stays.", False


def _justify_without_model(policy: Policy, current: Tolerance) -> tuple[str, bool]:
    """The customary limit replaces the user's only where that has proved wrong."""
    reason, seen, customary = policy.explanation[0], policy.evidence, policy.typed_tolerance
    if (seen.failures or not current.distances()) and _tightens(current, customary):
        return f"{reason} A tighter limit is the safe side.", True
    # A limit within the noise ends every life before it shows any wear, and would stay for ever.
    always_early = not seen.failures and seen.services >= _MIN_EARLY_SERVICES
    if always_early and policy.goal.has_main and _tightens(customary, current):
        return f"{reason} No life has failed, so the customary limit is worth trying.", True
    return reason, False


def _improves_on(policy: Policy, proposed: Tolerance, state: TuningState, price: Pricer) -> bool:
    if policy.prediction is None:
        return _tightens(proposed, policy.typed_tolerance)
    return _justify(policy, replace(state, current=proposed), price(proposed))[1]


def _steps(policy: Policy, state: TuningState) -> list[Tolerance]:
    """The policy's tolerance if it is near. Otherwise a bounded step, with each of the filters."""
    current, target = state.current, policy.typed_tolerance
    old, spans = current.distances(), _spans(policy, current)
    if not old and current.max_age_s and target.max_age_s:
        age_s = current.max_age_s
        bounded_s = _toward(age_s, target.max_age_s, max(state.max_step * age_s, 1))
        return [target.replace(max_age_s=round(bounded_s))]
    if not old or not _share_a_scale(current, target) or spans.keys() - old.keys():
        return [target]
    new = {side: target.distances().get(side, span) for side, span in spans.items()}
    bounded = {side: _toward(old[side], new[side], state.max_step * spans[side]) for side in spans}
    if bounded == new:
        return [target]
    return [target.at_distances(bounded), current.at_distances(bounded)]


def _spans(policy: Policy, current: Tolerance) -> dict[Side, float]:
    """The distance from nominal to failure on each side."""
    if mains := current.distances("main"):
        return mains
    if policy.signal is None:
        return current.distances()
    return {"high" if span > 0 else "low": abs(span) for span in policy.signal.spans}


def _share_a_scale(one: Tolerance, other: Tolerance) -> bool:
    """Without a main limit, an index has a scale of its own."""
    alike = bool(one.index) == bool(other.index) and one.nominal == other.nominal
    return alike or bool(one.distances("main"))


def _tightens(current: Tolerance, other: Tolerance) -> bool:
    old, new = current.distances(), other.distances()
    if not _share_a_scale(current, other):
        return bool(new)
    return any(new[side] < (1 - _MIN_MOVE) * old.get(side, math.inf) for side in new)


def _loosens(current: Tolerance, other: Tolerance) -> bool:
    old, new = current.distances(), other.distances()
    if not old:
        return (other.max_age_s or 0) > (current.max_age_s or math.inf)
    return any(new.get(side, math.inf) > old[side] for side in old)


def _toward(start: float, end: float, max_move: float) -> float:
    return min(max(end, start - max_move), start + max_move)
