import numpy as np
import pytest
from scipy.signal import lfilter

from guardband.learning.vote_rates import wrong_side_chance
from guardband.learning.wear.model import Noise


@pytest.mark.parametrize(("margin", "smooth"), [(0.1, 1), (0.05, 4), (-0.03, 8)])
def test_the_chance_of_the_wrong_side_is_that_of_the_real_filter(margin, smooth):
    noise = np.random.default_rng(1).normal(0, 0.08, 400_000)
    smoothed = lfilter([1 / smooth], [1, 1 / smooth - 1], noise)
    counted = np.mean(smoothed >= margin if margin > 0 else smoothed < margin)
    chance = wrong_side_chance(margin, smooth, Noise(single=0.08, averaged=0.08))
    assert chance == pytest.approx(counted, rel=0.05)


def test_a_spike_passes_the_limit_unless_it_is_smoothed():
    spiky = Noise(single=0.01, averaged=0.01, spike_chance=0.02, spikes=(0.6, -0.6))
    assert wrong_side_chance(0.3, 1, spiky) == pytest.approx(0.01)
    assert wrong_side_chance(0.3, 4, spiky) < 1e-12
