"""Separates wear from noise, by the likelihood of the differences between readings.

Noise in one reading enters two neighbouring differences with opposite signs; wear enters one. So
the differences d of a life have the mean `speed * x` and a tridiagonal covariance:

    V[i, i] = variance * q[i] + noise^2 * (1 / n[i] + 1 / n[i+1])     V[i, i+1] = -noise^2 / n[i+1]

with x = pace * dt, q = roughness^2 * dt and n the samples in a reading. Factorising V is a Kalman
filter: it takes uneven steps as they come, and its likelihood does not care why a life was stopped.
Speeds differ between lives, normally about the rate, and are integrated out.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dpttrf, dtbtrs

from guardband.domain.reading import Floats
from guardband.learning.traces import Trace
from guardband.learning.wear.model import Pace

# The relative spreads of speed that are tried. Half of the prior says that lives are alike.
SPREADS = np.array([0, 0.02, 0.04, 0.06, 0.08, 0.1, 0.125, 0.15, 0.18, 0.22, 0.26, 0.3, 0.35, 0.4])
SPREADS = np.append(SPREADS, [0.5, 0.6, 0.8, 1.0])
_DENSITY = np.gradient(SPREADS)[1:] * np.exp(-SPREADS[1:] / 0.25)
_SPREAD_PRIOR = np.append(0.5, 0.5 * _DENSITY / _DENSITY.sum())
_MIN_VARIANCE = 1e-12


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

    def by_life(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self.firsts)

    def spread_out(self, by_life: np.ndarray) -> np.ndarray:
        return np.repeat(by_life, self.counts)


class Filtered:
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
        surprises = dtbtrs(band, columns, uplo="L", diag="U")[0][:-1]
        self.variances = variances[:-1]
        self._rises, self._clock = surprises[:, 0], surprises[:, 1]
        weighted_clock = self._clock / self.variances
        # For each life: its own best speed, the inverse variance of that, and what is left over.
        self.information = data.by_life(weighted_clock * self._clock)
        self.speeds = data.by_life(weighted_clock * self._rises) / self.information
        squares = data.by_life(self._rises**2 / self.variances)
        self.misses = np.maximum(squares - self.speeds**2 * self.information, 0)

    def levels(self, speeds: Floats) -> Floats:
        """The hidden level after each increment, from the readings up to then."""
        surprises = self._rises - self.data.spread_out(speeds) * self._clock
        return self.data.levels - self.noise * self.data.noise_after * surprises / self.variances

    def level_variances(self) -> Floats:
        noise = self.noise * self.data.noise_after
        return np.maximum(noise * (1 - noise / self.variances), 0)


@dataclass(frozen=True, eq=False)
class IncrementFit:
    """The best variances for one pace. `scores` is each life's log-likelihood."""

    pace: Pace
    filtered: Filtered
    rate: float
    rate_error: float
    spread: float
    variance: float
    noise: float
    scale: float  # of the variances that `filtered` was given
    scores: Floats

    @property
    def speed_variances(self) -> Floats:
        """How far each life's own best speed may be from its true one."""
        return self.scale / self.filtered.information

    @property
    def speeds(self) -> Floats:
        """Each life's speed, drawn toward the rate as far as its evidence is thin."""
        between = (self.spread * self.rate) ** 2
        trust = between / (between + self.speed_variances)
        return self.rate + trust * (self.filtered.speeds - self.rate)

    def levels(self) -> Floats:
        return self.filtered.levels(self.speeds)


def fit_increments(
    data: Increments, pace: Pace, earlier: IncrementFit | None = None
) -> IncrementFit:
    """Maximise the likelihood. A pace that follows the level takes it from an `earlier` fit."""
    levels = np.zeros(len(data.rises))
    if earlier is not None:
        # Only what was known before an increment may predict it, or noise would pass for pace.
        levels = np.roll(earlier.filtered.levels(np.full(len(data.counts), earlier.rate)), 1)
        levels[data.firsts] = np.median((data.levels - data.rises)[data.firsts])
        levels += earlier.rate * earlier.filtered.paces * data.steps / 2
    paces = pace.at(levels, data.ages)
    clock = pace.roughness(paces) ** 2 * data.steps
    usual_clock = float(np.median(clock / data.noise_after))

    def fit_at(log_ratio: float) -> IncrementFit:
        return _profile(data, pace, paces, clock, np.exp(log_ratio) / usual_clock)

    # Only a fit needs it, and the daemon, which leaves fits to a worker, is 20 MB the smaller.
    from scipy.optimize import minimize_scalar

    best = minimize_scalar(
        lambda log_ratio: -fit_at(log_ratio).scores.sum(),
        bounds=(-12, 8),
        method="bounded",
        options={"xatol": 0.1},
    )
    return fit_at(best.x)


def _profile(
    data: Increments, pace: Pace, paces: Floats, clock: Floats, ratio: float
) -> IncrementFit:
    """The fit for one ratio of wear's variance to that of noise. Rows are the spreads tried."""
    filtered = Filtered(data, paces, ratio * clock, 1.0)
    own, information = filtered.speeds, filtered.information
    pooled = own @ information / information.sum()
    freedom = max(int(data.counts.sum()) - len(own), 1)
    scale = max(filtered.misses.sum() / freedom, _MIN_VARIANCE / (1 + ratio * clock.mean()))

    variances = scale / information + (SPREADS[:, None] * pooled) ** 2
    precision = (1 / variances).sum(axis=1)
    rates = (own / variances).sum(axis=1) / precision
    scores = -0.5 * (np.log(variances) + (own - rates[:, None]) ** 2 / variances)
    evidence = scores.sum(axis=1) - 0.5 * np.log(precision)
    belief = _SPREAD_PRIOR * np.exp(evidence - evidence.max())
    belief /= belief.sum()
    rate = float(belief @ rates)

    within = data.by_life(np.log(filtered.variances)) + np.log(information)
    within += (data.counts - 1) * np.log(scale) + filtered.misses / scale
    entropy = -belief @ np.log(np.maximum(belief, 1e-300) / _SPREAD_PRIOR)
    return IncrementFit(
        pace=pace,
        filtered=filtered,
        rate=rate,
        rate_error=float(np.sqrt(belief @ (1 / precision + (rates - rate) ** 2))),
        spread=float(np.sqrt(belief @ SPREADS**2) * abs(pooled / (rate or 1))),
        variance=scale * ratio,
        noise=float(np.sqrt(scale)),
        scale=scale,
        scores=belief @ scores - 0.5 * within + entropy / len(own),
    )
