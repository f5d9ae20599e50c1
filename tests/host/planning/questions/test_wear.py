import numpy as np
import pytest
from pytest import approx

from guardband import plan
from guardband.planning.lifetime.observed import Lives, Repairs
from guardband.planning.questions.wear import band_factor, proschan_pyke, proschan_pyke_p_value


def test_proschan_pyke_references():
    statistic, p_value = proschan_pyke(Lives([42, 61, 74, 85, 93, 104, 112, 125]))
    assert statistic == 27
    assert p_value == approx(0.000198, abs=5e-7)
    assert proschan_pyke_p_value(3, 3) > 0.05
    exact, normal = (proschan_pyke_p_value(0.58 * n * (n - 1) / 2, n) for n in (60, 61))
    assert exact == approx(normal, abs=0.01)


@pytest.mark.parametrize(
    ("n", "rule", "level", "power"), [(10, 33, 0.034, 0.4), (20, 121, 0.05, 0.77)]
)
def test_proschan_pyke_level_and_power(n, rule, level, power):
    assert proschan_pyke_p_value(rule, n) <= 0.05 < proschan_pyke_p_value(rule - 1, n)
    assert proschan_pyke_p_value(rule, n) == approx(level, abs=0.003)
    random = np.random.default_rng(5)
    for shape, expected, slack in ((1, level, 0.02), (2, power, 0.05)):
        tests = [proschan_pyke(Lives(random.weibull(shape, n))) for _ in range(800)]
        assert np.mean([statistic >= rule for statistic, _ in tests]) == approx(expected, abs=slack)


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
    assert band_factor(confidence) == approx(factor, abs=5e-5)
    one_failure = Repairs([[1]], [1])
    answers = [
        plan.failure_count(one_failure, error=e, confidence=confidence) for e in (0.05, 0.1, 0.2)
    ]
    assert [answer["machines_needed"] for answer in answers] == machines


@pytest.mark.parametrize("alike", [True, False])
def test_the_band_covers_the_true_curve_even_if_machines_differ(alike):
    random, covered = np.random.default_rng(6), []
    for _ in range(200):
        rates = np.full(40, 3) if alike else random.gamma(2, 1.5, 40)
        histories = [random.random(n).tolist() for n in random.poisson(rates)]
        band = plan.failure_count(Repairs(histories, [1] * 40), confidence=0.8)["band"]
        ages = np.sort(np.concatenate(histories))
        misses = np.arange(1, len(ages) + 1) / 40 - 3 * ages
        covered.append(max(misses.max(), 1 / 40 - misses.min()) <= band)
    assert np.mean(covered) == approx(0.79, abs=0.08)
