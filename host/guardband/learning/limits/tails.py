"""The chance that a life's peak lies below a limit, in the tail where few peaks have been seen."""

import numpy as np
from scipy.special import betaincinv, stdtr

from guardband.domain.reading import Floats
from guardband.learning import numerics

# The lowest 40 simulated peaks, an eighth at most, are too sparse to count and get a fitted tail.
_TAIL_PEAKS, _TAIL_FRACTION = 40, 8
_TAIL_LENGTH = 30  # in tail scales, where the chance is negligible
_MIN_TAIL_SCALE = 1e-6  # keeps the tail defined where the lowest peaks are equal
_CDF_POINTS = 40  # interpolating between so few ranks smooths the sampling noise
_NEVER = 1e30  # stands for an infinite peak, which interpolation cannot take
_LOW_SHARE, _MIN_LOW = 0.6, 10  # fewer real peaks would follow the low tail closer, with more noise
_MIN_SPREAD_SHARE = 0.01  # of the median peak: peaks that happen to be equal do not mean no risk
_MAD_TO_SIGMA = 1.4826  # for a normal distribution
_OUTLIER_SIGMAS = 5  # even the heavy tail below seldom gets so far
_OUTLIER_WIDTHS = 3  # an outlier's component ends about at the median: three standard deviations
_TAIL_FREEDOM = 12  # real peaks have heavier tails than a normal distribution
_SCORES = np.sinh(np.linspace(-5, 5, 401))  # a table is much faster than the function
_LOG_HEAVY_TAIL = np.log(stdtr(_TAIL_FREEDOM, _SCORES / np.sqrt(1 - 2 / _TAIL_FREEDOM)))


def empirical_cdf(peaks: Floats, limits: Floats) -> Floats:
    """The distribution function of many peaks, with an exponential tail below the lowest few."""
    ordered = np.minimum(np.sort(peaks), _NEVER)
    tail = min(_TAIL_PEAKS, len(ordered) // _TAIL_FRACTION)
    ranks = np.unique(np.geomspace(tail, len(ordered), _CDF_POINTS).astype(int))
    scale = max(float(ordered[tail] - ordered[:tail].mean()), _MIN_TAIL_SCALE)
    places = np.append(ordered[tail - 1] - _TAIL_LENGTH * scale, ordered[ranks - 1])
    log_chances = np.log(ranks / len(ordered))
    return np.exp(np.interp(limits, places, np.append(log_chances[0] - _TAIL_LENGTH, log_chances)))


def fitted_cdf(exact: Floats, at_least: Floats, limits: Floats) -> Floats:
    """The distribution function of a few peaks at the limits: a row for each draw.

    Only low peaks let failures through, so high ones are treated as censored. Low outliers are
    failures of another kind. Each is a separate, wide mixture component, so that it is neither
    ignored nor pulls the limit down for all the others.
    """
    exact = np.sort(exact)
    middle = float(np.median(exact))
    min_spread = _MIN_SPREAD_SHARE * (abs(middle) or 1)
    usual_spread = max(_MAD_TO_SIGMA * float(np.median(np.abs(exact - middle))), min_spread)
    is_outlier = (exact < middle - _OUTLIER_SIGMAS * usual_spread) & (len(exact) >= _MIN_LOW)
    outliers, rest = exact[is_outlier, None], exact[~is_outlier]

    low = rest[: low_count(len(rest))]
    bounds = np.append(at_least, rest[len(low) :])
    bounds = np.minimum(bounds, low[-1]) if len(low) < len(rest) else bounds
    mean, spread = numerics.fit_censored_normal(low, bounds, min_spread)
    spreads = spread * np.sqrt(numerics.variance_ratio_draws(len(low) - 1, stream=1))
    means = mean + spreads * numerics.normal_draws(stream=2) / np.sqrt(len(low))
    risks = _heavy_tailed((limits - means[:, None]) / spreads[:, None])
    if not len(outliers):
        return risks
    others = len(rest) + len(at_least)
    shares = betaincinv(len(outliers), others, numerics.uniform_draws(stream=3))[:, None]
    components = _heavy_tailed((limits - outliers) / ((middle - outliers) / _OUTLIER_WIDTHS))
    return (1 - shares) * risks + shares * components.mean(axis=0)


def low_count(peaks: int) -> int:
    """How many of so many peaks count as low."""
    return min(peaks, max(round(_LOW_SHARE * peaks), _MIN_LOW))


def _heavy_tailed(scores: Floats) -> Floats:
    """Student's distribution function, scaled to variance 1."""
    return np.exp(np.interp(scores, _SCORES, _LOG_HEAVY_TAIL))
