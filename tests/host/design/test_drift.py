import numpy as np
import pytest

from guardband.design.drift import (
    Drift,
    DriftCosts,
    best_limit,
    evaluate_plan,
    fit_drift,
    plans_by_interval,
)
from guardband.errors import UserError

UNSTABLE = Drift((1.4,), 0.3)


@pytest.mark.parametrize(
    ("loss", "expected"),
    [
        (0.05, [0.457, 0.265, 0.210, 0.191, 0.184, 0.185, 0.189]),
        (0.4, [0.496, 0.332, 0.321, 0.359, 0.421, 0.501, 0.594]),
        (1, [0.562, 0.447, 0.511, 0.647, 0.828, 1.044, 1.289]),
    ],
)
def test_reference_costs(loss, expected):
    rates = [
        evaluate_plan(UNSTABLE, DriftCosts(loss, 1), step / 4).cost_rate for step in range(1, 8)
    ]
    assert rates == pytest.approx(expected, abs=0.003)


@pytest.mark.parametrize("interval", [1, 4])
def test_grid_and_simulation_agree(interval):
    costs = DriftCosts(0.4, 1, 0.1)
    on_grid = evaluate_plan(Drift((0.98,), 0.2, 0.03), costs, 0.7, interval)
    simulated = evaluate_plan(Drift((0.98, 0.0), 0.2, 0.03), costs, 0.7, interval)
    assert simulated.cost_rate == pytest.approx(on_grid.cost_rate, rel=0.02)


def test_nudging_the_best_limit_costs_more():
    costs = DriftCosts(0.4, 1)
    best = best_limit(UNSTABLE, costs)
    for nudge in (0.95, 1.05):
        assert evaluate_plan(UNSTABLE, costs, best.limit * nudge).cost_rate > best.cost_rate


def test_more_expensive_checks_are_made_less_often():
    def interval(check_cost):
        plans = plans_by_interval(Drift((1.0,), 0.1), DriftCosts(1, 5, check_cost))
        return min(plans, key=lambda plan: plan.cost_rate).interval_steps

    assert 1 == interval(0) < interval(0.1) < interval(2)


def test_fit_finds_order_and_terms():
    random = np.random.default_rng(3)
    run = [0.0, 0.0]
    for shock in random.normal(0.05, 0.2, 4000):
        run.append(0.6 * run[-1] + 0.3 * run[-2] + shock)
    drift = fit_drift([np.array(run)])
    assert drift.coefficients == pytest.approx((0.6, 0.3), abs=0.04)
    assert (drift.noise, drift.trend) == pytest.approx((0.2, 0.05), abs=0.015)


@pytest.mark.parametrize(("run", "why"), [(np.arange(9.0), "too few"), (np.ones(99), "no scatter")])
def test_fit_refuses_too_few_or_constant_readings(run, why):
    with pytest.raises(UserError, match=why):
        fit_drift([run])
