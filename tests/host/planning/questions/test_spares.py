import math

import numpy as np
import pytest
from pytest import approx

from guardband import plan
from guardband.planning.lifetime.distributions import LinearHazard, Weibull
from guardband.planning.questions.spares import AgePolicy

DOWNTIMES = {
    "planned_downtime": 1,
    "failure_downtime": 10,
    "planned_deviation": math.sqrt(0.3),
    "failure_deviation": 5,
}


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
    life, two_deviations = LinearHazard(2e-6, slope), 0.97724987
    options = {"age": age, "confidence": two_deviations, **DOWNTIMES}
    periods = (720, 2160, 4320, 8640, 17280)
    found = [plan.spares_needed(life, period=h, **options)["long_run_formula"] for h in periods]
    assert found == approx(needs, abs=0.005)


def test_spares_agree_with_simulation():
    mean, variance = AgePolicy(LinearHazard(2e-6, 2e-6), 340, **DOWNTIMES).cycle_moments()
    assert (mean, math.sqrt(variance)) == approx((329.22, 42.96), abs=0.005)
    random, policy = np.random.default_rng(6), AgePolicy(Weibull(2, 100), 120, 2, 9)
    lives = 100 * random.weibull(2, (2000, 10, 100))
    clock = np.where(lives < 120, lives + 9, 122).cumsum(axis=2)

    def used(start, period):
        return ((clock > start) & (clock <= start + period)).sum(axis=(1, 2))

    options = {"age": 120, "planned_downtime": 2, "failure_downtime": 9, "confidence": 0.9}
    long_run = plan.spares_needed(policy.life, period=5000, positions=10, **options)[
        "long_run_formula"
    ]
    assert (used(1000, 5000) <= long_run).mean() == approx(0.9, abs=0.03)
    for all_new, start in ((True, 0), (False, 3000)):
        chances = policy.simulated_use(150, 10, all_new=all_new).cumsum()
        counts = used(start, 150)
        assert chances[:25] == approx([(counts <= n).mean() for n in range(25)], abs=0.03)


def test_spares_allow_for_where_in_their_cycles_the_positions_start():
    answer = plan.spares_needed(1e9, age=10, period=255, positions=400)
    used = 25 * 400 + np.random.default_rng(2).binomial(400, 0.5, 10_000)
    assert answer["long_run_formula"] == approx(used.mean(), abs=1)
    assert (used <= answer["spares"]).mean() == approx(0.975, abs=0.01)
