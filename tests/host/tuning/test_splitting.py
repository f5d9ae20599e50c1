import numpy as np
import pytest

from guardband.tuning.splitting import count_before_renewal


@pytest.mark.parametrize("noise", [0.02, 0.1, 0.5])
def test_noise_and_spikes_are_never_taken_for_a_renewal(noise):
    random = np.random.default_rng(1)
    for _ in range(300):
        count = random.integers(8, 80)
        values = np.linspace(0, random.random(), count) + random.normal(0, noise, count)
        values[random.integers(count)] += 3
        assert count_before_renewal(np.abs(values)) == count
