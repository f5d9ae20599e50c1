"""The sentences that say what the learner chose, and why."""

from guardband.domain.words import counted
from guardband.learning.goal import Goal
from guardband.learning.limits.strategy import StrategyChoice
from guardband.learning.policy import Evidence
from guardband.learning.signal.levels import Signal
from guardband.learning.wear.model import MIN_FAILURES_FOR_LEVEL, Wear

MIN_CLAIMED_SAVING = 0.01  # a smaller difference in cost is not worth a claim
_HELD_BACK_MARGIN = 0.03  # a little more than the step between candidate limits
_MIN_SPEED_SPREAD, _MIN_LIVES_FOR_SPREAD = 0.1, 5  # with less, the spread is mostly the prior's


def explain_default(evidence: Evidence, goal: Goal, has_limit: bool) -> list[str]:
    if not evidence.readings:
        lack = "there are no readings yet"
    elif not goal.has_main and evidence.failures < MIN_FAILURES_FOR_LEVEL:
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
    choice: StrategyChoice, signal: Signal, wear: Wear | None, evidence: Evidence, goal: Goal
) -> list[str]:
    lines = [_strategy(choice)]
    if (index := signal.index) and choice.strategy in ("limit", "curve"):
        if len(index.columns) > 1:
            lines.append(f"It watches a health index of {len(index.columns)} inputs.")
        if index.conditions:
            conditions = f"{len(index.conditions.centres)} operating conditions"
            lines.append(f"It allows for the healthy level in each of {conditions}.")
    lives = (
        f"{counted(evidence.lives, 'life', 'lives')} with {counted(evidence.failures, 'failure')}"
    )
    if choice.basis == "failures":
        lines.append(f"The risk comes from how real failures announced themselves, in {lives}.")
    else:
        lines.append(f"The risk comes from a model of wear and noise, fitted to {lives}.")
    if replay := choice.replay:
        lives, failures = f"{len(replay.costs)} lives", counted(replay.failures, "failure")
        lines.append(f"As a check, {lives} were replayed under fits made without them: {failures}.")
    elif choice.strategy != "run_to_failure":
        lines.append(
            "Too few lives can be replayed to check that on any that the fit has not seen."
        )
    lines += _wear(wear, signal) if wear else []
    if choice.best_limit.limit > choice.best_limit.risk_curve.max_limit - _HELD_BACK_MARGIN:
        lines.append("The limit is held back, because no life has worn much further than this yet.")
    if (cap := goal.max_failure_probability) and not choice.rule.risk_curve.allowed:
        lines.append(
            f"No limit is sure to keep failures within {100 * cap:.3g} % of lives. "
            "This is the safest one."
        )
    return lines


def _strategy(choice: StrategyChoice) -> str:
    if choice.strategy == "run_to_failure":
        return "Monitoring does not pay here: no early service saves more than it costs."
    if choice.strategy == "age" and choice.best_limit.cost < choice.best_age.cost:
        return "Monitoring does not pay here: the readings warn too faintly to beat a fixed age."
    if choice.strategy == "age":
        return "Monitoring does not pay here: service at a fixed age costs no more."
    saving = 1 - choice.rule.cost / choice.best_age.cost
    what = "A limit that tightens with age" if choice.strategy == "curve" else "A preventive limit"
    if saving < MIN_CLAIMED_SAVING:
        return f"{what} is the safer choice, though a fixed age may cost no more."
    return f"{what} should cost {100 * saving:.0f} % less than service at the best fixed age."


def _wear(wear: Wear, signal: Signal) -> list[str]:
    lines = []
    if wear.pace.law != "steady":
        cause = "with age" if wear.pace.law == "age" else "as it grows"
        trend = "speeds up" if wear.pace.growth > 1 or wear.pace.surge else "slows down"
        lines.append(f"Wear {trend} {cause}.")
    if wear.speed_spread > _MIN_SPEED_SPREAD and wear.lives >= _MIN_LIVES_FOR_SPREAD:
        spread = f"{100 * wear.speed_spread:.0f} %"
        lines.append(f"Lives differ in their speed of wear by about {spread}.")
    if wear.idle_stretch > 1:
        lines.append("Little wears during the gaps in the readings, so they count as idle time.")
    if wear.failing.seen and signal.fails_at_one:
        value = signal.value_at(wear.failing.level)
        lines.append(f"Lives fail at about {value:.4g}, short of the main limit: check that limit.")
    if wear.failing.sudden:
        sudden = counted(wear.failing.sudden, "failure")
        lines.append(f"{sudden} came with no warning; no limit on this signal can prevent those.")
    return lines
