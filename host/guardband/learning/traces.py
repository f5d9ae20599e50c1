"""Lives as series of levels, and their cleaning before a fit: idle gaps, spikes and length."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import median_filter

from guardband.domain.reading import Floats
from guardband.learning.numerics import NUDGE

_GAP_PERIODS = 8  # a longer step is a gap; uneven sampling alone seldom makes one so long
_GAP_WINDOW = 9  # steps; a local median, so that thinned old readings are not taken for gaps
_MIN_IDLE_SHARE = 0.02  # less idle time than this hardly changes the rate of wear
_MAX_IDLE_WEAR = 0.5  # of the usual rate: halfway between standing still and running
_LATE_FRACTION = 4  # failures fall late, so the last quarter of a life gives their period
_MAX_LENGTH_RATIO = 8  # bounds the work for the longest life without coarsening the usual one
_SPIKE_WINDOW = 5  # readings; this median removes up to two outliers in a row
_SPIKE_SIGMAS = 4.5  # normal noise gets this far in about 7 of a million readings
# The median of absolute values is 0 on a coarse converter, so noise is read at a higher quantile.
_NOISE_QUANTILE, _NOISE_QUANTILE_SIGMAS = 0.8, 1.2816
# Readings count as quantised if at least three levels occur, three times each on average, and three
# quarters of their distances agree within 5 %. The rest may be levels that were skipped.
_MIN_LEVELS, _MIN_REPEATS, _MIN_EVEN_SHARE, _STEP_TOLERANCE = 3, 3, 0.75, 0.05
_LEVEL_DECIMALS = 9  # levels that differ only by rounding count as one


@dataclass(frozen=True, eq=False)
class Trace:
    """A life's levels, at strictly rising ages and with none missing."""

    ages: Floats
    levels: Floats
    samples: Floats
    end_age: float
    failed: bool
    ended: bool
    from_new: bool

    @property
    def periods(self) -> Floats:
        """The time between samples, before each reading but the first."""
        return np.diff(self.ages) / self.samples[1:]

    def merged(self, step: float) -> "Trace":
        """With the readings of each `step` of age averaged into one."""
        slots = np.floor((self.ages - self.ages[0]) / step + NUDGE)
        firsts = np.flatnonzero(np.diff(slots, prepend=-1))
        samples = np.add.reduceat(self.samples, firsts)
        ages, levels = (
            np.add.reduceat(series * self.samples, firsts) / samples
            for series in (self.ages, self.levels)
        )
        return replace(self, ages=ages, levels=levels, samples=samples)


def usual_period(traces: list[Trace]) -> float:
    """The median time between samples."""
    periods = np.concatenate([trace.periods for trace in traces] + [np.empty(0)])
    return float(np.median(periods)) if len(periods) else 1.0


