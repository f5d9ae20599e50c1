"""Age replacement, overhaul, joint replacement and spares."""

import math

import numpy as np
import pytest
from pytest import approx

from guardband.learning.voting import vote_risks
from guardband.planning.models import age_replacement as ages
from guardband.planning.models import cannibalisation, overhaul, spares
from guardband.planning.models.distributions import LinearHazard, Weibull, exponential
from guardband.planning.models.joint_replacement import JointReplacement


def assert_nudging_is_worse(best):
    assert best.curve(best.at * 0.99) > best.loss < best.curve(best.at * 1.01)
    for edge in best.range_within(0.01):
        assert best.curve(edge) == approx(best.loss * 1.01)


def linear_lives(random, base, slope, count):
    return np.minimum(random.exponential(1 / base, count), random.rayleigh(slope**-0.5, count))


def test_vote_reference():
    risks = [vote_risks(k, 5, 0.5, 0.1, 0.8) for k in range(1, 6)]
    assert np.argmin([each.false_alarm + each.miss for each in risks]) + 1 == 3
    assert (2 * risks[2].false_alarm, 2 * risks[2].miss) == approx((0.00856, 0.05792))


def test_linear_hazard_roots():
    ratios = [0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.9]
    kappas = [0.3259, 0.4758, 0.7222, 0.9602, 1.2227, 1.5426, 1.9766, 2.6572, 7.9788]
    hours = [103.0, 150.5, 228.4, 303.6, 386.7, 487.8, 625.1, 840.3, 2523.1]
    assert [ages.balance_age(LinearHazard(0, 1), r) for r in ratios] == approx(kappas, abs=5e-5)
    assert [ages.balance_age(LinearHazard(0, 1e-5), r) for r in ratios] == approx(hours, abs=0.05)
    assert LinearHazard(0, 1e-4).mean == approx(125, abs=0.5)
    assert ages.balance_age(exponential(9), 0.1) == ages.balance_age(Weibull(3, 9), 1) == math.inf


# fmt: off
TEN_PARTS = [
    (.006, .002, 3, 6, 20.4, 64, 95, 38), (.004, .0015, 3, 6, 23.4, 56, 84, 40),
    (.002, .0015, 4, 5, 31.9, 55, 68, 31), (.008, .001, 4, 14, 24.4, 43, 71, 35),
    (.0015, .0005, 4, 5, 55.5, 34, 43, 29), (.001, .0005, 4, 12, 36.2, 30, 52, 48),
    (.004, .0004, 3, 5, 49.6, 34, 47, 32), (.002, .0003, 4, 5, 72.3, 28, 34, 26),
    (.0006, .0002, 4, 12, 57.3, 20, 35, 48), (.0008, .00008, 12, 13, 276.6, 14, 14, 3),
]
# fmt: on


@pytest.mark.parametrize("row", TEN_PARTS)
def test_ten_part_example(row):
    base, slope, planned, failure, age, *counts = row
    life = LinearHazard(base, slope)
    root = ages.balance_age(life, planned / (failure + 5))
    left, kept = (2000 / ages.cycle_length(life, at, planned, failure) for at in (math.inf, root))
    assert root == approx(age, abs=0.05)
    assert [left, kept, 100 * (1 - kept * life.failed_by(root) / left)] == approx(counts, abs=0.5)


def test_availability_reference_and_simulation():
    life = LinearHazard(0.001, 0.0005)
    best = ages.most_available_age(life, 4, 12, 5)
    assert best.at == approx(34.95, abs=0.005)
    assert (1 - best.loss, 1 - best.curve(math.inf)) == approx((0.7894, 0.7432), abs=5e-5)
    assert_nudging_is_worse(best)
    lives = linear_lives(np.random.default_rng(1), 0.001, 0.0005, 400_000)
    cycles = np.where(lives < best.at, lives + 12, best.at + 4)
    assert (lives - 5).clip(0, best.at).sum() / cycles.sum() == approx(1 - best.loss, abs=0.002)


def test_cost_reference_and_simulation():
    best = ages.cheapest_age(Weibull(2.5, 1000), 100, 1000)
    assert best.at == approx(354.6, abs=0.05)
    assert (best.loss, best.curve(math.inf)) == approx((0.4751, 1.1271), abs=5e-5)
    assert_nudging_is_worse(best)
    lives = 1000 * np.random.default_rng(2).weibull(2.5, 400_000)
    spent = np.where(lives < best.at, 1000, 100).sum()
    assert spent / lives.clip(0, best.at).sum() == approx(best.loss, rel=0.01)


def test_discounted_cost_agrees_with_simulated_present_value():
    life, rate = Weibull(2.5, 1000), 0.001
    best = ages.cheapest_age(life, 100, 1000, rate)
    assert best.at == approx(ages.balance_age(life, 0.1, rate), rel=1e-5)
    assert_nudging_is_worse(best)
    lives = 1000 * np.random.default_rng(3).weibull(2.5, (40_000, 40))
    paid = np.where(lives < best.at, 1000, 100) * np.exp(-rate * lives.clip(0, best.at).cumsum(1))
    assert paid.sum(axis=1).mean() * rate == approx(best.loss, rel=0.01)


