"""A policy in plain words, for the terminal and the report alike."""

import math

from guardband.learning import Estimate, Policy


def figure(number: float, digits: int = 3) -> str:
    """So many significant digits, without an exponent where that is easier to read."""
    if number == 0 or not 1e-6 <= abs(number) < 1e12:
        return f"{number:.{digits}g}"
    decimals = max(digits - 1 - math.floor(math.log10(abs(number))), 0)
    text = f"{number:,.{decimals}f}"
    return text.rstrip("0").rstrip(".") if decimals else text


def percent(share: float) -> str:
    return "under 0.01 %" if 0 < share < 1e-4 else f"{figure(100 * share, 2)} %"


def cost_span(policy: Policy, usual_life: float, time_name: str) -> tuple[float, str]:
    """A round length of time that gives cost rates of a readable size, and its name."""
    span = 10.0 ** math.ceil(math.log10(usual_life / min(policy.goal.preventive_cost, usual_life)))
    return span, f"{figure(span)} {time_unit(time_name, span)}"


def time_unit(time_name: str, count: float = 2) -> str:
    """The time column's name where it can serve as a unit, such as "hours" for "hour"."""
    word = time_name.lower().removesuffix("s")
    if word not in ("second", "minute", "hour", "day", "week", "month", "year", "cycle", "mile"):
        word = "time unit"
    return word if count == 1 else word + "s"


def between(estimate: Estimate, factor: float = 1.0) -> str:
    return f"{figure(estimate.low * factor)} to {figure(estimate.high * factor)}"


def watched(policy: Policy) -> str:
    """What the preventive limit is compared with."""
    own, index = policy.goal.channels[0], policy.tolerance.get("index")
    if not index:
        return own
    inputs = [name for name in index["inputs"] if name not in policy.goal.regimes]
    if len(inputs) > 1:
        return "the health index"
    return inputs[0] + (" (corrected for the operating condition)" * bool(policy.goal.regimes))


def rule(policy: Policy, time_name: str) -> str:
    """When a node with this policy calls for service."""
    tolerance, unit = policy.tolerance, time_unit(time_name)
    if tolerance.get("max_age_s"):
        age = tolerance["max_age_s"] / policy.goal.time_unit_s
        return f"Call for service at the age of {figure(age, 4)} {unit}."
    sides = [
        (tolerance.get(side) or {}, verb) for side, verb in (("high", "rises"), ("low", "falls"))
    ]
    clauses = []
    for side, verb in sides:
        if side.get("preventive") is not None:
            # Enough digits to tell the limit from its neighbours, however large the nominal value.
            distance = abs(side["preventive"] - tolerance["nominal"])
            digits = 4 + max(int(math.log10(abs(side["preventive"]) / distance or 1)), 0)
            clauses.append(f"{verb} to {figure(side['preventive'], digits)}")
            if side.get("curve"):
                age_s, limit = side["curve"][-1]
                age = figure(age_s / policy.goal.time_unit_s)
                clauses[-1] += f" (tightening to {figure(limit, digits)} by {age} {unit})"
    if not clauses:
        return "Set no preventive limit."
    smooth, (k, n) = tolerance.get("smooth") or 1, tolerance.get("vote") or (1, 1)
    smoothed = f", smoothed over {smooth} readings," if smooth > 1 else ""
    votes = f" in {k} of {n} readings" if n > 1 else ""
    return f"Call for service when {watched(policy)}{smoothed} {' or '.join(clauses)}{votes}."


def expectations(policy: Policy, time_name: str) -> list[tuple[str, str, str]]:
    """What to expect: a name, a value and its 90 % interval."""
    prediction = policy.prediction
    if prediction is None:
        return []
    cost, risk = prediction.cost_rate, prediction.failure_probability
    span, span_name = cost_span(policy, prediction.mean_life, time_name)
    return [
        (f"Cost for each {span_name}", figure(cost.value * span), between(cost, span)),
        (
            "Lives that end in failure",
            percent(risk.value),
            f"{percent(risk.low)} to {percent(risk.high)}",
        ),
        ("Mean life", f"{figure(prediction.mean_life)} {time_unit(time_name)}", ""),
    ]
