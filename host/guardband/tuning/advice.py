"""Whether a learned policy is reason enough to change a tolerance, and how far in one step."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

from guardband.domain.tolerance import Side, Tolerance
from guardband.learning import Policy, Prediction

Pricer = Callable[[Tolerance], Prediction | None]

_SERVICES_TO_DOUBT_START = 3
_MIN_MOVE = 0.02  # of the distance from nominal, where no price can say what a move is worth


@dataclass(frozen=True)
class TuningState:
    current: Tolerance
    mode: Literal["auto", "approve", "manual"]
    max_step: float
    min_gain: float
    tried: bool = True  # a life has ended since the optimiser last moved the limit
    proposed: Tolerance | None = None  # already put to the user, whether open or rejected


@dataclass(frozen=True)
class Advice:
    """`wait` leaves a proposal as it is; `keep` withdraws it."""

    action: Literal["keep", "wait", "apply", "propose"]
    reason: str
    tolerance: Tolerance | None = None
    before: Prediction | None = None
    after: Prediction | None = None


def advise(policy: Policy, situation: TuningState, price: Pricer) -> Advice:
    before = price(situation.current)
    reason, worthwhile = _case_for(policy, situation, before)
    if not worthwhile:
        return Advice("keep", reason, before=before)
    if situation.mode == "manual":
        return Advice("keep", f"{reason} The class is manual, so nothing moves.", before=before)
    if situation.mode == "approve":
        if situation.proposed and not _beats(policy, situation.proposed, situation, price):
            return Advice(
                "wait", "Nothing is clearly better than the last proposal.", before=before
            )
        return Advice("propose", reason, policy.typed_tolerance, before, policy.prediction)
    if policy.strategy == "cautious":
        return Advice("apply", reason, policy.typed_tolerance)
    steps = _steps(policy, situation)
    if not situation.tried and _loosens(situation.current, steps[0]):
        wait = "The next step waits until a life has ended under this limit."
        return Advice("keep", f"{reason} {wait}", before=before)
    priced = [(price(step), step) for step in steps]
    after, step = min(priced, key=lambda pair: pair[0].cost_rate.value if pair[0] else float("inf"))
    if step != policy.typed_tolerance:
        reason += " This is one bounded step toward it."
    return Advice("apply", reason, step, before, after)


def _case_for(
    policy: Policy, situation: TuningState, before: Prediction | None
) -> tuple[str, bool]:
    """Why to move toward the policy's tolerance or why not, and which of the two."""
    current, after = situation.current, policy.prediction
    if policy.strategy == "cautious":
        misfit = f"The wear no longer fits the model: {policy.misfit}."
        if _tightens(current, policy.typed_tolerance):
            return f"{misfit} A tighter limit is the safe side.", True
        return f"{misfit} The limit is on the safe side already.", False
    if after is None:
        return _case_without_a_model(policy, current)
    if before is None:
        return "The evidence supports the learned tolerance, and not the present one.", True
    cap, risk = policy.goal.max_failure_probability, before.failure_probability.value
    if cap is not None and risk > cap and after.failure_probability.value < 0.9 * risk:
        return f"{_percent(risk)} of lives would fail, and the cap is {_percent(cap)}.", True
    gain = _gain(before, after)
    if gain > 0 and gain >= situation.min_gain:
        return f"The best tolerance should cost {_percent(gain)} less.", True
    return f"No tolerance should save as much as {_percent(situation.min_gain)}.", False


def _case_without_a_model(policy: Policy, current: Tolerance) -> tuple[str, bool]:
    """The customary limit replaces the user's only where that has shown itself to be wrong."""
    lack, seen, customary = policy.explanation[0], policy.evidence, policy.typed_tolerance
    if (seen.failures or not current.distances()) and _tightens(current, customary):
        return f"{lack} A tighter limit is the safe side.", True
    # A limit within the noise ends every life before it shows any wear, and would stay for ever.
    always_early = not seen.failures and seen.services >= _SERVICES_TO_DOUBT_START
    if always_early and policy.goal.has_main and _tightens(customary, current):
        return f"{lack} No life has failed, so the customary limit is worth trying.", True
    return lack, False


def _beats(policy: Policy, proposed: Tolerance, situation: TuningState, price: Pricer) -> bool:
    if policy.prediction is None:
        return _tightens(proposed, policy.typed_tolerance)
    return _case_for(policy, replace(situation, current=proposed), price(proposed))[1]


def _steps(policy: Policy, situation: TuningState) -> list[Tolerance]:
    """The policy's tolerance if that is near. Else the nearest limit to it, under either filter."""
    current, target = situation.current, policy.typed_tolerance
    here, spans = current.distances(), _spans(policy, current)
    if not here and current.max_age_s and target.max_age_s:
        age_s = current.max_age_s
        bounded_s = _toward(age_s, target.max_age_s, max(situation.max_step * age_s, 1))
        return [target.replace(max_age_s=round(bounded_s))]
    if not here or not _share_a_scale(current, target) or spans.keys() - here.keys():
        return [target]
    there = {side: target.distances().get(side, span) for side, span in spans.items()}
    bounded = {
        side: _toward(here[side], there[side], situation.max_step * spans[side]) for side in spans
    }
    if bounded == there:
        return [target]
    return [target.at_distances(bounded), current.at_distances(bounded)]


def _spans(policy: Policy, current: Tolerance) -> dict[Side, float]:
    """The way from nominal to failure on each side."""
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
    here, there = current.distances(), other.distances()
    if not _share_a_scale(current, other):
        return bool(there)
    return any(there[side] < (1 - _MIN_MOVE) * here.get(side, float("inf")) for side in there)


def _loosens(current: Tolerance, other: Tolerance) -> bool:
    here, there = current.distances(), other.distances()
    if not here:
        return (other.max_age_s or 0) > (current.max_age_s or float("inf"))
    return any(there.get(side, float("inf")) > here[side] for side in here)


def _toward(start: float, end: float, most: float) -> float:
    return min(max(end, start - most), start + most)


def _gain(before: Prediction, after: Prediction) -> float:
    return 1 - after.cost_rate.value / before.cost_rate.value


def _percent(share: float) -> str:
    return f"{float(f'{100 * share:.2g}'):g} %"
