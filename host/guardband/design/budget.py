"""Limits for several classes that most probably keep a period's cost within a budget.

A class's machines go through `period * machines / mean life` lives, each costing c_p; a Poisson
number of them fail and cost c_f - c_p more. The learner's doubt about the cost rate is drawn too.
The limits that are cheapest on average are seldom the likeliest to keep a budget: a generous
budget is best kept by giving up some life to make failures rarer.
"""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.special import ndtri
from scipy.stats import poisson

from guardband.design import probability
from guardband.domain.reading import Floats

_SAMPLES = 3000
_GRID_POINTS = 33
_Z_90 = float(ndtri(0.95))


@dataclass(frozen=True)
class ClassCurve:
    """One machine's cost rate, with its 90 % interval, and its risk in a life, at each limit.

    The limits run from the tightest to the loosest.
    """

    limits: Floats
    cost_rate: Floats
    cost_rate_low: Floats
    cost_rate_high: Floats
    failure_probability: Floats
    preventive_cost: float
    failure_cost: float
    machines: int

    def at(self, values: Floats, position: float | Floats) -> Floats:
        """`values` at a position from 0, the tightest limit, to 1."""
        return np.asarray(np.interp(position, np.linspace(0, 1, len(values)), values))

    def period_costs(self, period: float, position: Floats, draws: Floats) -> Floats:
        """Costs [position, sample], from two uniform draws for each sample."""
        rate, low, high, risk = (
            self.at(values, position)[:, None]
            for values in (
                self.cost_rate,
                self.cost_rate_low,
                self.cost_rate_high,
                self.failure_probability,
            )
        )
        extra_cost = self.failure_cost - self.preventive_cost
        lives = self.machines * period * rate / (self.preventive_cost + extra_cost * risk)
        doubt = ndtri(draws[0]) / _Z_90
        scale = np.where(doubt > 0, high / rate, rate / np.maximum(low, rate * 1e-3)) ** doubt
        # Doubt about the cost is doubt about both the number of lives and their risk.
        failures = poisson.ppf(draws[1], np.maximum(lives * risk * scale, 1e-300))
        return self.preventive_cost * lives * scale + extra_cost * failures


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

    With no budget, find the least one that is kept with the probability `confidence`. Both
    outlooks are scored on samples that the search did not see.
    """
    searched, fresh = np.random.default_rng(0).uniform(1e-12, 1, (2, len(classes), 2, _SAMPLES))
    loss = _total_cost(classes, period, searched)
    cheapest = np.array([np.argmin(each.cost_rate) / (len(each.limits) - 1) for each in classes])
    typical = loss(cheapest)[0]
    theta = 8 / max(typical.std(), typical.mean() * 1e-3)

    def project(choice: Floats) -> Floats:
        return np.clip(choice, 0, 1)

    starts = [cheapest * share for share in (1, 0.85, 0.7)] + [(cheapest + 1) / 2]
    if budget is None:
        found = [probability.least_bound(loss, confidence, u, project, theta) for u in starts]
        best = min(found, key=lambda optimum: optimum.bound)
    else:
        found = [probability.maximise(loss, budget, u, project, theta) for u in starts]
        best = max(found, key=lambda optimum: optimum.probability)

    def outlook(choice: Floats) -> BudgetForecast:
        parts = list(zip(classes, choice, fresh, strict=True))
        costs = np.sum([each.period_costs(period, u[None], x)[0] for each, u, x in parts], axis=0)
        bound = np.quantile(costs, confidence, method="higher") if budget is None else budget
        limits = tuple(float(each.at(each.limits, u)) for each, u, _ in parts)
        return BudgetForecast(
            limits, float(bound), float(np.mean(costs <= bound)), float(costs.mean())
        )

    chosen, plain = outlook(best.choice), outlook(cheapest)
    gains = chosen.budget < plain.budget or (
        chosen.budget == plain.budget and chosen.probability > plain.probability
    )
    return (chosen if gains else plain), plain


def _total_cost(classes: list[ClassCurve], period: float, draws: Floats) -> probability.Loss:
    """Each sample's cost is tabulated by limit, and joined by splines that give derivatives."""
    grid = np.linspace(0, 1, _GRID_POINTS)
    splines = [
        PchipInterpolator(grid, each.period_costs(period, grid, own))
        for each, own in zip(classes, draws, strict=True)
    ]

    def loss(choice: Floats) -> tuple[Floats, Floats, Floats]:
        costs, slopes, bends = (
            np.column_stack([spline(u, order) for spline, u in zip(splines, choice, strict=True)])
            for order in (0, 1, 2)
        )
        return costs.sum(axis=1), slopes, bends[:, :, None] * np.eye(len(classes))

    return loss
