"""The sentences that all answers share: the gain over a baseline, and how flat an optimum is."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from guardband.domain.words import number, percent

NEAR_BEST = 0.05  # a loss this much above the minimum still counts as near the best


@dataclass(frozen=True)
class Statement:
    """A sentence, and the numbers behind it."""

    sentence: str
    values: Mapping[str, Any]

    def to_json(self) -> dict[str, Any]:
        return {**self.values, "sentence": self.sentence}


def as_text(result: float, digits: int = 4) -> str:
    """A result for a sentence or a table. An availability just below 1 is not rounded to 1."""
    if 0.99 < result < 1:
        digits = min(2 - math.floor(math.log10(1 - result)), 12)
    # Answers list several numbers in a row, so a comma must not also separate thousands.
    return number(_finite(result), digits).replace(",", "")


def as_percent(result: float) -> str:
    return percent(_finite(result), digits=3)


def _finite(result: float) -> float:
    """`@question` turns this error into advice, so that no answer ever shows "nan" or "inf"."""
    if not math.isfinite(result):
        raise FloatingPointError("the result is not a finite number")
    return result


def gain(measure: str, best: float, baseline: float, baseline_case: str) -> Statement:
    """Compare the best value with a baseline. `share` is the size of the relative change."""
    share = abs(best - baseline) / abs(baseline) if baseline else math.nan
    if math.isclose(best, baseline, rel_tol=1e-9):
        share, comparison = 0, f"the same as {baseline_case}"
    else:
        comparison = f"against {as_text(baseline)} {baseline_case}"
        if baseline > 0 and share < 10:
            comparison += f": {as_percent(share)} {'more' if best > baseline else 'less'}"
    values = {"measure": measure, "best": best, "baseline": baseline, "share": share}
    return Statement(f"The {measure} is {as_text(best)}, {comparison}.", values)


def flat_range(
    choice: str, measure: str, low: float, high: float, tolerance: float = NEAR_BEST
) -> Statement:
    span = f"from {as_text(low)} " + ("up" if math.isinf(high) else f"to {as_text(high)}")
    subject = f"No other {choice}" if low == high else f"Any {choice} {span}"
    return Statement(
        f"{subject} keeps the {measure} within {as_percent(tolerance)} of the best.",
        {"low": low, "high": high, "tolerance": tolerance},
    )


def flat_counts(choice: str, measure: str, losses: Mapping[int, float]) -> Statement:
    """The range of whole numbers around the best one that are nearly as good."""
    low = high = min(losses, key=losses.__getitem__)
    allowed = losses[low] + abs(losses[low]) * NEAR_BEST
    while losses.get(low - 1, math.inf) <= allowed:
        low -= 1
    while losses.get(high + 1, math.inf) <= allowed:
        high += 1
    return flat_range(choice, measure, low, high)


def runner_up(choice: str, measure: str, value: float) -> Statement:
    """Replaces the flat range where the choices have no order."""
    sentence = f"The next best is {choice}, where the {measure} is {as_text(value)}."
    return Statement(sentence, {"runner_up": choice, "value": value})


def sensitivity(name: str, change: str, measure: str, value: float) -> Statement:
    """Replaces the flat range where nothing is chosen: the input that matters most."""
    sentence = f"It depends most on {name}: with {change}, the {measure} would be {as_text(value)}."
    return Statement(sentence, {"most_sensitive": name, "value": value})
