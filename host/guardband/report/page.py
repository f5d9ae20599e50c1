"""The backtest's report: one HTML file with its charts inside, and no script."""

from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from guardband.domain.tolerance import DIRECTIONS
from guardband.domain.words import number, percent
from guardband.learning import Life, Policy
from guardband.learning.vectorised import smoothed
from guardband.learning.wire import index_of
from guardband.report import policy_text
from guardband.report.chart import SvgAxis, SvgChart
from guardband.report.summary import BacktestSummary

_MAX_LIVES, _MAX_POINTS_PER_LIFE = 200, 250  # more would grow the file, and show nothing new


def render(summary: BacktestSummary, lives: list[Life], source: str) -> str:
    pages = Environment(
        loader=PackageLoader(__package__, "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.filters |= {"number": number, "percent": percent}
    policy = summary.result.policy
    return pages.get_template("report.html").render(
        source=source,
        summary=summary,
        result=summary.result,
        policy=policy,
        expectations=policy_text.expectations(policy, summary.dataset.time_name),
        units=summary.document()["units"],
        lives=_lives_chart(summary, lives),
        curves=_curve_charts(summary),
    )


def _lives_chart(summary: BacktestSummary, lives: list[Life]) -> dict[str, Any]:
    policy, outcomes = summary.result.policy, {each.unit: each for each in summary.result.units}
    lives = [life for life in lives if life.unit in outcomes]
    # Every failure that got through is drawn, however large the fleet.
    lives.sort(key=lambda life: not outcomes[life.unit].failure_let_through)
    traces = []
    for life in reversed(lives[:_MAX_LIVES]):
        ages, values = _smoothed_signal(life, policy)
        if len(ages):
            outcome = outcomes[life.unit]
            call = outcome.service_at
            called = None if call is None else (call, np.interp(call, ages, values))
            kept = np.unique(np.linspace(0, len(ages) - 1, _MAX_POINTS_PER_LIFE).astype(int))
            traces.append((outcome, ages[kept], values[kept], called))
    longest = max(life.end_age for life in lives)
    limits = _limit_lines(policy, longest)
    heights = [policy.typed_tolerance.nominal, *(height for line in limits for height in line[3])]
    if traces:
        # A few wild readings must not flatten the chart.
        heights += np.quantile(np.concatenate([t[2] for t in traces]), [0.001, 0.999]).tolist()
        heights += np.quantile([t[2][-1] for t in traces], [0.02, 0.98]).tolist()
    chart = SvgChart(
        SvgAxis(f"Age in {summary.unit}", 0, 1.02 * longest),
        SvgAxis.around(policy_text.signal_name(policy).removeprefix("the "), heights, 0.06),
    )
    max_age = (policy.typed_tolerance.max_age_s or 0) / policy.goal.time_unit_s
    return {"chart": chart, "traces": traces, "limits": limits, "max_age": max_age}


def _smoothed_signal(life: Life, policy: Policy) -> tuple[np.ndarray, np.ndarray]:
    """The ages, and what a node compares with the preventive limit at each."""
    tolerance = policy.typed_tolerance
    index = index_of(tolerance, policy.goal)
    offsets = index.of(life) if index else life.values[:, 0] - tolerance.nominal
    known = ~np.isnan(offsets)
    return life.ages[known], tolerance.nominal + smoothed(offsets[known], tolerance.smooth)


def _limit_lines(policy: Policy, longest: float) -> list[tuple[str, float, list, list]]:
    """Each limit's kind and value, and the ages and heights of its line, to beyond the chart."""
    lines = []
    for side in map(policy.typed_tolerance.side, DIRECTIONS):
        for kind, limit, curve in (
            ("main", side.main, ()),
            ("preventive", side.preventive, side.curve),
        ):
            if limit is not None:
                ages = [0, *(age_s / policy.goal.time_unit_s for age_s, _ in curve), 9 * longest]
                heights = [limit, *(height for _, height in curve)]
                lines.append((kind, limit, ages, [*heights, heights[-1]]))
    return lines


def _curve_charts(summary: BacktestSummary) -> dict[str, Any] | None:
    """Cost and risk against the limit, over the part in which the choice lies."""
    policy = summary.result.policy
    curve = policy.curve
    if curve is None or len(curve.limits) < 2:
        return None
    limits, risks = np.array(curve.limits), 100 * np.array(curve.failure_probability)
    costs, lows, highs = summary.span * np.array(
        [curve.cost_rate, curve.cost_rate_low, curve.cost_rate_high]
    )
    chosen = (
        next(iter(policy.typed_tolerance.limits().values()), None)
        if policy.strategy in ("limit", "curve")
        else None
    )
    top = 2 * (costs.min() if chosen is None else costs[np.abs(limits - chosen).argmin()])
    near = np.flatnonzero(costs <= top)
    shown = slice(max(near[0] - 1, 0), near[-1] + 2)
    across = SvgAxis.around("Preventive limit", limits[shown], 0)
    most_risk = max(1.05 * risks[shown].max(), 0.1)
    return {
        "cost": SvgChart(across, SvgAxis(f"Cost / {summary.span_name}", 0, top), 450, 320),
        "risk": SvgChart(across, SvgAxis("Lives that fail, %", 0, most_risk), 450, 320),
        "limits": limits,
        "costs": costs,
        "band": (np.append(limits, limits[::-1]), np.append(lows, highs[::-1])),
        "risks": risks,
        "chosen": chosen,
    }
