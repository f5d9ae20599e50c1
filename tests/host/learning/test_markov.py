from itertools import product

import numpy as np
import pytest

from guardband.domain.costs import Costs
from guardband.errors import UserError
from guardband.learning.markov import MarkovModel, linear_programme, price_limits, solve
from tests.support.markov_chains import TEXTBOOK, steady_wear

COSTS = Costs(1, 10)


def textbook(**options):
    return MarkovModel(TEXTBOOK, Costs(0.4, 1), **options)


@pytest.mark.parametrize(
    ("preventive_cost", "limit", "cost_rate"),
    [
        (0.05, 1, 0.06350),
        (0.09, 2, 0.08641),
        (0.1, 3, 0.09112),
        (0.2, 4, 0.12660),
        (0.4, 4, 0.18171),
        (0.6, 5, 0.21869),
        (0.8, 6, 0.23000),
    ],
)
def test_reference_limits(preventive_cost, limit, cost_rate):
    model = MarkovModel(TEXTBOOK, Costs(preventive_cost, 1))
    solution = solve(model)
    assert solution.limit_state == limit
    assert solution.cost_rate == pytest.approx(cost_rate, abs=5e-6)
    assert linear_programme(model) == pytest.approx(cost_rate, abs=5e-6)


def test_reference_failure_rates():
    expected = [0.030000, 0.041111, 0.054198, 0.071480, 0.123660, 0.230003]
    assert solve(textbook()).failure_rates == pytest.approx(expected, abs=5e-7)


def test_a_cap_gives_the_safe_limit_where_the_programme_chooses_at_random():
    model = textbook(max_failure_rate=0.06)
    solution = solve(model)
    assert solution.limit_state == 3
    assert solution.cost_rate == pytest.approx(0.20190, abs=5e-6)
    assert solution.failure_rate == pytest.approx(0.054198, abs=5e-7)
    assert linear_programme(model) == pytest.approx(0.195124, abs=5e-7)


def test_a_cap_that_a_limit_just_meets_is_met():
    assert solve(textbook(max_failure_rate=0.03)).limit_state == 1


def test_an_impossible_cap_names_the_least_rate():
    with pytest.raises(UserError, match=r"least .* is 0\.03"):
        solve(textbook(max_failure_rate=0.01))


def brute_force(chain, restores, costs, times):
    """One policy's cost rate, from the stationary distribution of the controlled chain."""
    step_times, service_time, repair_time = times
    restores = np.array([False, *restores, True])
    moves_as = np.where(restores, 0, np.arange(len(chain)))
    balance = chain[moves_as].T - np.eye(len(chain))
    balance[0] = 1
    shares = np.linalg.solve(balance, np.eye(len(chain))[0])
    cost, repair = restores * costs[0], restores * service_time
    cost[-1], repair[-1] = costs[1], repair_time
    return shares @ cost / (shares @ (step_times[moves_as] + repair))


@pytest.mark.parametrize("seed", range(40))
def test_agrees_with_brute_force_on_random_chains(seed):
    random = np.random.default_rng(seed)
    states = int(random.integers(2, 8))
    chain = random.random((states, states)) ** 3
    chain = np.triu(chain) if seed % 2 else chain
    chain /= chain.sum(axis=1, keepdims=True)
    costs = (random.random(), 1.0)
    times = (np.ones(states - 1), 0, 0)
    if seed % 4 > 1:
        times = (random.uniform(0.1, 5, states - 1), *random.uniform(0, 3, 2))

    model = MarkovModel(chain, Costs(*costs), None, *times)
    solution = solve(model)

    every_policy = product([False, True], repeat=states - 2)
    limits = [np.arange(1, states - 1) >= limit for limit in range(1, states)]
    by_limit = [brute_force(chain, policy, costs, times) for policy in limits]
    best = min(brute_force(chain, policy, costs, times) for policy in every_policy)
    assert linear_programme(model) == pytest.approx(best, rel=1e-7)
    assert solution.cost_rates == pytest.approx(by_limit, rel=1e-9)
    assert solution.cost_rate == pytest.approx(min(by_limit), rel=1e-9)


def test_a_batch_agrees_with_the_programme():
    random = np.random.default_rng(1)
    chains = np.array([steady_wear(random, 50) for _ in range(12)])
    batch = price_limits(chains).cost_rates(COSTS).min(axis=1)
    assert batch == pytest.approx(
        [linear_programme(MarkovModel(q, COSTS)) for q in chains], rel=1e-6
    )


def test_downtimes_as_costs_give_availability():
    solution = solve(MarkovModel(TEXTBOOK, Costs(0.5, 4), preventive_time=0.5, failure_time=4))
    assert solution.availability == pytest.approx(1 - solution.cost_rate)


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_units_do_not_matter(scale):
    model = MarkovModel(TEXTBOOK, Costs(0.4 * scale, scale), step_times=1 / scale)
    solution = solve(model)
    assert solution.limit_state == 4
    assert linear_programme(model) == pytest.approx(0.1817144 * scale**2, rel=1e-6)


def test_an_unreachable_resting_state_does_not_lower_the_cost():
    model = MarkovModel([[0.9, 0, 0.1], [0, 1, 0], [0, 0, 1]], COSTS)
    solution = solve(model)
    assert (solution.cost_rate, linear_programme(model)) == pytest.approx((1, 1))


@pytest.mark.parametrize(
    ("chain", "limit"),
    [
        ([[0.5, 0.4, 0.1], [0, 1, 0], [0, 0, 1]], 2),
        ([[0.5, 0, 0.4, 0.1], [0, 1, 0, 0], [0, 1, 0, 0], [0, 0, 0, 1]], 3),
        ([[0.5, 0.5, 0], [0.5, 0.5, 0], [0, 0, 1]], 2),
    ],
)
def test_an_item_that_stops_wearing_is_left_alone(chain, limit):
    model = MarkovModel(chain, COSTS)
    solution = solve(model)
    assert (solution.limit_state, solution.cost_rate, solution.availability) == (limit, 0, 1)
    assert linear_programme(model) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(
    ("row", "fault"),
    [
        ([0, 0.5, 0.4], "sums to 0.9"),
        ([0, 1], "has 2 entries"),
        ([-0.5, 1, 0.5], "no probability"),
        ([0, np.nan, 1], "no probability"),
    ],
)
def test_a_wrong_row_is_named(row, fault):
    with pytest.raises(UserError, match=f"row 1 .*{fault}"):
        MarkovModel([[0.5, 0.5, 0], row, [0, 0, 1]], COSTS)
