"""A normal distribution from values of which some are only lower bounds."""

import numpy as np
from scipy.special import erfcx

from guardband.domain.reading import Floats


def fit_censored_normal(
    exact: Floats, at_least: Floats, least_spread: float
) -> tuple[float, float]:
    """Mean and standard deviation by expectation-maximisation, with Bessel's correction.

    A value known to exceed b counts as its conditional mean, m + s h((b - m) / s), where h is the
    normal hazard.
    """
    count = len(exact) + len(at_least)
    mean = float(exact.mean())
    spread = max(float(np.append(exact, at_least[at_least > mean]).std()), least_spread)
    for _ in range(500 if len(at_least) else 0):
        z = (at_least - mean) / spread
        hazard = np.sqrt(2 / np.pi) / erfcx(np.maximum(z, -25) / np.sqrt(2))
        shift = ((exact - mean).sum() + spread * hazard.sum()) / count
        square = (((exact - mean) ** 2).sum() + spread**2 * (1 + z * hazard).sum()) / count
        before = spread
        mean, spread = mean + shift, max(np.sqrt(max(square - shift**2, 0)), least_spread)
        if abs(shift) + abs(spread - before) < 3e-4 * spread:
            break
    return mean, float(spread * np.sqrt(len(exact) / max(len(exact) - 1, 1)))
