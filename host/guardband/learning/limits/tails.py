"""The chance that a life's peak lies below a limit, out where few or no peaks have been seen."""

from collections.abc import Callable

import numpy as np
from scipy.special import betaincinv, stdtr

from guardband.domain.reading import Floats
from guardband.learning.censored import fit_censored_normal
from guardband.learning.limits import draws

_TAIL_LIVES = 40
_LOW_SHARE, _MIN_LOW = 0.6, 10
_STRAY_SIGMAS = 5
_TAIL_FREEDOM = 12  # real peaks have heavier tails than a normal distribution
_STANDARD = np.sinh(np.linspace(-5, 5, 401))
_LOG_HEAVY_TAIL = np.log(stdtr(_TAIL_FREEDOM, _STANDARD / np.sqrt(1 - 2 / _TAIL_FREEDOM)))


def counted(peaks: Floats) -> Callable[[Floats], Floats]:
    """The distribution function of many peaks, with an exponential tail beneath the lowest few."""
    ordered = np.minimum(np.sort(peaks), 1e30)
    tail = min(_TAIL_LIVES, len(ordered) // 8)
    ranks = np.unique(np.geomspace(tail, len(ordered), 40).astype(int))
    scale = max(float(ordered[tail] - ordered[:tail].mean()), 1e-6)
    places = np.append(ordered[tail - 1] - 30 * scale, ordered[ranks - 1])
    log_chances = np.log(ranks / len(ordered))
    log_chances = np.append(log_chances[0] - 30, log_chances)
    return lambda limits: np.exp(np.interp(limits, places, log_chances))


def fitted(exact: Floats, at_least: Floats, limits: Floats) -> Floats:
    """The distribution function of a few peaks at the limits: a row for each draw.

    Only low peaks let failures through, so high ones count as no more than "high". Strays, far
    below the rest, are failures of another kind. Each gets a wide bell of its own, so that they
    neither vanish nor drag the limit down for all the others.
    """
    exact = np.sort(exact)
    middle = float(np.median(exact))
    least_spread = 0.01 * (abs(middle) or 1)
    usual_spread = max(1.4826 * float(np.median(np.abs(exact - middle))), least_spread)
    is_stray = (exact < middle - _STRAY_SIGMAS * usual_spread) & (len(exact) >= _MIN_LOW)
    strays, rest = exact[is_stray], exact[~is_stray]

    low = rest[: low_count(len(rest))]
    bounds = np.append(at_least, rest[len(low) :])
    bounds = np.minimum(bounds, low[-1]) if len(low) < len(rest) else bounds
    mean, spread = fit_censored_normal(low, bounds, least_spread)
    spreads = spread * np.sqrt(draws.variance_ratios(1, len(low) - 1))
    means = mean + spreads * draws.normal(2) / np.sqrt(len(low))
    risks = _heavy_tailed((limits - means[:, None]) / spreads[:, None])
    if not len(strays):
        return risks
    shares = betaincinv(len(strays), len(rest) + len(at_least), draws.uniform(3))[:, None]
    bells = _heavy_tailed((limits - strays[:, None]) / ((middle - strays[:, None]) / 3))
    return (1 - shares) * risks + shares * bells.mean(axis=0)


def low_count(peaks: int) -> int:
    """How many of so many peaks are low ones."""
    return min(peaks, max(round(_LOW_SHARE * peaks), _MIN_LOW))


def _heavy_tailed(standard: Floats) -> Floats:
    """Student's distribution function, scaled to variance 1."""
    return np.exp(np.interp(standard, _STANDARD, _LOG_HEAVY_TAIL))
