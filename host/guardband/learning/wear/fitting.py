"""Fits the wear model to traces: its pace, increments, noise, start and level of failure."""

import numpy as np

from guardband.domain.reading import Floats
from guardband.learning.censored import fit_censored_normal
from guardband.learning.traces import (
    Trace,
    converter_step,
    period_at_failure,
    reading_noise,
    shortened,
    without_idle_gaps,
    without_spikes,
)
from guardband.learning.wear.increments import IncrementFit, Increments
from guardband.learning.wear.jumps import fit_jumps
from guardband.learning.wear.model import Failing, Jumps, Noise, Pace, Wear
from guardband.learning.wear.pace import choose_pace, fit_pace, with_surge

_READINGS_A_LIFE = 320
_MIN_INCREMENTS = 12
_SPIKES_KEPT = 32
_MAX_PACE_ERROR = 0.3
_PRIOR_FAILURE_SPREAD = 0.1
_CLEAR_RISE_ERRORS, _FAINT_RISE_ERRORS = 2, 5


class WearFitter:
    """Traces made ready for fitting, and what a fit of them says."""

    def __init__(self, traces: list[Trace], period: float | None) -> None:
        """`period` is the time between a node's samples; by default, as in the traces."""
        self.raw = [trace for trace in traces if len(trace.ages) > 1]
        self.is_enough = sum(len(trace.ages) - 2 for trace in self.raw) >= _MIN_INCREMENTS
        if not self.is_enough:
            return
        running, self.idle_stretch = without_idle_gaps(self.raw)
        self.period = period * self.idle_stretch if period else period_at_failure(running)
        self.single_noise = reading_noise(running)
        cleaned, self.spikes = without_spikes(running, self.single_noise)
        short, self.block = shortened(cleaned, self.period, _READINGS_A_LIFE)
        pairs = zip(short, cleaned, strict=True)
        self.traces = [a if len(a.ages) > 1 else _ends_only(b) for a, b in pairs]
        self.data = Increments(self.traces)

    def fit(self, pace: Pace | None = None) -> IncrementFit | None:
        """The increments' fit, or None unless the level is seen to rise."""
        if not self.is_enough:
            return None
        fit = fit_pace(self.data, pace or choose_pace(self.traces, self.period))
        fit = fit if pace else with_surge(fit)
        return fit if _rises(fit) else None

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
        step, offset = converter_step(self.raw)
        noise = Noise(single=single, averaged=fit.noise, step=step, step_offset=offset)
        if len(self.spikes) < 3:
            return noise
        sizes = np.quantile(self.spikes, (np.arange(_SPIKES_KEPT) + 0.5) / _SPIKES_KEPT)
        chance = len(self.spikes) / sum(len(trace.ages) for trace in self.raw)
        return noise.model_copy(update={"spike_chance": chance, "spikes": tuple(sizes.tolist())})

    def _variance_error(self, fit: IncrementFit, jumps: Jumps) -> float:
        """Few jumps make the variance uncertain, and so does noise that hides them."""
        time = float(fit.filtered.paces @ self.data.steps)
        count = len(self.data.steps)
        noise_to_wear = fit.noise**2 * self.data.noise_after.mean() * count / (fit.variance * time)
        lumps = 6 * jumps.size**2 / (fit.variance * time)
        return float(min(np.sqrt(lumps + (2 + 8 * np.sqrt(noise_to_wear)) / count), 1.0))

    def _start(self, fit: IncrementFit) -> tuple[float, float]:
        """The level at age 0, from new lives' first readings less the wear expected by then."""
        starts, errors = [], []
        for trace, speed in zip(self.traces, fit.speeds, strict=True):
            if trace.from_new and trace.ages[0] <= 0.1 * trace.ages[-1]:
                wear_a_step = fit.variance * (trace.ages[1] - trace.ages[0]) * trace.samples[0]
                count = 1 + int(min(fit.noise / np.sqrt(wear_a_step), len(trace.ages) / 10))
                ages, levels = trace.ages[:count], trace.levels[:count]
                starts.append(np.mean(levels - speed * ages * fit.pace.at(levels.mean(), ages / 2)))
                wear_since = ages[0] + (ages[-1] - ages[0]) / 3
                errors.append(
                    fit.noise**2 / trace.samples[:count].sum() + fit.variance * wear_since
                )
        if not starts:
            return 0.0, 0.0
        return float(np.mean(starts)), float(np.sqrt(max(np.var(starts) - np.mean(errors), 0)))

    def _failing(self, fit: IncrementFit, jumps: Jumps, fails_at_one: bool) -> Failing | None:
        data, levels = self.data, fit.levels()
        failed = np.array([trace.failed for trace in self.traces])
        unseen = np.array([trace.end_age - trace.ages[-1] for trace in self.traces])
        paces = fit.filtered.paces[data.lasts]
        roughness = fit.pace.roughness(paces)
        ends = levels[data.lasts] + fit.speeds * paces * (unseen - self.period / 2)
        doubt = fit.scale * fit.filtered.level_variances()[data.lasts]
        doubt += fit.variance * roughness**2 * (unseen + self.period)
        survived = np.maximum.reduceat(levels, data.firsts)[~failed]

        if not fails_at_one:
            return _learned_level(ends[failed], survived) if failed.sum() >= 2 else None
        reach = ends + 4 * np.sqrt(doubt) + 8 * roughness * jumps.size / jumps.share
        read_past = np.array([trace.levels[-1] >= 1 - 1e-9 for trace in self.raw])
        unwarned = failed & ~read_past & (reach < 1)
        if unwarned.sum() >= 2:
            learned = _learned_level(ends[failed], survived)
            if learned.spread < 0.2 and learned.level < 1:
                return learned
        exposure = sum(trace.end_age - trace.ages[0] for trace in self.traces)
        return Failing(sudden=int(unwarned.sum()), exposure=exposure)