def period_at_failure(traces: list[Trace]) -> float:
    """The mean length of the sampling interval in which a failure falls. A long interval is more
    likely to hold it than a short one.
    """
    late = np.concatenate([t.periods[-1 - len(t.ages) // _LATE_FRACTION :] for t in traces])
    late = np.minimum(late, _GAP_PERIODS * np.median(late))
    return float(late @ late / late.sum())


def converter_step(traces: list[Trace]) -> tuple[float, float]:
    """The step between quantised levels, and one such level. Both are 0 if there are no steps."""
    levels = np.concatenate([trace.levels[trace.samples == 1] for trace in traces])
    distinct = np.unique(levels.round(_LEVEL_DECIMALS))
    if not _MIN_LEVELS <= len(distinct) <= len(levels) / _MIN_REPEATS:
        return 0.0, 0.0
    gaps = np.diff(distinct)
    step = float(np.median(gaps))
    is_even = (np.abs(gaps / step - 1) < _STEP_TOLERANCE).mean() > _MIN_EVEN_SHARE
    return (step, float(distinct[np.abs(distinct - 1).argmin()])) if is_even else (0.0, 0.0)


def shortened(traces: list[Trace], period: float, readings: int) -> tuple[list[Trace], int]:
    """Traces of about `readings` readings at most, and how many periods each of those covers."""
    lengths = [len(trace.ages) for trace in traces]
    if np.median(lengths) <= readings and max(lengths) <= _MAX_LENGTH_RATIO * readings:
        return traces, 1
    spans = [trace.ages[-1] - trace.ages[0] for trace in traces]
    block = int(np.ceil(max(np.median(spans), max(spans) / _MAX_LENGTH_RATIO) / period / readings))
    return [trace.merged(block * period) for trace in traces], block


def without_idle_gaps(traces: list[Trace]) -> tuple[list[Trace], float]:
    """If little wears during gaps, the machine stood still. Then remove the gaps, and stretch all
    ages so that the fleet's total time stays. Also returns that stretch, which is otherwise 1.
    """
    steps = [np.diff(trace.ages) for trace in traces]
    idle = [_gap_times(each) for each in steps]
    idle_time, all_time = sum(gaps.sum() for gaps in idle), sum(each.sum() for each in steps)
    if idle_time <= _MIN_IDLE_SHARE * all_time:
        return traces, 1.0
    pairs = list(zip(traces, idle, strict=True))
    rise = sum(trace.levels[-1] - trace.levels[0] for trace in traces)
    rise_in_gaps = sum(np.diff(trace.levels)[gaps > 0].sum() for trace, gaps in pairs)
    if rise_in_gaps >= _MAX_IDLE_WEAR * rise * idle_time / all_time:
        return traces, 1.0
    stretch = all_time / (all_time - idle_time)
    closed = []
    for trace, gaps in pairs:
        ages = (trace.ages - np.append(0, np.cumsum(gaps))) * stretch
        closed.append(replace(trace, ages=ages, end_age=(trace.end_age - gaps.sum()) * stretch))
    return closed, float(stretch)


def _gap_times(steps: Floats) -> Floats:
    """For each step that is a gap, how much longer it is than its neighbours. Otherwise 0."""
    is_short = len(steps) <= _GAP_WINDOW // 2
    usual = steps if is_short else median_filter(steps, _GAP_WINDOW, mode="mirror")
    return np.where(steps > _GAP_PERIODS * usual, steps - usual, 0)


def reading_noise(traces: list[Trace]) -> float:
    """The standard deviation of one sample. Second differences cancel steady wear, and have six
    times the variance of the noise.
    """
    bends = [np.abs(np.diff(t.levels, 2)) * np.sqrt(t.samples[1:-1]) for t in traces]
    sizes = np.concatenate(bends)
    size = np.quantile(sizes, _NOISE_QUANTILE) if len(sizes) else 0.0
    return float(size / (_NOISE_QUANTILE_SIGMAS * np.sqrt(6)))


def without_spikes(traces: list[Trace], noise: float) -> tuple[list[Trace], Floats]:
    """Traces with lone outliers replaced by a running median, and the outliers' sizes.

    A median keeps steps, so a shock that lasts still counts as wear.
    """
    cleaned, spikes = [], []
    for trace in traces:
        median = median_filter(trace.levels, _SPIKE_WINDOW, mode="nearest")
        excess = trace.levels - median
        is_spike = np.abs(excess) > _SPIKE_SIGMAS * noise
        # A spike must stand out on both sides, or the tip of a saw-tooth would count as one.
        odd, usual = np.flatnonzero(is_spike), np.flatnonzero(~is_spike)
        after = np.searchsorted(usual, odd)  # the filter never moves the first or the last reading
        for beside in (usual[after - 1], usual[after]):
            rise = np.sign(excess[odd]) * (trace.levels[odd] - trace.levels[beside])
            is_spike[odd] &= rise > _SPIKE_SIGMAS * noise
        cleaned.append(replace(trace, levels=np.where(is_spike, median, trace.levels)))
        spikes.append(excess[is_spike])
    return cleaned, np.concatenate(spikes)
