"""Distributions, fits, the tests of wear-out, and the failure-count curve."""

from dataclasses import astuple, replace
from operator import attrgetter

import numpy as np
import pytest
from pytest import approx
from scipy import integrate, stats

from guardband.planning.models import failure_counts, wear_out
from guardband.planning.models.distributions import Gompertz, LinearHazard, Lognormal, Weibull
from guardband.planning.models.fitting import _Likelihood, fit, fit_all
from guardband.planning.models.lifetimes import Lives, hazard_by_age, kaplan_meier

# Each with a way to draw lives that does not use its own formulas.
TWINS = [
    (Weibull(2.5, 100), lambda r, n: 100 * r.weibull(2.5, n)),
    (Lognormal(80, 0.5), lambda r, n: r.lognormal(np.log(80), 0.5, n)),
    (
        Gompertz(0.002, 0.03),
        lambda r, n: stats.gompertz.rvs(0.002 / 0.03, 0, 1 / 0.03, n, random_state=r),
    ),
    (
        LinearHazard(0.004, 0.0004),
        lambda r, n: np.minimum(r.exponential(250, n), r.rayleigh(50, n)),
    ),
]


@pytest.mark.parametrize(("life", "draw"), TWINS)
def test_a_distribution_agrees_with_its_draws_and_with_itself(life, draw):
    lives = draw(np.random.default_rng(1), 100_000)
    assert life.mean == approx(lives.mean(), rel=0.01)
    assert life.survival(60) == approx((lives > 60).mean(), abs=0.005)
    assert life.cumulative_hazard(60) == approx(integrate.quad(life.hazard, 0, 60)[0])
    assert life.age_at(life.cumulative_hazard(60)) == approx(60)


@pytest.mark.parametrize("inspected", [False, True])
@pytest.mark.parametrize(("life", "draw"), TWINS)
def test_a_fit_recovers_the_truth_through_censoring_and_late_entry(life, draw, inspected):
    random = np.random.default_rng(2)
    ends, entry = draw(random, 20_000), random.choice([0, 20, 40], 20_000)
    ends, entry = ends[ends > entry], entry[ends > entry]
    failed, time = ends < entry + 80, np.minimum(ends, entry + 80)
    found = np.ceil(time / 20) * 20
    lives = (
        Lives(found, failed, entry, after=found - 20) if inspected else Lives(time, failed, entry)
    )
    best = fit(lives, life.name)
    assert astuple(best.life) == approx(astuple(life), rel=0.08)
    assert fit_all(lives)[0].life.name == life.name
    for name in life.__dataclass_fields__:
        for factor in (0.99, 1.01):
            nudged = replace(best.life, **{name: getattr(best.life, name) * factor})
            assert _Likelihood(lives)(nudged) < best.log_likelihood


def test_grouped_rows_and_the_unit_of_time_change_nothing():
    time, event, count = np.array([3, 5, 8, 9.0]), [1, 1, 1, 0], [2, 5, 4, 7]
    grouped = fit(Lives(time, event, count=count), "weibull").life
    single = fit(Lives(np.repeat(time, count) * 1e9, np.repeat(event, count)), "weibull").life
    assert (single.shape, single.scale / 1e9) == approx(astuple(grouped), rel=1e-4)


def test_intervals_cover_the_truth_and_the_likelihood_test_keeps_its_level():
    random, covered, alarms = np.random.default_rng(3), [], []
    for _ in range(300):
        ends = random.exponential(100, 40)
        lives = Lives(np.minimum(ends, 120), ends < 120)
        best = fit(lives, "weibull")
        low, high = best.interval(attrgetter("shape"), 0.9)
        covered.append(low < 1 < high)
        alarms.append(wear_out.likelihood_test(lives, best) < 0.05)
    assert np.mean(covered) == approx(0.9, abs=0.05)
    assert 0.01 < np.mean(alarms) < 0.08


