"""Says in plain words what was chosen, and why."""

from guardband.learning.goal import Goal
from guardband.learning.limits.choosing import Decision
from guardband.learning.policy import Evidence
from guardband.learning.signal.signal import Signal
from guardband.learning.wear.model import Wear


def explain_default(evidence: Evidence, goal: Goal, has_limit: bool) -> list[str]:
    if not evidence.readings:
        lack = "there are no readings yet"
    elif not goal.has_main and evidence.failures < 2:
        lack = (
            "without a main limit, only failures show how far wear can go, and that takes two "
            f"of them; there {'is one' if evidence.failures else 'are none'}"
        )
    else:
        lack = "the readings show no clear wear yet"
    if not has_limit:
        action = "There is no preventive limit yet."
    elif goal.has_main or evidence.failures:
        action = "The preventive limit stays at the customary 70 % of the way to failure."
    else:
        action = (
            "The preventive limit is at the highest level that a life is known to have survived."
        )
    return [f"Too little evidence: {lack}.", action]


def explain(
    decision: Decision, signal: Signal, wear: Wear | None, evidence: Evidence, goal: Goal
) -> list[str]:
    lines = [_strategy(decision), *_signal(signal, decision)]
    lives = f"{count(evidence.lives, 'life', 'lives')} with {count(evidence.failures, 'failure')}"
    if decision.source.basis == "failures":
        lines.append(f"The risk comes from how real failures announced themselves, in {lives}.")
    else:
        lines.append(f"The risk comes from a model of wear and noise, fitted to {lives}.")
    lines += [_check(decision)] if decision.strategy != "run_to_failure" else []
    lines += _wear(wear, signal) if wear else []
    if decision.limit.limit > decision.limit.outlook.reach - 0.03:
        lines.append("The limit is held back, because no life has worn much further than this yet.")
    cap = goal.max_failure_probability
    if cap is not None and not decision.choice.outlook.allowed(goal):
        lines.append(
            f"No limit is sure to keep failures within {100 * cap:.3g} % of lives. "
            "This is the safest one."
        )
    return lines


def _strategy(decision: Decision) -> str:
    if decision.strategy == "run_to_failure":
        return "Monitoring does not pay here: no early service saves more than it costs."
    if decision.strategy == "age" and decision.limit.cost < decision.age.cost:
        return "Monitoring does not pay here: the readings warn too faintly to beat a fixed age."
    if decision.strategy == "age":
        return "Monitoring does not pay here: service at a fixed age costs no more."
    saving = 1 - decision.choice.cost / decision.age.cost
    what = (
        "A limit that tightens with age" if decision.strategy == "curve" else "A preventive limit"
    )
    if saving < 0.01:
        return f"{what} is the safer choice, though a fixed age may cost no more."
    return f"{what} should cost {100 * saving:.0f} % less than service at the best fixed age."


def _check(decision: Decision) -> str:
    if decision.trial is None:
        return "Too few lives can be replayed to check that on any that the fit has not seen."
    lives, failures = len(decision.trial.costs), count(decision.trial.failures, "failure")
    return f"As a check, {lives} lives were replayed under fits made without them: {failures}."


def _signal(signal: Signal, decision: Decision) -> list[str]:
    index, lines = signal.index, []
    if index is None or decision.strategy not in ("limit", "curve"):
        return []
    if len(index.columns) > 1:
        lines.append(f"It watches a health index of {len(index.columns)} inputs.")
    if index.conditions:
        count = len(index.conditions.centres)
        lines.append(f"It allows for the healthy level in each of {count} operating conditions.")
    return lines


def _wear(wear: Wear, signal: Signal) -> list[str]:
    lines, growth = [], wear.pace.growth
    if wear.pace.law != "steady":
        cause = "with age" if wear.pace.law == "age" else "as it grows"
        lines.append(
            f"Wear {'speeds up' if growth > 1 or wear.pace.surge else 'slows down'} {cause}."
        )
    if wear.speed_spread > 0.1 and wear.lives >= 5:
        lines.append(
            f"Lives differ in their speed of wear by about {100 * wear.speed_spread:.0f} %."
        )
    if wear.idle_stretch > 1:
        lines.append("Little wears during the gaps in the readings, so they count as idle time.")
    if wear.failing.seen and signal.fails_at_one:
        value = signal.value_at(wear.failing.level)
        lines.append(f"Lives fail at about {value:.4g}, short of the main limit: check that limit.")
    if wear.failing.sudden:
        sudden = count(wear.failing.sudden, "failure")
        lines.append(f"{sudden} came with no warning; no limit on this signal can prevent those.")
    return lines


def count(number: int, one: str, many: str = "") -> str:
    return f"{number} {one if number == 1 else many or one + 's'}"
