"""Separates wear from noise, by the likelihood of the differences between readings.

Noise in one reading enters two neighbouring differences with opposite signs; wear enters one. So
the differences d of a life have the mean `speed * x` and a tridiagonal covariance:

    V[i, i] = variance * q[i] + noise^2 * (1 / n[i] + 1 / n[i+1])     V[i, i+1] = -noise^2 / n[i+1]

with x = pace * dt, q = roughness^2 * dt and n the samples in a reading. Factorising V is a Kalman
filter: it takes uneven steps as they come, and its likelihood does not care why a life was stopped.
Speeds differ between lives, normally about the rate, and are integrated out.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dpttrf, dtbtrs

from guardband.domain.reading import Floats
from guardband.learning.numerics import TINY
from guardband.learning.traces import Trace
from guardband.learning.wear.model import Pace

# The relative spreads of speed that are tried. Half of the prior says that lives are alike, and
# half that they differ, exponentially with a mean of a quarter. It matters only with few lives.
_SPREADS = np.array([0, 2, 4, 6, 8, 10, 12.5, 15, 18, 22, 26, 30, 35, 40, 50, 60, 80, 100]) / 100
_PRIOR_ALIKE, _PRIOR_MEAN_SPREAD = 0.5, 0.25
_DENSITY = np.gradient(_SPREADS)[1:] * np.exp(-_SPREADS[1:] / _PRIOR_MEAN_SPREAD)
_SPREAD_PRIOR = np.append(_PRIOR_ALIKE, (1 - _PRIOR_ALIKE) * _DENSITY / _DENSITY.sum())
_MIN_VARIANCE = 1e-12  # keeps the likelihood finite for readings without any noise
_LOG_RATIO_BOUNDS = -12, 8  # of wear's variance to noise's: from nearly all noise to nearly none
_LOG_RATIO_TOLERANCE = (
    0.1  # the likelihood is flat near its top, so a closer search only costs time
)


class Increments:
    """The differences of many traces, end to end. Each trace needs two readings."""

    def __init__(self, traces: list[Trace]) -> None:
        self.counts = np.array([len(trace.ages) - 1 for trace in traces])
        self.firsts = np.cumsum(self.counts) - self.counts
        self.lasts = self.firsts + self.counts - 1
        self.rises = np.concatenate([np.diff(trace.levels) for trace in traces])
        self.steps = np.concatenate([np.diff(trace.ages) for trace in traces])
        self.ages = np.concatenate([trace.ages[1:] for trace in traces]) - self.steps / 2
        self.levels = np.concatenate([trace.levels[1:] for trace in traces])
        self.noise_before = np.concatenate([1 / trace.samples[:-1] for trace in traces])
        self.noise_after = np.concatenate([1 / trace.samples[1:] for trace in traces])
        self.shared_noise = self.noise_after.copy()
        self.shared_noise[self.lasts] = 0

    def sum_per_life(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self.firsts)

    def per_increment(self, per_life: np.ndarray) -> np.ndarray:
        return np.repeat(per_life, self.counts)


class KalmanPass:
    """The Kalman filter's pass over the increments, for given variances."""

    def __init__(self, data: Increments, paces: Floats, wear_part: Floats, noise: float) -> None:
        """`wear_part` is variance * q, and `noise` a variance too."""
        self.data, self.paces, self.noise = data, paces, noise
        diagonal = wear_part + noise * (data.noise_before + data.noise_after)
        # LAPACK wants two rows at least; a last one that stands alone changes nothing.
        variances, gains, _ = dpttrf(np.append(diagonal, 1), -noise * data.shared_noise)
        columns = np.zeros((len(variances), 2), order="F")
        columns[:-1, 0], columns[:-1, 1] = data.rises, paces * data.steps
        band = np.array([variances, np.append(gains, 0)], order="F")
        innovations = dtbtrs(band, columns, uplo="L", diag="U")[0][:-1]
        self.variances = variances[:-1]
        self._rises, self._clock = innovations[:, 0], innovations[:, 1]
        weighted_clock = self._clock / self.variances
        # For each life: its own best speed, the inverse variance of that, and its residuals.
        self.information = data.sum_per_life(weighted_clock * self._clock)
        self.speeds = data.sum_per_life(weighted_clock * self._rises) / self.information
        squares = data.sum_per_life(self._rises**2 / self.variances)
        self.residual_squares = np.maximum(squares - self.speeds**2 * self.information, 0)

    def levels(self, speeds: Floats) -> Floats:
        """The hidden level after each increment, from the readings up to then."""
        innovations = self._rises - self.data.per_increment(speeds) * self._clock
        return self.data.levels - self.noise * self.data.noise_after * innovations / self.variances

    def level_variances(self) -> Floats:
        noise = self.noise * self.data.noise_after
        return np.maximum(noise * (1 - noise / self.variances), 0)


