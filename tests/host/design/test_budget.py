import numpy as np
import pytest
from scipy.stats import qmc

from guardband.design import probability
from guardband.design.budget import ClassCurve, plan_limits
from guardband.domain.costs import Costs


def bilinear(samples):
    def loss(u):
        losses = 1 + u[0] + samples + u[0] * samples
        return losses, (1 + samples)[:, None], np.zeros((len(samples), 1, 1))

    return loss


def portfolio(seed):
    # Evenly spread samples: the top is so flat that sampling luck would move it along its edge.
    excess = qmc.scale(qmc.Halton(2, seed=seed).random(15_000), [-1, -1], [1.2, 1.5]) - 0.05

    def loss(u):
        wealth = np.maximum(1.05 + excess @ u, 1e-9)
        slopes = excess / wealth[:, None]
        return -np.log(wealth), -slopes, slopes[:, :, None] * slopes[:, None, :]

    return loss


def onto_simplex(u):
    if np.maximum(u, 0).sum() <= 1:
        return np.maximum(u, 0)
    first = np.clip((u[0] - u[1] + 1) / 2, 0, 1)
    return np.array([first, 1 - first])


def test_reference_probability():
    loss = bilinear(np.random.default_rng(0).normal(1, 1, 400_000))
    assert probability.smoothed_probability(loss, np.array([0.5]), 2, 50)[0] == pytest.approx(
        0.252493, abs=2e-3
    )


def test_derivatives_match_differences():
    loss, u, step = portfolio(0), np.array([0.25, 0.25]), 1e-5
    _, gradient, hessian = probability.smoothed_probability(loss, u, -0.1, 50)
    for i, nudge in enumerate(np.eye(2) * step):
        above, below = (
            probability.smoothed_probability(loss, u + s * nudge, -0.1, 50) for s in (1, -1)
        )
        assert gradient[i] == pytest.approx((above[0] - below[0]) / (2 * step), rel=1e-4)
        assert hessian[i] == pytest.approx((above[1] - below[1]) / (2 * step), rel=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_reference_portfolio(seed):
    best = probability.maximise(portfolio(seed), -0.1, np.array([0.25, 0.25]), 50, onto_simplex)
    assert best.choice == pytest.approx([0, 1], abs=0.05)
    assert best.probability == pytest.approx(0.55793, abs=0.001)
    assert best.steps <= 8


def test_lowest_bound_finds_the_quantile_of_the_best_choice():
    loss = bilinear(np.random.default_rng(0).normal(1, 1, 50_000))
    best = probability.lowest_bound(loss, 0.9, np.array([0.7]), 20)
    assert best.choice == pytest.approx([0])
    assert best.bound == pytest.approx(2 + 1.28155, abs=0.03)


def wearing(failure_cost, machines):
    """Exponential increments of mean 1 toward failure at 10: exact lives and risks."""
    limits = np.linspace(1, 10, 46)
    risk = np.exp(limits - 10)
    rate = (1 + (failure_cost - 1) * risk) / (1 + limits)
    return ClassCurve(limits, np.array([rate, rate, rate, risk]), Costs(1, failure_cost), machines)


CLASSES = [wearing(30, 4), wearing(60, 2)]


def test_a_generous_budget_is_kept_by_tighter_limits():
    chosen, cheapest = plan_limits(CLASSES, period=20, budget=40)
    assert chosen.probability > cheapest.probability + 0.03
    assert all(np.less(chosen.limits, cheapest.limits))

    random = np.random.default_rng(1)
    costs = np.zeros(4000)
    for each, limit in zip(CLASSES, chosen.limits, strict=True):
        wear = random.uniform(0, limit, (each.machines, len(costs)))
        for _ in range(20):
            wear += random.exponential(1, wear.shape)
            costs += np.where(wear >= 10, each.costs.failure, wear >= limit).sum(axis=0)
            wear[wear >= limit] = 0
    assert costs.mean() == pytest.approx(chosen.mean_cost, rel=0.05)
    assert np.mean(costs <= 40) == pytest.approx(chosen.probability, abs=0.03)


def test_without_a_budget_the_least_one_is_found():
    chosen, cheapest = plan_limits(CLASSES, period=20, budget=None, confidence=0.95)
    assert chosen.probability >= 0.95
    assert chosen.budget < 0.8 * cheapest.budget
