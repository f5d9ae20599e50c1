"""Limits for several classes that most probably keep a period's cost within a budget.

A class's machines go through `period * machines / mean life` lives, each costing c_p; a Poisson
number of them fail and cost c_f - c_p more. The uncertainty of the cost rate is sampled too.
The limits that are cheapest on average are seldom the most likely to keep a budget: a generous
budget is best kept by giving up some life to make failures rarer.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.special import ndtri
from scipy.stats import poisson

from guardband.design import probability
from guardband.domain.costs import Costs
from guardband.domain.reading import Floats
from guardband.errors import UserError
from guardband.learning.policy import Policy

_SAMPLES = 3000
_GRID_POINTS = 33
_Z_90 = float(ndtri(0.95))


@dataclass(frozen=True)
class ClassCurve:
    """A class's cost and risk at each limit, from the tightest limit to the loosest."""

    limits: Floats
    # Four rows: one machine's cost rate, the ends of its 90 % interval, and its risk in one life.
    figures: Floats
    costs: Costs
    machines: int

    @classmethod
    def from_policy(cls, policy: Policy, machines: int, name: str) -> Self:
        if (curve := policy.curve) is None or len(curve.limits) < 2:
            raise UserError(f"{name} has no curve of cost against limit: its history was too short")
        limits = np.array(curve.limits)
        order = np.argsort(np.abs(limits - policy.typed_tolerance.nominal))
        rows = curve.cost_rate, curve.cost_rate_low, curve.cost_rate_high, curve.failure_probability
        return cls(limits[order], np.array(rows)[:, order], policy.goal.costs, machines)

    def period_costs(self, period: float, position: Floats, draws: Floats) -> Floats:
        """Costs [position, sample], from two uniform draws for each sample."""
        rate, low, high, risk = (_interpolate(row, position)[:, None] for row in self.figures)
        lives = self.machines * period * rate / self.costs.of_life(risk)
        error = ndtri(draws[0]) / _Z_90
        scale = np.where(error > 0, high / rate, rate / np.maximum(low, rate * 1e-3)) ** error
        # An error in the cost rate changes both the number of lives and the number of failures.
        failures = poisson.ppf(draws[1], np.maximum(lives * risk * scale, 1e-300))
        preventive, failure = self.costs.preventive, self.costs.failure
        return preventive * lives * scale + (failure - preventive) * failures


def _interpolate(values: Floats, position: float | Floats) -> Floats:
    """`values` at a position from 0, the tightest limit, to 1, the loosest."""
    return np.asarray(np.interp(position, np.linspace(0, 1, len(values)), values))


@dataclass(frozen=True)
class BudgetForecast:
    limits: tuple[float, ...]
    budget: float
    probability: float  # of keeping the budget
    mean_cost: float


def plan_limits(
    classes: list[ClassCurve], period: float, budget: float | None, confidence: float = 0.9
) -> tuple[BudgetForecast, BudgetForecast]:
    """The chosen limits, and beside them those that are cheapest on average.

    With no budget, find the lowest one that is kept with the probability `confidence`. Both
    forecasts are scored on samples that the search did not see.
    """
    searched, fresh = np.random.default_rng(0).uniform(1e-12, 1, (2, len(classes), 2, _SAMPLES))
    loss = _total_cost(classes, period, searched)
    cheapest = np.array([np.argmin(each.figures[0]) / (len(each.limits) - 1) for each in classes])
    typical = loss(cheapest)[0]
    theta = 8 / max(typical.std(), typical.mean() * 1e-3)

    starts = [cheapest * share for share in (1, 0.85, 0.7)] + [(cheapest + 1) / 2]
    if budget is None:
        found = [probability.lowest_bound(loss, confidence, u, theta) for u in starts]
        best = min(found, key=lambda solution: solution.bound)
    else:
        found = [probability.maximise(loss, budget, u, theta) for u in starts]
        best = max(found, key=lambda solution: solution.probability)

    def forecast(choice: Floats) -> BudgetForecast:
        parts = list(zip(classes, choice, fresh, strict=True))
        costs = np.sum([each.period_costs(period, u[None], x)[0] for each, u, x in parts], axis=0)
        bound = np.quantile(costs, confidence, method="higher") if budget is None else budget
        limits = tuple(float(_interpolate(each.limits, u)) for each, u, _ in parts)
        chance = float(np.mean(costs <= bound))
        return BudgetForecast(limits, float(bound), chance, float(costs.mean()))

    chosen, baseline = forecast(best.choice), forecast(cheapest)
    return min(baseline, chosen, key=lambda each: (each.budget, -each.probability)), baseline


def _total_cost(classes: list[ClassCurve], period: float, draws: Floats) -> probability.Loss:
    """Each sample's cost is tabulated by limit, and joined by splines that give derivatives."""
    grid = np.linspace(0, 1, _GRID_POINTS)
    splines = [
        PchipInterpolator(grid, each.period_costs(period, grid, own))
        for each, own in zip(classes, draws, strict=True)
    ]

    def loss(choice: Floats) -> tuple[Floats, Floats, Floats]:
        costs, slopes, curvatures = (
            np.column_stack([spline(u, order) for spline, u in zip(splines, choice, strict=True)])
            for order in (0, 1, 2)
        )
        return costs.sum(axis=1), slopes, curvatures[:, :, None] * np.eye(len(classes))

    return loss
