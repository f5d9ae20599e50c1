"""The mean number of failures by each age, for repaired machines all watched over one period."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from guardband.planning.models import NotApplicable
from guardband.planning.models.distributions import Array
from guardband.planning.models.lifetimes import Lives

Histories = Sequence[Sequence[float]]  # each machine's ages at failure
_RESAMPLES = 1000
_RESAMPLED_AGES = 200


def band_factor(confidence: float) -> float:
    """The x that Brownian motion stays within, over unit time, with this probability.

    L(x) = (4 / pi) sum over odd k of +-exp(-k^2 pi^2 / (8 x^2)) / k
    """
    odd = np.arange(1, 200, 2)
    terms = (-1) ** (odd // 2) / odd * 4 / np.pi
    return optimize.brentq(
        lambda x: terms @ np.exp(-((odd * np.pi / x) ** 2) / 8) - confidence, 0.1, 10
    )


def machines_needed(mean_count: float, error: float, confidence: float) -> int:
    """n = x^2 H / error^2, for the whole curve to be within `error` failures a machine."""
    return math.ceil(band_factor(confidence) ** 2 * mean_count / error**2)


@dataclass(frozen=True)
class FailureCurve:
    ages: Array
    mean_counts: Array
    band: float
    machines_differ: bool


def failure_curve(histories: Histories, confidence: float) -> FailureCurve:
    """H(age) = failures so far / n machines, within x sqrt(H(end) / n) at all ages at once.

    That band needs Poisson counts. Where a dispersion test says that machines differ more than
    that, whole machines are resampled, and the wider band is kept.
    """
    totals = np.array([len(history) for history in histories])
    if not totals.any():
        raise NotApplicable("No failure has been recorded yet, so there is no curve to draw.")
    machines, mean = len(totals), totals.mean()
    ages = np.sort(np.concatenate([np.asarray(history, float) for history in histories]))
    band = band_factor(confidence) * math.sqrt(mean / machines)
    dispersion = ((totals - mean) ** 2).sum() / mean
    differ = machines > 1 and bool(special.chdtrc(machines - 1, dispersion) < 0.05)
    if differ:
        band = max(band, _resampled_band(histories, ages, confidence))
    return FailureCurve(ages, np.arange(1, len(ages) + 1) / machines, band, differ)


def _resampled_band(histories: Histories, ages: Array, confidence: float) -> float:
    ages = np.quantile(ages, np.linspace(0, 1, _RESAMPLED_AGES))
    counts = np.array([np.searchsorted(np.sort(one), ages, side="right") for one in histories])
    n = len(histories)
    picks = np.random.default_rng(0).multinomial(n, np.full(n, 1 / n), _RESAMPLES)
    return float(np.quantile(np.abs((picks - 1.0) @ counts / n).max(axis=1), confidence))


def as_lives(histories: Histories, watched_to: Sequence[float]) -> Lives:
    """A repair that leaves wear untouched starts a life that enters at the age of the failure.

    The hazard fitted to these lives is the machines' failure intensity.
    """
    rows = []
    for history, end in zip(histories, watched_to, strict=True):
        previous = 0.0
        for age in sorted(history):
            # Two failures at one age: the second enters an instant before it.
            rows.append((age, True, min(previous, math.nextafter(age, 0))))
            previous = age
        rows.append((end, False, previous))
    return Lives(*zip(*rows, strict=True))
