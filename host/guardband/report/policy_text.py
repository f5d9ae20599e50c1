"""A policy in plain words, for the terminal and the report alike."""

import math

from guardband.domain.words import number, percent
from guardband.learning import Estimate, Policy

_TIME_UNITS = ("second", "minute", "hour", "day", "week", "month", "year", "cycle", "mile")


def cost_span(policy: Policy, usual_life: float, time_name: str) -> tuple[float, str]:
    """A round length of time that gives cost rates of a readable size, and its name."""
    span = 10.0 ** math.ceil(math.log10(usual_life / min(policy.goal.preventive_cost, usual_life)))
    return span, f"{number(span)} {time_unit(time_name, span)}"


def time_unit(time_name: str, count: float = 2) -> str:
    """The time column's name where it can serve as a unit, such as "hours" for "hour"."""
    word = time_name.lower().removesuffix("s")
    word = word if word in _TIME_UNITS else "time unit"
    return word if count == 1 else word + "s"


def between(estimate: Estimate, factor: float = 1.0) -> str:
    return f"{number(estimate.low * factor)} to {number(estimate.high * factor)}"


def signal_name(policy: Policy) -> str:
    """What the preventive limit is compared with."""
    goal, index = policy.goal, policy.typed_tolerance.index
    if index is None:
        return goal.channels[0]
    inputs = [name for name in index.inputs if name not in goal.regimes]
    if len(inputs) > 1:
        return "the health index"
    return f"{inputs[0]} (corrected for the operating condition)" if goal.regimes else inputs[0]


def rule(policy: Policy, time_name: str) -> str:
    """When a node with this policy calls for service."""
    tolerance, unit, unit_s = policy.typed_tolerance, time_unit(time_name), policy.goal.time_unit_s
    if tolerance.max_age_s:
        return f"Call for service at the age of {number(tolerance.max_age_s / unit_s, 4)} {unit}."
    clauses = []
    for side, limit in tolerance.limits().items():
        verb = "rises" if side == "high" else "falls"
        clauses.append(f"{verb} to {tolerance.describe_value(limit, digits=4)}")
        if curve := tolerance.side(side).curve:
            age_s, last = curve[-1]
            tightest = tolerance.describe_value(last, digits=4)
            clauses[-1] += f" (tightening to {tightest} by {number(age_s / unit_s)} {unit})"
    if not clauses:
        return "Set no preventive limit."
    k, n = tolerance.vote
    smoothed = f", smoothed over {tolerance.smooth} readings," if tolerance.smooth > 1 else ""
    votes = f" in {k} of {n} readings" if n > 1 else ""
    return f"Call for service when {signal_name(policy)}{smoothed} {' or '.join(clauses)}{votes}."


def expectations(policy: Policy, time_name: str) -> list[tuple[str, str, str]]:
    """What to expect: a name, a value and its 90 % interval."""
    prediction = policy.prediction
    if prediction is None:
        return []
    cost, risk = prediction.cost_rate, prediction.failure_probability
    low, high = percent(risk.low), percent(risk.high)
    risk_interval = high if low == high else f"{low} to {high}"
    span, span_name = cost_span(policy, prediction.mean_life, time_name)
    return [
        (f"Cost for each {span_name}", number(cost.value * span), between(cost, span)),
        ("Lives that end in failure", percent(risk.value), risk_interval),
        ("Mean life", f"{number(prediction.mean_life)} {time_unit(time_name)}", ""),
    ]