@dataclass(frozen=True, eq=False)
class IncrementFit:
    """The best variances for one pace. `scores` is each life's log-likelihood."""

    pace: Pace
    filtered: KalmanPass
    rate: float
    rate_error: float
    spread: float
    variance: float
    noise: float
    scale: float  # of the variances that `filtered` was given
    scores: Floats

    @property
    def data(self) -> Increments:
        return self.filtered.data

    def log_likelihood(self) -> float:
        return float(self.scores.sum())

    @property
    def speed_variances(self) -> Floats:
        """The variance of each life's own estimate of its speed."""
        return self.scale / self.filtered.information

    @property
    def speeds(self) -> Floats:
        """Each life's speed, shrunk toward the fleet's rate where its own evidence is weak."""
        between = (self.spread * self.rate) ** 2
        weight = between / (between + self.speed_variances)
        return self.rate + weight * (self.filtered.speeds - self.rate)

    @cached_property
    def levels(self) -> Floats:
        return self.filtered.levels(self.speeds)

    @property
    def mean_rise(self) -> float:
        """How far the hidden level climbs in a life."""
        return float(np.mean(self.levels[self.data.lasts] - self.levels[self.data.firsts]))


def fit_increments(
    data: Increments, pace: Pace, earlier: IncrementFit | None = None
) -> IncrementFit:
    """Maximise the likelihood. A pace that follows the level takes it from an `earlier` fit."""
    levels = np.zeros(len(data.rises))
    if earlier is not None:
        # Only what was known before an increment may predict it, or noise would count as pace.
        levels = np.roll(earlier.filtered.levels(np.full(len(data.counts), earlier.rate)), 1)
        levels[data.firsts] = np.median((data.levels - data.rises)[data.firsts])
        levels += earlier.rate * earlier.filtered.paces * data.steps / 2
    paces = pace.at(levels, data.ages)
    clock = pace.roughness(paces) ** 2 * data.steps
    usual_clock = float(np.median(clock / data.noise_after))

    def fit_at(log_ratio: float) -> IncrementFit:
        return _profile(data, pace, paces, clock, np.exp(log_ratio) / usual_clock)

    # Imported late: it takes 20 MB, and the daemon leaves fits to a worker process.
    from scipy.optimize import minimize_scalar

    best = minimize_scalar(
        lambda log_ratio: -fit_at(log_ratio).log_likelihood(),
        bounds=_LOG_RATIO_BOUNDS,
        method="bounded",
        options={"xatol": _LOG_RATIO_TOLERANCE},
    )
    return fit_at(best.x)


def _profile(
    data: Increments, pace: Pace, paces: Floats, clock: Floats, ratio: float
) -> IncrementFit:
    """The fit for one ratio of wear's variance to that of noise. Rows are the spreads tried."""
    filtered = KalmanPass(data, paces, ratio * clock, 1.0)
    own, information = filtered.speeds, filtered.information
    pooled = own @ information / information.sum()
    freedom = max(int(data.counts.sum()) - len(own), 1)
    scale = max(
        filtered.residual_squares.sum() / freedom, _MIN_VARIANCE / (1 + ratio * clock.mean())
    )

    variances = scale / information + (_SPREADS[:, None] * pooled) ** 2
    precision = (1 / variances).sum(axis=1)
    rates = (own / variances).sum(axis=1) / precision
    scores = -0.5 * (np.log(variances) + (own - rates[:, None]) ** 2 / variances)
    evidence = scores.sum(axis=1) - 0.5 * np.log(precision)
    posterior = _SPREAD_PRIOR * np.exp(evidence - evidence.max())
    posterior /= posterior.sum()
    rate = float(posterior @ rates)

    within = data.sum_per_life(np.log(filtered.variances)) + np.log(information)
    within += (data.counts - 1) * np.log(scale) + filtered.residual_squares / scale
    entropy = -posterior @ np.log(np.maximum(posterior, TINY) / _SPREAD_PRIOR)
    return IncrementFit(
        pace=pace,
        filtered=filtered,
        rate=rate,
        rate_error=float(np.sqrt(posterior @ (1 / precision + (rates - rate) ** 2))),
        spread=float(np.sqrt(posterior @ _SPREADS**2) * abs(pooled / (rate or 1))),
        variance=scale * ratio,
        noise=float(np.sqrt(scale)),
        scale=scale,
        scores=posterior @ scores - 0.5 * within + entropy / len(own),
    )
