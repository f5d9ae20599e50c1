import numpy as np
import pytest
from pytest import approx
from scipy import stats

from guardband.planning.lifetime.observed import Lives, hazard_by_age, kaplan_meier


def test_kaplan_meier_agrees_with_scipy():
    random = np.random.default_rng(4)
    time, failed = np.ceil(random.weibull(2, 80) * 30), random.random(80) < 0.7
    ages, survival, low, _ = kaplan_meier(Lives(time, failed), 0.95).T
    theirs = stats.ecdf(stats.CensoredData.right_censored(time, ~failed)).sf
    assert survival == approx(theirs.evaluate(ages))
    with pytest.warns(RuntimeWarning):
        band = theirs.confidence_interval(method="log-log")
    assert low[:-1] == approx(band.low.evaluate(ages[:-1]))


def test_a_late_entry_is_not_at_risk_before_it_enters():
    lives = Lives([2, 4, 5, 6], [1, 1, 0, 1], [0, 0, 3, 3])
    assert kaplan_meier(lives, 0.95)[:, 1] == approx([1 / 2, 1 / 3, 0])
    assert hazard_by_age(lives, np.array([0, 3, 6.0]))[1] == approx([1 / 5, 2 / 6])
