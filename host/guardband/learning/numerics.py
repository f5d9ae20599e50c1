"""Shared numerical tools: rounding guards, repeatable draws and a fit to censored values.

The uncertainty of a parameter is carried as `DRAWS` values. Each `stream` has its own fixed order,
so different streams form a Latin hypercube, and every run gives the same result.
"""

from functools import cache

import numpy as np
from scipy.special import chdtri, erfcx, ndtri, stdtrit

from guardband.domain.reading import Floats

TINY = 1e-300  # keeps a divisor or the argument of a logarithm above 0
EPSILON = 1e-9  # a smaller relative difference is a rounding error
NUDGE = 1e-6  # keeps a value that lies exactly on a boundary from being rounded below it
MIN_LIFE_SHARE = 1e-6  # floor on a life's length, so that service at age 0 has a finite cost rate
INTERVAL_QUANTILES = (0.05, 0.95)  # every interval that users see is a 90 % interval
DRAWS = 200  # leaves ten draws beyond each end of that interval; more would slow every step

_MAX_STUDENT = 10  # with one or two degrees of freedom, the extreme draws would dominate a mean
_MAX_EM_ROUNDS = 500  # bounds the time where nearly all values are censored
_EM_TOLERANCE = 3e-4  # of the spread: far below the sampling error of the fit
_MIN_Z = -25  # erfcx overflows below about -37, and the hazard is already 0 here


def midpoint_quantiles(count: int) -> Floats:
    """The middles of `count` equal parts of the range from 0 to 1."""
    return (np.arange(count) + 0.5) / count


def deal_folds(failed: list[bool], folds: int) -> np.ndarray:
    """Each life's fold. Failed lives are dealt first, so that they spread evenly."""
    return np.argsort(np.argsort(np.logical_not(failed), kind="stable")) % folds


def normal_scores(count: int, random: np.random.Generator) -> Floats:
    """Evenly spread standard normal values, shuffled."""
    return random.permutation(ndtri(midpoint_quantiles(count)))


@cache
def uniform_draws(stream: int) -> Floats:
    return np.random.default_rng(stream).permutation(midpoint_quantiles(DRAWS))


def normal_draws(stream: int) -> Floats:
    return ndtri(uniform_draws(stream))


@cache
def student_draws(freedom: int, stream: int) -> Floats:
    return np.clip(stdtrit(freedom, uniform_draws(stream)), -_MAX_STUDENT, _MAX_STUDENT)


@cache
def variance_ratio_draws(freedom: int, stream: int) -> Floats:
    """A true variance over its estimate, for an estimate with those degrees of freedom."""
    return freedom / chdtri(freedom, uniform_draws(stream))


def fit_censored_normal(exact: Floats, at_least: Floats, min_spread: float) -> tuple[float, float]:
    """Mean and standard deviation by expectation-maximisation, with Bessel's correction.

    A value known to exceed b counts as its conditional mean, m + s h((b - m) / s), where h is the
    normal hazard.
    """
    count = len(exact) + len(at_least)
    mean = float(exact.mean())
    spread = max(float(np.append(exact, at_least[at_least > mean]).std()), min_spread)
    for _ in range(_MAX_EM_ROUNDS if len(at_least) else 0):
        z = (at_least - mean) / spread
        hazard = np.sqrt(2 / np.pi) / erfcx(np.maximum(z, _MIN_Z) / np.sqrt(2))
        shift = ((exact - mean).sum() + spread * hazard.sum()) / count
        square = (((exact - mean) ** 2).sum() + spread**2 * (1 + z * hazard).sum()) / count
        before = spread
        mean, spread = mean + shift, max(np.sqrt(max(square - shift**2, 0)), min_spread)
        if abs(shift) + abs(spread - before) < _EM_TOLERANCE * spread:
            break
    return mean, float(spread * np.sqrt(len(exact) / max(len(exact) - 1, 1)))
