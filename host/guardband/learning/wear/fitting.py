"""Fits the wear model to traces: its pace, increments, noise, start and level of failure."""

import numpy as np

from guardband.domain.reading import Floats
from guardband.learning import traces as cleaning
from guardband.learning.numerics import EPSILON, fit_censored_normal, midpoint_quantiles
from guardband.learning.traces import Trace
from guardband.learning.wear.acceleration import choose_pace, fit_pace, with_surge
from guardband.learning.wear.increments import IncrementFit, Increments
from guardband.learning.wear.jumps import fit_jumps
from guardband.learning.wear.model import MIN_FAILURES_FOR_LEVEL, Failing, Jumps, Noise, Pace, Wear

READINGS_PER_LIFE = 320  # longer lives are averaged in blocks, which bounds the time of a fit
_MIN_INCREMENTS = 12  # beyond each life's first: with fewer, wear cannot be told from noise
_FIRST_BLOCK_SHARE = 0.75  # a life shorter than a block is split here, to give one increment
_MIN_SPIKES = 3  # one or two outliers give no rate of spikes
_SPIKE_QUANTILES = 32  # of the spikes' sizes: keeps their shape, and the policy file short
_MAX_PACE_ERROR = 0.3  # the error is an extrapolation, and unbounded it would forbid any limit
_SURGE_TO_ERROR = 3  # a law that needed a surge was wrong once, so a third of the surge is in doubt
_START_FRACTION = 10  # only the first tenth of a life says much about its level when new
# A rise must be two standard errors, or five if it is smaller than the noise. The channel, its
# direction and its pace were all picked for that rise, so noise often passes the usual test.
_CLEAR_RISE_ERRORS, _FAINT_RISE_ERRORS = 2, 5
# A failure is sudden if four standard errors and eight mean jumps would not have taken its life to
# the main limit. These are generous, because one sudden failure adds risk to every limit.
_SUDDEN_ERRORS, _SUDDEN_JUMPS = 4, 8
_MAX_FAILURE_SPREAD = 0.2  # failures that scatter more do not point to one level of failure
_MIN_FAILURE_SPREAD = 1e-3  # keeps the fit defined where all failures are at one level
_PRIOR_FAILURE_SPREAD = 0.1  # counts as one more failure, since two at one level may be chance


