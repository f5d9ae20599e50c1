"""Lives as levels, and the cleaning that comes before a fit: gaps, spikes and sheer length."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import median_filter

from guardband.domain.life import Life
from guardband.domain.reading import Floats
from guardband.learning.signal.signal import Signal

_GAP_PERIODS = 8
_SPIKE_SIGMAS = 4.5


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

    def merged(self, step: float) -> "Trace":
        """With the readings of each `step` of age averaged into one."""
        # The offset keeps evenly spaced readings off the borders between steps.
        slots = np.floor((self.ages - self.ages[0]) / step + 1e-6)
        firsts = np.flatnonzero(np.diff(slots, prepend=-1))
        samples = np.add.reduceat(self.samples, firsts)
        ages, levels = (
            np.add.reduceat(series * self.samples, firsts) / samples
            for series in (self.ages, self.levels)
        )
        return replace(self, ages=ages, levels=levels, samples=samples)


def traces_of(lives: list[Life], signal: Signal) -> list[Trace]:
    """A trace for each life that has a reading. Of readings at one age, the last counts."""
    traces = []
    for life in lives:
        levels = signal.levels(life)
        known = np.flatnonzero(np.isfinite(levels))
        known = known[np.diff(life.ages[known], append=np.inf) > 0]
        if len(known):
            series = life.ages[known], levels[known], life.samples[known]
            ended = life.ending != "running"
            traces.append(Trace(*series, life.end_age, life.failed, ended, life.from_new))
    return traces


def usual_period(traces: list[Trace]) -> float:
    """The median time between samples."""
    periods = np.concatenate([np.diff(t.ages) / t.samples[1:] for t in traces] + [np.empty(0)])
    return float(np.median(periods)) if len(periods) else 1.0


def period_at_failure(traces: list[Trace]) -> float:
    """The mean time between the two samples that a failure falls between. Failures come late in
    a life, and more often in a long interval than in a short one.
    """
    late = np.concatenate(
        [(np.diff(t.ages) / t.samples[1:])[-1 - len(t.ages) // 4 :] for t in traces]
    )
    late = np.minimum(late, _GAP_PERIODS * np.median(late))
    return float(late @ late / late.sum())


def converter_step(traces: list[Trace]) -> tuple[float, float]:
    """The step between the levels that occur, and one of them. The step is 0 if there is none."""
    levels = np.concatenate([trace.levels[trace.samples == 1] for trace in traces])
    distinct = np.unique(levels.round(9))
    if not 3 <= len(distinct) <= len(levels) / 3:
        return 0.0, 0.0
    gaps = np.diff(distinct)
    step = float(np.median(gaps))
    is_even = (np.abs(gaps / step - 1) < 0.05).mean() > 0.75
    return (step, float(distinct[np.abs(distinct - 1).argmin()])) if is_even else (0.0, 0.0)


def shortened(traces: list[Trace], period: float, readings: int) -> tuple[list[Trace], int]:
    """Traces of about `readings` readings at most, and how many periods each of those covers."""
    lengths = [len(trace.ages) for trace in traces]
    if np.median(lengths) <= readings and max(lengths) <= 8 * readings:
        return traces, 1
    spans = [trace.ages[-1] - trace.ages[0] for trace in traces]
    block = int(np.ceil(max(np.median(spans), max(spans) / 8) / period / readings))
    return [trace.merged(block * period) for trace in traces], block


def without_idle_gaps(traces: list[Trace]) -> tuple[list[Trace], float]:
    """If little wears during gaps, the machine stood still. Then close them up, and stretch all
    ages so that the fleet's total stays. Also returns that stretch, which is otherwise 1.
    """
    steps = [np.diff(trace.ages) for trace in traces]
    # Against its neighbours, so that a stretch of thinned readings is not taken for gaps.
    usual = [median_filter(step, 9, mode="mirror") if len(step) > 4 else step for step in steps]
    idle = [np.where(s > _GAP_PERIODS * u, s - u, 0) for s, u in zip(steps, usual, strict=True)]
    idle_time, all_time = sum(gap.sum() for gap in idle), sum(step.sum() for step in steps)
    if idle_time <= 0.02 * all_time:
        return traces, 1.0
    rise = sum(trace.levels[-1] - trace.levels[0] for trace in traces)
    rise_in_gaps = sum(
        np.diff(t.levels)[gap > 0].sum() for t, gap in zip(traces, idle, strict=True)
    )
    if rise_in_gaps >= 0.5 * rise * idle_time / all_time:
        return traces, 1.0
    stretch = all_time / (all_time - idle_time)
    closed = [
        replace(
            trace,
            ages=(trace.ages - np.append(0, np.cumsum(gap))) * stretch,
            end_age=(trace.end_age - gap.sum()) * stretch,
        )
        for trace, gap in zip(traces, idle, strict=True)
    ]
    return closed, float(stretch)


def reading_noise(traces: list[Trace]) -> float:
    """The standard deviation of one sample, from second differences, which cancel steady wear."""
    bends = [np.abs(np.diff(t.levels, 2)) * np.sqrt(t.samples[1:-1]) for t in traces]
    sizes = np.concatenate(bends)
    # A high quantile, because a coarse converter makes the median 0.
    return float(np.quantile(sizes, 0.8) / (1.2816 * np.sqrt(6))) if len(sizes) else 0.0


def without_spikes(traces: list[Trace], noise: float) -> tuple[list[Trace], Floats]:
    """Traces with lone outliers replaced by a running median, and the outliers' sizes.

    A median keeps steps, so a shock that lasts is left as wear.
    """
    cleaned, spikes = [], []
    for trace in traces:
        median = median_filter(trace.levels, 5, mode="nearest")
        excess = trace.levels - median
        is_spike = np.abs(excess) > _SPIKE_SIGMAS * noise
        # It must stand out on both sides, or the tip of a saw-tooth would pass for one.
        odd, usual = np.flatnonzero(is_spike), np.flatnonzero(~is_spike)
        after = np.searchsorted(usual, odd)  # the filter never moves the first or the last reading
        for beside in (usual[after - 1], usual[after]):
            rise = np.sign(excess[odd]) * (trace.levels[odd] - trace.levels[beside])
            is_spike[odd] &= rise > _SPIKE_SIGMAS * noise
        cleaned.append(replace(trace, levels=np.where(is_spike, median, trace.levels)))
        spikes.append(excess[is_spike])
    return cleaned, np.concatenate(spikes)
