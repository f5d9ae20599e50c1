import numpy as np
import pytest

from guardband.learning import Goal, Life, learn
from guardband.learning.pricing import best_fixed_age
from guardband.records import work_log
from guardband.views.payoff import payoff
from tests.support.dashboard import PumpPlant, pump_site

HOUR_S = 3600


def test_jobs_are_counted_once_and_priced(tmp_path, store):
    plant = PumpPlant(pump_site(tmp_path), store).start()

    def record(after_h, target, kind, duration_s=None):
        plant.wait(after_h * HOUR_S)
        details = work_log.Details(kind, duration_s=duration_s)
        work_log.record(plant.site, store, target, details, "Ana", plant.now_ms)

    record(30, "pump", "service")  # three channels, one part; the usual 2 h
    record(30, "fan", "failure", 4 * HOUR_S)
    record(0.001, "fan", "service")  # the same job, recorded twice
    record(20, "fan", "false_alarm")
    plant.wait(20 * HOUR_S)
    plant.report("pump")
    plant.report("fan")

    found = payoff(plant.site, store, 0, plant.now_ms)
    assert (found.so_far.cost, found.so_far.services, found.so_far.failures) == (1100, 1, 1)
    assert found.so_far.availability == pytest.approx(1 - 6 / 200, abs=1e-4)
    assert (found.fixed_interval, found.classes[0].untimed_jobs) == (None, 1)
    assert (
        payoff(plant.site, store, plant.now_ms - 50_000 * HOUR_S, plant.now_ms).so_far.cost == 1000
    )


def test_the_fixed_interval_estimate_holds_on_lives_that_it_never_saw():
    def worn(count):
        return np.random.default_rng(count).gamma(0.25, 0.04, (count, 400)).cumsum(axis=1)

    def ages_at_failure(wear):
        return (wear < 1).sum(axis=1) + 1

    seen = worn(80)
    lives = [
        Life(str(unit), np.arange(1.0, age + 1), seen[unit, :age], "failed")
        for unit, age in enumerate(ages_at_failure(seen))
    ]
    baseline = best_fixed_age(learn(lives, Goal(1, 10, nominal=0, high_main=1)))
    fresh = ages_at_failure(worn(20_000))

    def true_rate(age):
        return (1 + 9 * np.mean(fresh <= age)) / np.minimum(fresh, age).mean()

    assert baseline.prediction.cost_rate.value == pytest.approx(true_rate(baseline.age), rel=0.15)
    assert true_rate(baseline.age) < 1.1 * min(map(true_rate, range(20, 150)))
