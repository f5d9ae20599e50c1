"""Two tests of whether the hazard rises with age. A small p-value says that it does."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from guardband.planning.models.distributions import Array, Lognormal, Weibull
from guardband.planning.models.fitting import DistributionFit, constant_hazard, fit
from guardband.planning.models.lifetimes import Lives

SIGNIFICANCE = 0.05
MAX_FOR_EXACT = 60
MAX_SPACINGS = 5000


def likelihood_test(lives: Lives, fitted: DistributionFit) -> float:
    """The one-sided likelihood-ratio test against a constant hazard, for any kind of row.

    r = +-sqrt(2 (ln L_fitted - ln L_constant)) is close to standard normal. With d failures it
    runs high by about 4 / (3 sqrt d), because fitted shapes do; that is taken off. No lognormal
    has a constant hazard, so a Weibull fit stands in for it.
    """
    if isinstance(fitted.life, Lognormal):
        fitted = fit(lives, "weibull")
    falls = isinstance(fitted.life, Weibull) and fitted.life.shape < 1
    root = np.sqrt(2 * max(fitted.log_likelihood - constant_hazard(lives)[1], 0))
    return float(special.ndtr(4 / (3 * np.sqrt(lives.failures)) + (root if falls else -root)))


@dataclass(frozen=True)
class SpacingTest:
    statistic: float
    p_value: float
    has_ties: bool


def proschan_pyke(lives: Lives) -> SpacingTest:
    """V counts the pairs i < j with D_i > D_j, and assumes no distribution.

    D_i is the running time of the whole fleet between failures i - 1 and i: for n complete lives,
    (n - i + 1)(t_i - t_(i-1)). Unfailed parts add their running time, so none is dropped. Under a
    constant hazard the D_i are exchangeable. Failures at one age share a D; equal Ds count half.
    """
    ages, failed = lives.failure_ages()
    spacings = np.diff(lives.exposure(np.append(0, ages))) / failed
    spacings = np.repeat(spacings, failed.astype(int))
    pairs = sum(
        float(np.sum(np.sign(spacing - spacings[index + 1 :]) + 1)) / 2
        for index, spacing in enumerate(spacings)
    )
    return SpacingTest(pairs, chance_of_at_least(pairs, len(spacings)), bool(failed.max() > 1))


def chance_of_at_least(statistic: float, failures: int) -> float:
    """P(V >= statistic): V is a sum of uniforms on 0..k-1 for k = 1..n, and normal for large n."""
    n = failures
    if n > MAX_FOR_EXACT:
        deviation = np.sqrt(n * (n - 1) * (2 * n + 5) / 72)
        return float(special.ndtr((n * (n - 1) / 4 - statistic + 0.5) / deviation))
    chances: Array = np.ones(1)
    for k in range(1, n + 1):
        chances = np.convolve(chances, np.full(k, 1 / k))
    return float(chances[int(statistic) :].sum())
