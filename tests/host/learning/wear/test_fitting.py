"""The wear model, fitted to processes whose truth is known."""

from dataclasses import replace

import numpy as np
import pytest

from guardband.learning import Life
from guardband.learning.numerics import fit_censored_normal
from guardband.learning.signal.levels import Signal
from guardband.learning.wear.fitting import WearFitter
from tests.support.simulated_fleets import WearProcess, serviced_at
from tests.support.wear_shapes import SHAPES

AS_READ = Signal(nominal=0, spans=[1], fails_at_one=True)


def fitted(lives, fails_at_one=True):
    fitter = WearFitter(AS_READ.traces(lives), None)
    return fitter.wear(fitter.fit(), fails_at_one)


@pytest.mark.parametrize("noise", [0.01, 0.08])
def test_noise_is_not_taken_for_wear(noise):
    wear = fitted(WearProcess(noise=noise, fails_by_reading=False).lives(60, 1))
    assert wear.pace.law == "steady"
    assert wear.noise.single == pytest.approx(noise, rel=0.05)
    assert wear.rate == pytest.approx(1 / 80, rel=0.06)
    assert wear.variance == pytest.approx(0.15**2 / 80, rel=0.25)


def test_lives_cut_short_give_the_same_wear():
    wear = fitted(serviced_at(WearProcess().lives(100, 2), 0.4))
    assert wear.rate == pytest.approx(1 / 80, rel=0.1)
    assert wear.variance == pytest.approx(0.15**2 / 80, rel=0.25)


def test_the_reading_that_ends_a_life_is_not_taken_for_a_jump():
    wear = fitted(WearProcess(steps=300, noise=0.06).lives(100, 1))
    assert wear.jumps.size == pytest.approx(0.15**2, rel=0.3)


def test_uneven_sampling_gives_the_same_wear():
    random = np.random.default_rng(0)
    lives = serviced_at(WearProcess(steps=200).lives(60, 3), 0.9)
    wear = fitted([life.rows(random.random(len(life.ages)) < 0.3) for life in lives])
    assert wear.rate == pytest.approx(1 / 200, rel=0.08)
    assert wear.variance == pytest.approx(0.15**2 / 200, rel=0.25)
    assert wear.period == pytest.approx(2 / 0.3 - 1, rel=0.15)  # failures fall in long intervals


def test_a_gap_without_wear_is_idle_time():
    def paused(life):
        ages = life.ages + 80 * (life.ages > 30)
        return Life(life.unit, ages, life.values, life.ending)

    wear = fitted([paused(life) for life in WearProcess().lives(30, 4)])
    assert wear.idle_stretch == pytest.approx(2, rel=0.1)
    assert wear.time_to_fail(0) == pytest.approx(160, rel=0.1)


def test_a_gap_with_wear_is_only_missing_readings():
    lives = [life.rows((life.ages < 20) | (life.ages > 45)) for life in WearProcess().lives(30, 4)]
    assert fitted(lives).idle_stretch == 1


def test_age_stands_still_while_a_machine_is_idle():
    life = Life("a", [0, 1, 2, 3, 4], [5, 6, 0, 0, 7]).while_running([1, 1, 0, 0, 1])
    assert (life.ages.tolist(), life.values[:, 0].tolist()) == ([0, 1, 2], [5, 6, 7])


def test_units_differ_in_speed():
    assert fitted(WearProcess(speeds=0.3).lives(80, 5)).speed_spread == pytest.approx(0.3, abs=0.07)
    assert fitted(WearProcess().lives(80, 5)).speed_spread < 0.1


def test_wear_that_speeds_up_with_its_level():
    pace = fitted(WearProcess(growth=6, noise=0.01).lives(30, 6)).pace
    assert pace.law in ("linear", "exponential")
    assert 3.5 < pace.growth < 10


@pytest.mark.parametrize("seed", range(4))
def test_a_few_large_shocks_are_not_taken_for_a_surge(seed):
    assert fitted(WearProcess("shocks", scatter=0.3, noise=0.01).lives(80, seed)).pace.surge == 0


def test_wear_that_speeds_up_with_age():
    assert fitted(WearProcess(aging=3, scatter=0.3, noise=0.01).lives(60, 7)).pace.law == "age"


def test_the_level_of_failure_is_learned_from_events():
    failing = fitted(SHAPES["failure level varies"].lives(80, 8), fails_at_one=False).failing
    assert (failing.level, failing.spread) == pytest.approx((0.98, 0.12), abs=0.04)


def test_failures_without_warning_are_counted_apart():
    lives = WearProcess().lives(20, 9)
    lives[3] = replace(lives[3].rows(slice(20)), end_age=19)
    assert fitted(lives).failing.sudden == 1


def test_spikes_steps_and_recoveries_are_recognised():
    spiky = fitted(SHAPES["spikes"].lives(12, 1), fails_at_one=False)
    assert spiky.noise.spike_chance == pytest.approx(0.02, abs=0.008)
    assert fitted(SHAPES["coarse converter"].lives(8, 1)).noise.step == pytest.approx(1 / 12)
    assert fitted(SHAPES["recoveries"].lives(12, 1)).jumps.down


def test_a_normal_distribution_from_lower_bounds():
    values = np.random.default_rng(0).normal(5, 2, 4000)
    bounds = np.full((values > 4).sum(), 4.0)
    assert fit_censored_normal(values[values <= 4], bounds, 0.01) == pytest.approx((5, 2), rel=0.04)