def test_kaplan_meier_agrees_with_scipy():
    random = np.random.default_rng(4)
    time, failed = np.ceil(random.weibull(2, 80) * 30), random.random(80) < 0.7
    steps = kaplan_meier(Lives(time, failed), 0.95)
    theirs = stats.ecdf(stats.CensoredData.right_censored(time, ~failed)).sf
    assert steps.survival == approx(theirs.evaluate(steps.ages))
    with pytest.warns(RuntimeWarning):
        band = theirs.confidence_interval(method="log-log")
    assert steps.low[:-1] == approx(band.low.evaluate(steps.ages[:-1]))


def test_a_late_entry_is_not_at_risk_before_it_enters():
    lives = Lives([2, 4, 5, 6], [1, 1, 0, 1], [0, 0, 3, 3])
    assert kaplan_meier(lives, 0.95).survival == approx([1 / 2, 1 / 3, 0])
    assert hazard_by_age(lives, np.array([0, 3, 6.0]))[1] == approx([1 / 5, 2 / 6])


def test_proschan_pyke_references():
    found = wear_out.proschan_pyke(Lives([42, 61, 74, 85, 93, 104, 112, 125]))
    assert found.statistic == 27
    assert found.p_value == approx(0.000198, abs=5e-7)
    assert wear_out.chance_of_at_least(3, 3) > 0.05
    exact, normal = (wear_out.chance_of_at_least(0.58 * n * (n - 1) / 2, n) for n in (60, 61))
    assert exact == approx(normal, abs=0.01)


@pytest.mark.parametrize(
    ("n", "rule", "level", "power"), [(10, 33, 0.034, 0.4), (20, 121, 0.05, 0.77)]
)
def test_proschan_pyke_level_and_power(n, rule, level, power):
    assert wear_out.chance_of_at_least(rule, n) <= 0.05 < wear_out.chance_of_at_least(rule - 1, n)
    assert wear_out.chance_of_at_least(rule, n) == approx(level, abs=0.003)
    random = np.random.default_rng(5)
    for shape, expected, slack in ((1, level, 0.02), (2, power, 0.05)):
        tests = [wear_out.proschan_pyke(Lives(random.weibull(shape, n))) for _ in range(800)]
        assert np.mean([each.statistic >= rule for each in tests]) == approx(expected, abs=slack)


@pytest.mark.parametrize(
    ("confidence", "factor", "machines"),
    [
        (0.80, 1.6448, [1083, 271, 68]),
        (0.90, 1.9600, [1537, 385, 97]),
        (0.95, 2.2414, [2010, 503, 126]),
        (0.99, 2.8070, [3152, 788, 197]),
    ],
)
def test_sample_size_references(confidence, factor, machines):
    assert failure_counts.band_factor(confidence) == approx(factor, abs=5e-5)
    assert [failure_counts.machines_needed(1, a, confidence) for a in (0.05, 0.1, 0.2)] == machines


@pytest.mark.parametrize("alike", [True, False])
def test_the_band_covers_the_true_curve_even_if_machines_differ(alike):
    random, covered = np.random.default_rng(6), []
    for _ in range(200):
        rates = np.full(40, 3) if alike else random.gamma(2, 1.5, 40)
        curve = failure_counts.failure_curve([random.random(n) for n in random.poisson(rates)], 0.8)
        misses = curve.mean_counts - 3 * curve.ages
        covered.append(max(misses.max(), 1 / 40 - misses.min()) <= curve.band)
    assert np.mean(covered) == approx(0.79, abs=0.08)


def test_repair_histories_give_the_failure_intensity():
    random = np.random.default_rng(7)
    histories = [100 * np.sqrt(random.random(n)) for n in random.poisson(4, 1000)]
    life = fit(failure_counts.as_lives(histories, [100] * 1000), "weibull").life
    assert astuple(life) == approx((2, 50), rel=0.04)
