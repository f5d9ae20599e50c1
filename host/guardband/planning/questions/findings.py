"""The gain over doing nothing and the flatness of an optimum, worded alike for every model."""

import math
from collections.abc import Mapping

import numpy as np

from guardband.planning.models.search import Optimum
from guardband.planning.questions.answer import Chart, Finding, Table, figure, percent

TOLERANCE = 0.05  # a loss this much above the least still counts as near the best
_MULTIPLES = (0.5, 0.75, 1, 1.5, 2)


def gain(measure: str, best: float, baseline: float, doing_nothing: str) -> Finding:
    """`share` is the change as a share of the baseline, whichever way is better."""
    share = abs(best - baseline) / abs(baseline) if baseline else math.nan
    if math.isclose(best, baseline, rel_tol=1e-9):
        share, sentence = 0, f"The {measure} is {figure(best)}, the same as {doing_nothing}."
    else:
        way = "more" if best > baseline else "less"
        change = f": {percent(share)} {way}" if baseline > 0 and share < 10 else ""
        sentence = (
            f"The {measure} is {figure(best)}, against {figure(baseline)} {doing_nothing}{change}."
        )
    return Finding(
        sentence, {"measure": measure, "best": best, "baseline": baseline, "share": share}
    )


def flat_range(choice: str, measure: str, low: float, high: float, tolerance: float) -> Finding:
    span = f"from {figure(low)} " + ("up" if math.isinf(high) else f"to {figure(high)}")
    which = f"No other {choice}" if low == high else f"Any {choice} {span}"
    return Finding(
        f"{which} keeps the {measure} within {percent(tolerance)} of the best.",
        {"low": low, "high": high, "tolerance": tolerance},
    )


def flat_among(choice: str, measure: str, losses: Mapping[int, float]) -> Finding:
    """The run of neighbouring choices, about the best, that are nearly as good."""
    low = high = min(losses, key=losses.__getitem__)
    allowed = losses[low] + abs(losses[low]) * TOLERANCE
    while losses.get(low - 1, math.inf) <= allowed:
        low -= 1
    while losses.get(high + 1, math.inf) <= allowed:
        high += 1
    return flat_range(choice, measure, low, high, TOLERANCE)


def runner_up(choice: str, measure: str, value: float) -> Finding:
    """Flatness where the choices have no order."""
    return Finding(
        f"The next best is {choice}, where the {measure} is {figure(value)}.",
        {"runner_up": choice, "value": value},
    )


def lever(name: str, change: str, measure: str, value: float) -> Finding:
    """In place of flatness, where nothing is chosen: the input that moves the result most."""
    return Finding(
        f"It hangs most on {name}: with {change}, the {measure} would be {figure(value)}.",
        {"most_sensitive": name, "value": value},
    )


def points_around(best: Optimum) -> list[float]:
    return [best.at * multiple for multiple in _MULTIPLES]


def table_around(best: Optimum, choice: str, measure: str) -> Table:
    rows = [(at, float(best.curve(at))) for at in points_around(best)]
    return Table("options", (choice, measure), rows)


def chart_around(best: Optimum, choice: str, measure: str, never: float | None = None) -> Chart:
    x = best.at * np.linspace(0.2, 3, 141)
    title = measure.capitalize()
    baseline = {} if never is None else {"Run to failure": np.full(len(x), never)}
    series = {title: best.curve(x), **baseline}
    return Chart(choice.capitalize(), title, x, series, mark=best.at, faint=list(baseline))
