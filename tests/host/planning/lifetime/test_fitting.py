from dataclasses import asdict, astuple, replace
from operator import attrgetter

import numpy as np
import pytest
from pytest import approx
from scipy import integrate, stats

from guardband import plan
from guardband.planning.lifetime.distributions import Gompertz, LinearHazard, Lognormal, Weibull
from guardband.planning.lifetime.fitting import LogLikelihood, fit, fit_all, wear_out_p_value
from guardband.planning.lifetime.observed import Lives, Repairs

# Each with a way to draw lives that does not use its own formulas.
SAMPLERS = [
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


@pytest.mark.parametrize(("life", "draw"), SAMPLERS)
def test_a_distribution_agrees_with_its_draws_and_with_itself(life, draw):
    lives = draw(np.random.default_rng(1), 100_000)
    assert life.mean == approx(lives.mean(), rel=0.01)
    assert life.survival(60) == approx((lives > 60).mean(), abs=0.005)
    assert life.cumulative_hazard(60) == approx(integrate.quad(life.hazard, 0, 60)[0])
    assert life.age_at(life.cumulative_hazard(60)) == approx(60)


@pytest.mark.parametrize("inspected", [False, True])
@pytest.mark.parametrize(("life", "draw"), SAMPLERS)
def test_a_fit_recovers_the_truth_through_censoring_and_late_entry(life, draw, inspected):
    random = np.random.default_rng(2)
    ends, entry = draw(random, 20_000), random.choice([0, 20, 40], 20_000)
    ends, entry = ends[ends > entry], entry[ends > entry]
    failed, time = ends < entry + 80, np.minimum(ends, entry + 80)
    found = np.ceil(time / 20) * 20
    lives = (
        Lives(found, failed, entry, after=found - 20) if inspected else Lives(time, failed, entry)
    )
    best, likelihood = fit(lives, life.name), LogLikelihood(lives)
    assert astuple(best.life) == approx(astuple(life), rel=0.08)
    assert fit_all(lives)[0].life.name == life.name
    for name in asdict(life):
        for factor in (0.99, 1.01):
            nudged = replace(best.life, **{name: getattr(best.life, name) * factor})
            assert likelihood(nudged) < best.log_likelihood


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
        alarms.append(wear_out_p_value(lives, best) < 0.05)
    assert np.mean(covered) == approx(0.9, abs=0.05)
    assert 0.01 < np.mean(alarms) < 0.08


def test_an_interval_holds_an_estimate_that_is_at_its_bound():
    fits = plan.wear_out(plan.Lives([4, 6, 7.5, 8.5, 9, 10]), distribution="linear").tables[0]
    assert fits.rows[0][2:5] == ("base", 0, 0)


def test_repair_histories_give_the_failure_intensity():
    random = np.random.default_rng(7)
    histories = [100 * np.sqrt(random.random(n)) for n in random.poisson(4, 1000)]
    life = fit(Repairs(histories, [100] * 1000).as_lives(), "weibull").life
    assert astuple(life) == approx((2, 50), rel=0.04)