def mean_rise(fit: IncrementFit) -> float:
    """How far the hidden level climbs in a life."""
    levels, data = fit.levels(), fit.filtered.data
    return float(np.mean(levels[data.lasts] - levels[data.firsts]))


def _rises(fit: IncrementFit) -> bool:
    """A rise that is smaller than the noise needs stronger evidence. The channel, its direction
    and its pace were all picked for it, so mere noise often passes the usual test.
    """
    filtered = fit.filtered
    errors = _CLEAR_RISE_ERRORS if mean_rise(fit) > fit.noise else _FAINT_RISE_ERRORS
    error = np.sqrt(fit.scale * filtered.information.sum())
    return bool(fit.rate > 0 and filtered.speeds @ filtered.information > errors * error)


def _pace_error(fit: IncrementFit, failure_level: float, variance_error: float) -> float:
    """As for a straight line through the roughness at the levels seen, read off at failure. A law
    that needed a surge has been wrong once, so a third of that is doubted too.
    """
    levels = fit.levels()
    distance = abs(failure_level - levels.mean()) / (levels.std() or 1.0)
    surge = fit.pace.surge * max(failure_level - fit.pace.knee, 0)
    return float(min(np.hypot(variance_error / 2 * distance, surge / 3), _MAX_PACE_ERROR))


def _ends_only(trace: Trace) -> Trace:
    return trace.merged((trace.ages[-1] - trace.ages[0]) * 0.75)


def _learned_level(at_failure: Floats, survived: Floats) -> Failing:
    """Two failures at one level may be chance, so a usual spread counts as one more."""
    level, spread = fit_censored_normal(at_failure, survived, 1e-3)
    count = len(at_failure)
    spread = np.sqrt(((count - 1) * spread**2 + _PRIOR_FAILURE_SPREAD**2 / count) / count)
    return Failing(level=level, spread=spread, seen=count)
