import itertools

import numpy as np
import pytest

from guardband.errors import UserError
from guardband.learning import histogram
from guardband_protocol import tolerances

HEALTHY = [1530, 1487, 1590, 1539, 1542, 1543, 1542, 1538, 1527, 1541]
FAULTY = [1536, 1499, 1590, 1537, 1505, 1519, 1547, 1545, 1529, 1546]


def noise(seed, windows=200):
    return np.random.default_rng(seed).normal(size=512 * windows)


def test_the_published_template():
    assert histogram.signs(HEALTHY, FAULTY).tolist() == [-1, -1, 0, 1, 1, 1, -1, -1, -1, -1]


def test_no_other_weights_part_the_classes_more():
    gap = np.subtract(HEALTHY, FAULTY)
    every = np.array(list(itertools.product((-1, 0, 1), repeat=10)))
    assert histogram.signs(HEALTHY, FAULTY) @ gap == (every @ gap).max() == np.abs(gap).sum()


@pytest.mark.parametrize(
    ("classes", "error"),
    [
        ((1480, 12.5, 1587, 15.6), 0.00014),
        ((2224, 43.1, 3330, 64.9), 1.3e-24),
        ((1483, 13.2, 1517, 14.2), 0.2147),
        ((2514, 53.6, 2889, 58.5), 0.00082),
        ((1498, 11.8, 1617, 12.8), 1.3e-6),
        ((1617, 12.8, 1746, 15), 3.5e-6),
        ((1670, 10.5, 1780, 12.7), 2.1e-6),
    ],
)
def test_reference_error_probabilities(classes, error):
    mean_1, sd_1, mean_2, sd_2 = classes
    threshold, found = histogram.separation(*classes)
    assert found == pytest.approx(error, rel=0.02, abs=0)
    assert (threshold - mean_1) / sd_1 == pytest.approx((mean_2 - threshold) / sd_2)
    assert histogram.separation(mean_2, sd_2, mean_1, sd_1) == pytest.approx((threshold, found))


def test_outliers_fall_into_the_end_bins():
    shares = histogram.histograms(np.array([[-90.0, -0.5, 0.5, 0.5, 89.5]]), 4, 2)
    assert shares.tolist() == [[0.2, 0.2, 0.4, 0.2]]


@pytest.mark.parametrize("growth", [1.1, 1 / 1.1])
def test_the_predicted_error_holds_on_new_windows(growth):
    trained = histogram.train(noise(1), growth * noise(2))
    good, bad = noise(3, 2000).reshape(-1, 512), growth * noise(4, 2000).reshape(-1, 512)
    false_alarms = np.mean(histogram.scores(good, trained.template) <= trained.threshold)
    misses = np.mean(histogram.scores(bad, trained.template) > trained.threshold)
    assert false_alarms + misses == pytest.approx(trained.error_probability, abs=0.06)
    assert 0.1 < trained.error_probability < 0.4
    tolerances.check(trained.tolerance())


def test_held_out_windows_show_when_nothing_was_learned():
    trained = histogram.train(noise(1), noise(2), bins=64)
    assert trained.held_out_errors / trained.held_out_windows > 0.4


def test_a_class_that_never_varies_still_gets_a_margin():
    trained = histogram.train(noise(1), 50 * noise(2), range_=30)
    assert trained.faulty_mean < trained.threshold < trained.healthy_mean - 0.02
    tolerances.check(trained.tolerance())


@pytest.mark.parametrize(
    ("faulty", "options", "message"),
    [
        (noise(1), {}, "same histogram"),
        (noise(2, 7), {}, "faulty recording has 3584 samples"),
        (np.ones(9999), {}, "flat"),
        (np.append(noise(2), np.nan), {}, "finite"),
        (noise(2).reshape(2, -1), {}, "one column"),
        (noise(2), {"bins": 65}, "bins"),
        (noise(2), {"window": 5000}, "window"),
        (noise(2), {"range_": 0}, "range"),
    ],
)
def test_bad_input_is_refused(faulty, options, message):
    with pytest.raises(UserError, match=message):
        histogram.train(noise(1), faulty, **options)


def test_a_template_is_not_learned_from_rounding():
    with pytest.raises(UserError, match="8 steps"):
        histogram.train(np.round(4 * noise(1) + 0.2), np.round(4 * noise(2) - 0.2))
    assert histogram.train(np.round(4 * noise(1)), np.round(20 * noise(2))).held_out_errors == 0


def test_classes_without_spread_are_refused():
    with pytest.raises(UserError, match="same score"):
        histogram.separation(0, 0, 1, 0)
