"""Checks on held-out lives: which source to believe, and whether a strategy keeps its promise."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import pdtrc

from guardband.domain.reading import Floats
from guardband.learning.goal import Goal
from guardband.learning.limits.risk_curve import RiskCurve
from guardband.learning.limits.search import solved
from guardband.learning.limits.sources import Source, real_fleet
from guardband.learning.limits.tails import low_count
from guardband.learning.policy import Check
from guardband.learning.traces import Trace
from guardband.learning.vectorised import FilterConfig

_FOLDS = 3
_SURPRISE = 0.001

Builder = Callable[[list[Trace]], Source | None]


@dataclass(frozen=True, eq=False)
class Trial:
    """What each held-out life cost and how long it lasted, and how well that was foreseen."""

    costs: Floats
    lengths: Floats
    failures: int
    foreseen_failures: float
    log_score: float

    @property
    def cost_rate(self) -> float:
        return float(self.costs.sum() / max(self.lengths.sum(), 1e-300))

    @property
    def breaks_promise(self) -> bool:
        """Whether more failures got through than chance explains, even at the highest risk."""
        chance = float(pdtrc(max(self.failures - 1, 0), self.foreseen_failures))
        return self.failures > 1 and chance < _SURPRISE

    def is_clearly_worse_than(self, other: "Trial", errors: float = 1) -> bool:
        """By more than so many standard errors of the paired difference between the cost rates."""
        differences = self._influence() - other._influence()
        error = errors * np.sqrt(differences @ differences)
        return bool(self.cost_rate - other.cost_rate > error + 1e-9 * other.cost_rate)

    def _influence(self) -> Floats:
        return (self.costs - self.cost_rate * self.lengths) / max(self.lengths.sum(), 1e-300)

    def summary(self, candidate: str) -> Check:
        lives = len(self.costs)
        return Check(
            candidate=candidate, cost_rate=self.cost_rate, failures=self.failures, lives=lives
        )


class CrossCheck:
    """A source fitted again without each fold of the lives."""

    def __init__(self, traces: list[Trace], goal: Goal, period: float, build: Builder) -> None:
        self.goal = goal
        order = np.argsort([not trace.failed for trace in traces], kind="stable")
        self.folds = []
        for fold in range(min(_FOLDS, len(traces))):
            held_out = set(order[fold::_FOLDS].tolist())
            source = build([trace for i, trace in enumerate(traces) if i not in held_out])
            fleet = real_fleet([traces[i] for i in sorted(held_out)], goal, period)
            self.folds.append((source, fleet))

    def trial(self, watch: FilterConfig) -> Trial | None:
        """Replay each fold under the limit that the others chose. None if some could not."""
        fitted = [(source, fleet) for source, fleet in self.folds if source]
        if len(fitted) < len(self.folds):
            return None
        alarms = [fleet.alarm_levels(watch) for _, fleet in fitted]
        peaks = [np.maximum(levels.max(axis=0), 0) for levels in alarms]
        ended_badly = np.concatenate([fleet.failed for _, fleet in fitted])
        low_peaks = np.sort(np.concatenate(peaks)[ended_badly])[: low_count(ended_badly.sum())]
        failed, lengths, foreseen, log_score = [], [], 0.0, 0.0
        for (source, fleet), levels, own in zip(fitted, alarms, peaks, strict=True):
            choice = solved(source, watch)
            failed.append(fleet.failed & (own < choice.limit))
            lengths.append(fleet.lengths(levels, np.array([choice.limit]))[:, 0])
            foreseen += choice.prediction.failure_probability.high * len(own)
            log_score += _score_peaks(choice.outlook, own, fleet.failed, low_peaks)
            known = fleet.failed | (own >= choice.limit)
            log_score += _score_lengths(choice.prediction.mean_life, lengths[-1][known])
        missed = np.concatenate(failed)
        costs = self.goal.life_cost(missed.astype(float))
        return Trial(costs, np.concatenate(lengths), int(missed.sum()), foreseen, log_score)


def _score_peaks(outlook: RiskCurve, peaks: Floats, failed: np.ndarray, low_peaks: Floats) -> float:
    """The log-likelihood of peaks: near its value for a low one that failed, or else above it."""
    if not len(low_peaks):
        return 0.0

    def below(levels: Floats) -> Floats:
        return np.interp(levels, outlook.limits[:-1], outlook.risk[:-1], left=0, right=1)

    width = max(0.3 * low_peaks.std(), 0.005)
    upper = np.where(failed & (peaks <= low_peaks[-1]), below(peaks + width), 1)
    chances = upper - below(np.minimum(peaks, low_peaks[-1]) - width)
    return float(np.log(np.maximum(chances, 1e-4)).sum())


def _score_lengths(mean_life: float, lengths: Floats) -> float:
    """The normal log-likelihood of the mean life, but for a constant."""
    if len(lengths) < 2:
        return 0.0
    variance = lengths.var(ddof=1) / len(lengths) + (0.02 * mean_life) ** 2
    return float(-0.5 * (lengths.mean() - mean_life) ** 2 / variance)
