"""Replays a rule on held-out lives, to choose a risk model and to check what it predicts."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import pdtrc

from guardband.domain.reading import Floats
from guardband.learning.goal import Goal
from guardband.learning.limits.risk_curve import RiskCurve
from guardband.learning.limits.risk_models import RiskModel, real_lives
from guardband.learning.limits.search import best_rule
from guardband.learning.limits.tails import low_count
from guardband.learning.numerics import EPSILON, TINY, deal_folds
from guardband.learning.traces import Trace
from guardband.learning.vectorised import FilterConfig

FOLDS = 3  # each costs a fit and a simulation
_SIGNIFICANCE = 0.001  # strict, because the check is repeated at every refit
# A low peak is scored by the chance of a window around it. The window is a share of the low peaks'
# spread, with a floor for equal peaks, and wide enough to smooth the risk curve's steps.
_WINDOW_SHARE, _MIN_WINDOW = 0.3, 0.005
_MIN_CHANCE = 1e-4  # keeps one odd life from deciding between the models
_MEAN_LIFE_ERROR = 0.02  # a smaller error in the mean life is not held against a model


@dataclass(frozen=True, eq=False)
class HeldOutReplay:
    """What each held-out life cost and how long it lasted, and how well that was predicted."""

    costs: Floats
    lengths: Floats
    failures: int
    max_expected_failures: float
    log_score: float

    @property
    def cost_rate(self) -> float:
        return float(self.costs.sum() / max(self.lengths.sum(), TINY))

    @property
    def has_excess_failures(self) -> bool:
        """Whether more failures got through than chance explains, even at the highest risk."""
        if self.failures <= 1:
            return False
        return bool(pdtrc(self.failures - 1, self.max_expected_failures) < _SIGNIFICANCE)

    def is_clearly_worse_than(self, other: "HeldOutReplay", errors: float = 1) -> bool:
        """By more than so many standard errors of the paired difference between the cost rates."""
        differences = self._influence() - other._influence()
        error = errors * np.sqrt(differences @ differences)
        return bool(self.cost_rate - other.cost_rate > error + EPSILON * other.cost_rate)

    def _influence(self) -> Floats:
        return (self.costs - self.cost_rate * self.lengths) / max(self.lengths.sum(), TINY)


class CrossValidation:
    """A risk model fitted again without each fold. It needs `FOLDS` lives at least."""

    def __init__(
        self,
        traces: list[Trace],
        goal: Goal,
        period: float,
        fit: Callable[[list[Trace]], RiskModel | None],
    ) -> None:
        self.goal, self.folds = goal, []
        fold_of = deal_folds([trace.failed for trace in traces], FOLDS)
        for fold in range(FOLDS):
            if model := fit([traces[at] for at in np.flatnonzero(fold_of != fold)]):
                held_out = [traces[at] for at in np.flatnonzero(fold_of == fold)]
                self.folds.append((model, real_lives(held_out, goal, period)))

    def replay(self, config: FilterConfig) -> HeldOutReplay | None:
        """Replay each fold under the limit that the others chose. None if a fit failed."""
        if len(self.folds) < FOLDS:
            return None
        alarms = [lives.alarm_levels(config) for _, lives in self.folds]
        peaks = [np.maximum(levels.max(axis=0), 0) for levels in alarms]
        failed = np.concatenate([lives.failed for _, lives in self.folds])
        low_peaks = np.sort(np.concatenate(peaks)[failed])[: low_count(failed.sum())]
        misses, lengths, expected, log_score = [], [], 0.0, 0.0
        for (model, lives), levels, own in zip(self.folds, alarms, peaks, strict=True):
            rule = best_rule(model, config)
            misses.append(lives.failed & (own < rule.limit))
            lengths.append(lives.lengths(levels, np.array([rule.limit]))[:, 0])
            expected += rule.prediction.failure_probability.high * len(own)
            log_score += _score_peaks(rule.risk_curve, own, lives.failed, low_peaks)
            is_complete = lives.failed | (own >= rule.limit)
            log_score += _score_lengths(rule.prediction.mean_life, lengths[-1][is_complete])
        missed = np.concatenate(misses)
        costs = self.goal.life_cost(missed.astype(float))
        return HeldOutReplay(costs, np.concatenate(lengths), int(missed.sum()), expected, log_score)


def _score_peaks(curve: RiskCurve, peaks: Floats, failed: np.ndarray, low_peaks: Floats) -> float:
    """The log-likelihood of peaks. All but the low ones that failed are treated as censored."""
    if not len(low_peaks):
        return 0.0

    def below(levels: Floats) -> Floats:
        return np.interp(levels, curve.limits[:-1], curve.risk[:-1], left=0, right=1)

    width = max(_WINDOW_SHARE * low_peaks.std(), _MIN_WINDOW)
    upper = np.where(failed & (peaks <= low_peaks[-1]), below(peaks + width), 1)
    chances = upper - below(np.minimum(peaks, low_peaks[-1]) - width)
    return float(np.log(np.maximum(chances, _MIN_CHANCE)).sum())


def _score_lengths(mean_life: float, lengths: Floats) -> float:
    """The normal log-likelihood of the mean life, but for a constant."""
    if len(lengths) < 2:
        return 0.0
    variance = lengths.var(ddof=1) / len(lengths) + (_MEAN_LIFE_ERROR * mean_life) ** 2
    return float(-0.5 * (lengths.mean() - mean_life) ** 2 / variance)
