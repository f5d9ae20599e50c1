"""The backtest's report: one HTML file with its charts inside, and no script."""

from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from guardband.learning import Life, Policy
from guardband.learning.vectorised import smoothed
from guardband.learning.wire import index_of
from guardband.report import words
from guardband.report.chart import Axis, Chart
from guardband.report.summary import Summary
from guardband_protocol.tolerances import SIDES

_LIVES_DRAWN = 200
_POINTS_A_LIFE = 250


def render(summary: Summary, lives: list[Life], source: str) -> str:
    pages = Environment(
        loader=PackageLoader(__package__, "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.filters |= {"figure": words.figure, "percent": words.percent}
    policy = summary.result.policy
    return pages.get_template("report.html").render(
        source=source,
        summary=summary,
        result=summary.result,
        policy=policy,
        expectations=words.expectations(policy, summary.fleet.time_name),
        units=summary.document()["units"],
        lives=_lives_chart(summary, lives),
        curves=_curve_charts(summary),
    )


def _lives_chart(summary: Summary, lives: list[Life]) -> dict[str, Any]:
    policy, outcomes = summary.result.policy, {each.unit: each for each in summary.result.units}
    lives = [life for life in lives if life.unit in outcomes]
    # Every failure that got through is drawn, however large the fleet.
    lives.sort(key=lambda life: not outcomes[life.unit].failure_let_through)
    traces = []
    for life in reversed(lives[:_LIVES_DRAWN]):
        ages, values = _as_the_node_sees(life, policy)
        if len(ages):
            outcome = outcomes[life.unit]
            call = outcome.service_at
            called = None if call is None else (call, np.interp(call, ages, values))
            kept = np.unique(np.linspace(0, len(ages) - 1, _POINTS_A_LIFE).astype(int))
            traces.append((outcome, ages[kept], values[kept], called))
    longest = max(life.end_age for life in lives)
    limits = _limit_lines(policy, longest)
    heights = [policy.tolerance["nominal"], *(height for line in limits for height in line[3])]
    if traces:
        # A few wild readings must not flatten the chart.
        heights += np.quantile(np.concatenate([t[2] for t in traces]), [0.001, 0.999]).tolist()
        heights += np.quantile([t[2][-1] for t in traces], [0.02, 0.98]).tolist()
    chart = Chart(
        Axis(f"Age in {summary.unit}", 0, 1.02 * longest),
        Axis.around(words.watched(policy).removeprefix("the "), heights, 0.06),
    )
    max_age = policy.tolerance.get("max_age_s", 0) / policy.goal.time_unit_s
    return {"chart": chart, "traces": traces, "limits": limits, "max_age": max_age}


def _as_the_node_sees(life: Life, policy: Policy) -> tuple[np.ndarray, np.ndarray]:
    nominal, index = policy.tolerance["nominal"], index_of(policy.tolerance, policy.goal)
    offsets = index.of(life) if index else life.values[:, 0] - nominal
    known = ~np.isnan(offsets)
    return life.ages[known], nominal + smoothed(offsets[known], policy.tolerance.get("smooth", 1))


def _limit_lines(policy: Policy, longest: float) -> list[tuple[str, float, list, list]]:
    """Each limit's kind and value, and the ages and heights of its line."""
    lines = []
    for side, _ in SIDES:
        limits = policy.tolerance.get(side, {})
        for kind in ("main", "preventive"):
            if kind in limits:
                points = limits.get("curve", []) if kind == "preventive" else []
                ages = [0, *(age_s / policy.goal.time_unit_s for age_s, _ in points)]
                heights = [limits[kind], *(limit for _, limit in points)]
                lines.append((kind, limits[kind], [*ages, 9 * longest], [*heights, heights[-1]]))
    return lines


def _curve_charts(summary: Summary) -> dict[str, Any] | None:
    """Cost and risk against the limit, over the part in which the choice lies."""
    policy = summary.result.policy
    curve = policy.curve
    if curve is None or len(curve.limits) < 2:
        return None
    limits, risks = np.array(curve.limits), 100 * np.array(curve.failure_probability)
    costs, lows, highs = summary.span * np.array(
        [curve.cost_rate, curve.cost_rate_low, curve.cost_rate_high]
    )
    side = policy.tolerance.get("high") or policy.tolerance.get("low") or {}
    chosen = side.get("preventive") if policy.strategy in ("limit", "curve") else None
    top = 2 * (costs.min() if chosen is None else costs[np.abs(limits - chosen).argmin()])
    near = np.flatnonzero(costs <= top)
    shown = slice(max(near[0] - 1, 0), near[-1] + 2)
    across = Axis.around("Preventive limit", limits[shown], 0)
    most_risk = max(1.05 * risks[shown].max(), 0.1)
    return {
        "cost": Chart(across, Axis(f"Cost / {summary.span_name}", 0, top), 450, 320),
        "risk": Chart(across, Axis("Lives that fail, %", 0, most_risk), 450, 320),
        "limits": limits,
        "costs": costs,
        "band": (np.append(limits, limits[::-1]), np.append(lows, highs[::-1])),
        "risks": risks,
        "chosen": chosen,
    }