class WearFitter:
    """Cleans the traces once, and fits the model to them."""

    def __init__(self, traces: list[Trace], period: float | None) -> None:
        """`period` is the time between a node's samples; by default, as in the traces."""
        self.raw = [trace for trace in traces if len(trace.ages) > 1]
        self.has_enough_data = sum(len(trace.ages) - 2 for trace in self.raw) >= _MIN_INCREMENTS
        if not self.has_enough_data:
            return
        running, self.idle_stretch = cleaning.without_idle_gaps(self.raw)
        self.period = period * self.idle_stretch if period else cleaning.period_at_failure(running)
        self.single_noise = cleaning.reading_noise(running)
        cleaned, self.spikes = cleaning.without_spikes(running, self.single_noise)
        short, self.block = cleaning.shortened(cleaned, self.period, READINGS_PER_LIFE)
        self.traces = [
            merged if len(merged.ages) > 1 else full.merged(np.ptp(full.ages) * _FIRST_BLOCK_SHARE)
            for merged, full in zip(short, cleaned, strict=True)
        ]
        self.data = Increments(self.traces)

    def fit(self, pace: Pace | None = None) -> IncrementFit | None:
        """The increments' fit, or None unless the level is seen to rise."""
        if not self.has_enough_data:
            return None
        fit = fit_pace(self.data, pace or choose_pace(self.traces, self.period))
        fit = fit if pace else with_surge(fit)
        errors = _CLEAR_RISE_ERRORS if fit.mean_rise > fit.noise else _FAINT_RISE_ERRORS
        speeds, information = fit.filtered.speeds, fit.filtered.information
        rises = speeds @ information > errors * np.sqrt(fit.scale * information.sum())
        return fit if fit.rate > 0 and rises else None

    def wear(self, fit: IncrementFit, fails_at_one: bool) -> Wear | None:
        """The whole model, or None while nothing shows at which level lives fail."""
        jumps = fit_jumps(fit)
        failing = self._failing(fit, jumps, fails_at_one)
        if failing is None:
            return None
        start, start_spread = self._start(fit)
        variance_error = self._variance_error(fit, jumps)
        return Wear(
            period=self.period,
            pace=fit.pace,
            pace_error=_pace_error(fit, failing.level, variance_error),
            rate=fit.rate,
            rate_error=fit.rate_error / fit.rate,
            speed_spread=min(fit.spread, 1.0),
            variance=fit.variance,
            variance_error=variance_error,
            jumps=jumps,
            noise=self._noise(fit),
            start=start,
            start_spread=start_spread,
            failing=failing,
            lives=len(self.traces),
            idle_stretch=self.idle_stretch,
        )

    def _noise(self, fit: IncrementFit) -> Noise:
        single = fit.noise if self.block == 1 else self.single_noise
        step, offset = cleaning.converter_step(self.raw)
        noise = Noise(single=single, averaged=fit.noise, step=step, step_offset=offset)
        if len(self.spikes) < _MIN_SPIKES:
            return noise
        sizes = np.quantile(self.spikes, midpoint_quantiles(_SPIKE_QUANTILES))
        chance = len(self.spikes) / sum(len(trace.ages) for trace in self.raw)
        return noise.model_copy(update={"spike_chance": chance, "spikes": tuple(sizes.tolist())})

    def _variance_error(self, fit: IncrementFit, jumps: Jumps) -> float:
        """The relative error. Its square is k4 / k2^2 for the jumps of a gamma process, plus 2 / n
        for n normal increments, plus 8 sqrt(noise / wear) / n for the noise that hides them.
        """
        time = float(fit.filtered.paces @ self.data.steps)
        count = len(self.data.steps)
        noise_to_wear = fit.noise**2 * self.data.noise_after.mean() * count / (fit.variance * time)
        from_jumps = 6 * jumps.size**2 / (fit.variance * time)
        return float(min(np.sqrt(from_jumps + (2 + 8 * np.sqrt(noise_to_wear)) / count), 1.0))

    def _start(self, fit: IncrementFit) -> tuple[float, float]:
        """The level at age 0, from new lives' first readings less the wear expected by then."""
        starts, errors = [], []
        for trace, speed in zip(self.traces, fit.speeds, strict=True):
            if not trace.from_new or trace.ages[0] > 1 / _START_FRACTION * trace.ages[-1]:
                continue
            step_variance = fit.variance * (trace.ages[1] - trace.ages[0]) * trace.samples[0]
            extra = min(fit.noise / np.sqrt(step_variance), len(trace.ages) / _START_FRACTION)
            first = slice(1 + int(extra))
            ages, levels = trace.ages[first], trace.levels[first]
            starts.append(np.mean(levels - speed * ages * fit.pace.at(levels.mean(), ages / 2)))
            # The mean of a random walk has a third of the variance of its end.
            wear_time = ages[0] + (ages[-1] - ages[0]) / 3
            errors.append(fit.noise**2 / trace.samples[first].sum() + fit.variance * wear_time)
        if not starts:
            return 0.0, 0.0
        return float(np.mean(starts)), float(np.sqrt(max(np.var(starts) - np.mean(errors), 0)))

    def _failing(self, fit: IncrementFit, jumps: Jumps, fails_at_one: bool) -> Failing | None:
        data = self.data
        failed = np.array([trace.failed for trace in self.traces])
        unseen = np.array([trace.end_age - trace.ages[-1] for trace in self.traces])
        paces = fit.filtered.paces[data.lasts]
        ends = fit.levels[data.lasts] + fit.speeds * paces * (unseen - self.period / 2)
        survived = np.maximum.reduceat(fit.levels, data.firsts)[~failed]
        if not fails_at_one:
            is_known = failed.sum() >= MIN_FAILURES_FOR_LEVEL
            return _failure_level(ends[failed], survived) if is_known else None

        roughness = fit.pace.roughness(paces)
        variances = fit.scale * fit.filtered.level_variances()[data.lasts]
        variances += fit.variance * roughness**2 * (unseen + self.period)
        highest = ends + _SUDDEN_ERRORS * np.sqrt(variances)
        highest += _SUDDEN_JUMPS * roughness * jumps.size / jumps.share
        read_past = np.array([trace.levels[-1] >= 1 - EPSILON for trace in self.raw])
        sudden = int((failed & ~read_past & (highest < 1)).sum())
        if sudden >= MIN_FAILURES_FOR_LEVEL:
            learned = _failure_level(ends[failed], survived)
            if learned.spread < _MAX_FAILURE_SPREAD and learned.level < 1:
                return learned
        return Failing(sudden=sudden, exposure=sum(t.end_age - t.ages[0] for t in self.traces))


def _pace_error(fit: IncrementFit, failure_level: float, variance_error: float) -> float:
    """As for a straight line through the roughness at the levels seen, extrapolated to failure."""
    distance = abs(failure_level - fit.levels.mean()) / (fit.levels.std() or 1.0)
    surge = fit.pace.surge * max(failure_level - fit.pace.knee, 0)
    error = np.hypot(variance_error / 2 * distance, surge / _SURGE_TO_ERROR)
    return float(min(error, _MAX_PACE_ERROR))


def _failure_level(at_failure: Floats, survived: Floats) -> Failing:
    level, spread = fit_censored_normal(at_failure, survived, _MIN_FAILURE_SPREAD)
    count = len(at_failure)
    spread = np.sqrt(((count - 1) * spread**2 + _PRIOR_FAILURE_SPREAD**2 / count) / count)
    return Failing(level=level, spread=spread, seen=count)
