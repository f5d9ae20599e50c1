import math

import numpy as np
import pytest
from pytest import approx
from scipy import integrate

from guardband import plan
from guardband.domain.costs import Costs
from guardband.planning.lifetime.distributions import LinearHazard, Weibull
from guardband.planning.questions import replacement


def assert_nudging_is_worse(best):
    assert best.curve(best.at * 0.99) > best.loss < best.curve(best.at * 1.01)
    for edge in best.range_within(0.01):
        assert best.curve(edge) == approx(best.loss * 1.01)


def linear_lives(random, base, slope, count):
    return np.minimum(random.exponential(1 / base, count), random.rayleigh(slope**-0.5, count))


def test_linear_hazard_roots():
    ratios = [0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.9]
    kappas = [0.3259, 0.4758, 0.7222, 0.9602, 1.2227, 1.5426, 1.9766, 2.6572, 7.9788]
    hours = [103.0, 150.5, 228.4, 303.6, 386.7, 487.8, 625.1, 840.3, 2523.1]
    assert [replacement.break_even_age(LinearHazard(0, 1), r) for r in ratios] == approx(
        kappas, abs=5e-5
    )
    assert [replacement.break_even_age(LinearHazard(0, 1e-5), r) for r in ratios] == approx(
        hours, abs=0.05
    )
    assert LinearHazard(0, 1e-4).mean == approx(125, abs=0.5)
    assert (
        replacement.break_even_age(Weibull(1, 9), 0.1)
        == replacement.break_even_age(Weibull(3, 9), 1)
        == math.inf
    )


TEN_PARTS = [
    (.006, .002, 3, 6, 20.4, 64, 95, 38), (.004, .0015, 3, 6, 23.4, 56, 84, 40),
    (.002, .0015, 4, 5, 31.9, 55, 68, 31), (.008, .001, 4, 14, 24.4, 43, 71, 35),
    (.0015, .0005, 4, 5, 55.5, 34, 43, 29), (.001, .0005, 4, 12, 36.2, 30, 52, 48),
    (.004, .0004, 3, 5, 49.6, 34, 47, 32), (.002, .0003, 4, 5, 72.3, 28, 34, 26),
    (.0006, .0002, 4, 12, 57.3, 20, 35, 48), (.0008, .00008, 12, 13, 276.6, 14, 14, 3),
]  # fmt: skip


@pytest.mark.parametrize("row", TEN_PARTS)
def test_ten_part_example(row):
    base, slope, planned, failure, age, *counts = row
    life = LinearHazard(base, slope)
    root = replacement.break_even_age(life, planned / (failure + 5))
    left, kept = (
        2000 / replacement.cycle_length(life, at, planned, failure) for at in (math.inf, root)
    )
    assert root == approx(age, abs=0.05)
    assert [left, kept, 100 * (1 - kept * life.failed_by(root) / left)] == approx(counts, abs=0.5)


def test_availability_reference_and_simulation():
    life = LinearHazard(0.001, 0.0005)
    best = replacement.least_unavailable_age(life, 4, 12, 5)
    assert best.at == approx(34.95, abs=0.005)
    assert (1 - best.loss, 1 - best.curve(math.inf)) == approx((0.7894, 0.7432), abs=5e-5)
    assert_nudging_is_worse(best)
    lives = linear_lives(np.random.default_rng(1), 0.001, 0.0005, 400_000)
    cycles = np.where(lives < best.at, lives + 12, best.at + 4)
    assert (lives - 5).clip(0, best.at).sum() / cycles.sum() == approx(1 - best.loss, abs=0.002)


def test_cost_reference_and_simulation():
    best = replacement.cheapest_age(Weibull(2.5, 1000), Costs(100, 1000))
    assert best.at == approx(354.6, abs=0.05)
    assert (best.loss, best.curve(math.inf)) == approx((0.4751, 1.1271), abs=5e-5)
    assert_nudging_is_worse(best)
    lives = 1000 * np.random.default_rng(2).weibull(2.5, 400_000)
    spent = np.where(lives < best.at, 1000, 100).sum()
    assert spent / lives.clip(0, best.at).sum() == approx(best.loss, rel=0.01)


def test_discounted_cost_agrees_with_simulated_present_value():
    life, rate = Weibull(2.5, 1000), 0.001
    best = replacement.cheapest_age(life, Costs(100, 1000), rate)
    assert best.at == approx(replacement.break_even_age(life, 0.1, rate), rel=1e-5)
    assert_nudging_is_worse(best)
    lives = 1000 * np.random.default_rng(3).weibull(2.5, (40_000, 40))
    paid = np.where(lives < best.at, 1000, 100) * np.exp(-rate * lives.clip(0, best.at).cumsum(1))
    assert paid.sum(axis=1).mean() * rate == approx(best.loss, rel=0.01)


@pytest.mark.parametrize("rate", [1e-9, 1e-4, 0.01, 1])
def test_a_discounted_cost_rate_keeps_its_digits_however_steep_the_discount(rate):
    def survival(t):
        return math.exp(-((t / 1e4) ** 3.6))

    def density(t):
        return 3.6e-4 * (t / 1e4) ** 2.6 * survival(t)

    end = min(5e4, 60 / rate)
    failed, length = (
        integrate.quad(lambda t, f=f: f(t) * math.exp(-rate * t), 0, end, epsabs=0)[0]
        for f in (density, survival)
    )
    found = replacement.cheapest_age(Weibull(3.6, 1e4), Costs(1, 10), rate).curve(math.inf)
    assert found == approx(10 * failed / length, rel=1e-6, abs=0)


def test_the_interval_of_the_best_age_covers_the_true_one():
    random, covered = np.random.default_rng(1), []
    for _ in range(100):
        lives = plan.Lives(1000 * random.weibull(2.5, 40))
        low, high = plan.replacement_age(lives, preventive_cost=1, failure_cost=10)["age_interval"]
        covered.append(low < 354.6 < high)
    assert np.mean(covered) >= 0.88


def test_overhaul_reference_and_simulation():
    life = LinearHazard(0.001, 1e-5)
    answer = plan.overhaul_interval(life, overhaul_time=2, repair_time=4, tolerance=0.01)
    age, loss = answer["age"], 1 - answer["availability"]

    def unavailability(age):
        return 1 - age / (age + 2 + 4 * life.cumulative_hazard(age))

    assert age == approx(316.23, abs=0.005)
    assert 1 - loss == approx(0.98362, abs=5e-6)
    assert unavailability(age * 0.99) > loss < unavailability(age * 1.01)
    for edge in ("low", "high"):
        assert unavailability(answer.flatness.values[edge]) == approx(loss * 1.01)
    assert plan.overhaul_interval(100, overhaul_time=2, repair_time=4)["age"] is None
    # The literature's approximation, which the exact form replaces.
    grid = np.arange(300, 330, 0.01)
    rough = 1 - (4 * life.cumulative_hazard(grid) + 2) / (grid + 2)
    assert grid[rough.argmax()] == approx(313.60, abs=0.005)
    assert rough.max() == approx(0.98346, abs=5e-6)
    assert unavailability(313.60) > loss
    hours = np.arange(316) + 0.5
    repairs = (np.random.default_rng(4).random((10_000, 316)) < 0.001 + 1e-5 * hours).sum(1).mean()
    assert 1 - 316 / (316 + 2 + 4 * repairs) == approx(loss, rel=0.03)