def test_overhaul_reference_and_simulation():
    life = LinearHazard(0.001, 1e-5)
    best = overhaul.best_interval(life, 2, 4)
    assert best.at == approx(316.23, abs=0.005)
    assert 1 - best.loss == approx(0.98362, abs=5e-6)
    assert_nudging_is_worse(best)
    assert overhaul.best_interval(exponential(100), 2, 4) is None
    # The literature's approximation, which the exact form replaces.
    grid = np.arange(300, 330, 0.01)
    rough = 1 - (4 * life.cumulative_hazard(grid) + 2) / (grid + 2)
    assert grid[rough.argmax()] == approx(313.60, abs=0.005)
    assert rough.max() == approx(0.98346, abs=5e-6)
    assert best.curve(313.60) > best.loss
    hours = np.arange(316) + 0.5
    repairs = (np.random.default_rng(4).random((10_000, 316)) < 0.001 + 1e-5 * hours).sum(1).mean()
    assert 1 - 316 / (316 + 2 + 4 * repairs) == approx(best.loss, rel=0.03)


def two_parts(saving):
    lives = [LinearHazard(0, 80**-2), LinearHazard(0, 100**-2)]
    return JointReplacement(lives, {(): 0, (0,): 2, (1,): 2.3, (0, 1): 4.3 * (1 - saving)}, 1.5, 6)


def test_joint_replacement_references():
    model = two_parts(0.1)
    policy = model.solve()
    assert policy.cost_per_period == approx(0.5777, abs=5e-5)
    assert two_parts(0).solve().cost_per_period == approx(0.5986, abs=5e-5)
    found = [6 * policy.first_age(i, others_failed=f) for f in (False, True) for i in (0, 1)]
    assert found == [78, 96, 42, 66]
    for fixed in ([13, 16], [12, 16], [14, 16], [13, 15], [13, 17]):
        assert model.solve(fixed).cost_per_period > policy.cost_per_period


def test_joint_replacement_agrees_with_simulation():
    model, random, runs = two_parts(0.1), np.random.default_rng(5), 2000
    policy = model.solve()
    changes = np.array([[part in job for part in (0, 1)] for job in policy.jobs])
    prices, costs = np.array(list(model.prices.values())), []
    age, life = np.zeros((runs, 2), int), random.rayleigh([80, 100], (runs, 2))
    for _ in range(500):
        job = policy.choice[tuple(np.where(life <= 6 * age, -1, age).T)]
        life = np.where(changes[job], random.rayleigh([80, 100], (runs, 2)), life)
        age = np.where(changes[job], 0, age) + 1
        costs.append(prices[job] + 1.5 * (6 * age - life).max(axis=1).clip(0))
    assert np.mean(costs[100:]) == approx(policy.cost_per_period, rel=0.01)


def spares_policy(slope, age):
    return spares.Policy(LinearHazard(2e-6, slope), age, 1, 10, math.sqrt(0.3), 5)


@pytest.mark.parametrize(
    ("slope", "age", "needs"),
    [
        (2e-6, 340, [2.57, 7.23, 14.07, 27.58, 54.38]),
        (1e-6, 480, [1.88, 5.23, 10.12, 19.77, 38.86]),
        (5e-7, 650, [1.42, 3.91, 7.54, 14.69, 28.81]),
        (2.5e-7, 920, [1.04, 2.84, 5.43, 10.53, 20.58]),
    ],
)
def test_spares_references(slope, age, needs):
    policy, two_deviations = spares_policy(slope, age), 0.97724987
    found = [
        spares.long_run_need(policy, h, 1, two_deviations) for h in (720, 2160, 4320, 8640, 17280)
    ]
    assert found == approx(needs, abs=0.005)


def test_spares_agree_with_simulation():
    mean, variance = spares_policy(2e-6, 340).cycle()
    assert (mean, math.sqrt(variance)) == approx((329.22, 42.96), abs=0.005)
    random, policy = np.random.default_rng(6), spares.Policy(Weibull(2, 100), 120, 2, 9)
    lives = 100 * random.weibull(2, (2000, 10, 100))
    clock = np.where(lives < 120, lives + 9, 122).cumsum(axis=2)

    def used(start, period):
        return ((clock > start) & (clock <= start + period)).sum(axis=(1, 2))

    long_run = spares.long_run_need(policy, 5000, 10, 0.9)
    assert (used(1000, 5000) <= long_run).mean() == approx(0.9, abs=0.03)
    for all_new, start in ((True, 0), (False, 3000)):
        chances = spares.simulated_use(policy, 150, 10, all_new=all_new).cumsum()
        assert chances[:25] == approx([(used(start, 150) <= n).mean() for n in range(25)], abs=0.03)


def test_cannibalisation_references_and_simulation():
    chances = (0.5, 0.6, 0.8)
    good = [cannibalisation.count_distribution([chance] * 3) for chance in chances]
    working = cannibalisation.at_least_working(good, [[1, 2, 3]] * 3)
    assert [1 - counts[0] for counts in good] == approx([0.875, 0.936, 0.992])
    assert (working[0], working.sum()) == approx((0.8124, 1.1166), abs=5e-5)
    running = np.random.default_rng(7).binomial(3, chances, (100_000, 3)).min(axis=1)
    assert working == approx([(running >= count).mean() for count in (1, 2, 3)], abs=0.005)
    stocked = cannibalisation.good_with_spares(3, 2, 1)
    assert stocked[::-1] == approx([0.4232, 0.2934, 0.2160, 0.0674], abs=5e-5)
    drawn = cannibalisation.simulated_good_with_spares(exponential(1), np.zeros(3), 2, 1)
    assert drawn == approx(stocked, abs=0.02)
