"""Chooses how wear speeds up: not at all, with its level, or with age."""

import numpy as np

from guardband.learning.traces import Trace, shortened
from guardband.learning.wear.increments import IncrementFit, Increments, fit_increments
from guardband.learning.wear.model import Law, Pace

_GROWTH_STEP = 1.5
_SURGE_STEP = 1.2
_KNEE, _MIN_TOP = 0.6, 0.4  # a share of the highest level seen, and a level
_LIVES, _READINGS = 80, 48  # enough to choose by
_MANY_LIVES = 8
_SLIGHT, _CLEAR = 1.5, 3.0  # gains in log-likelihood


def fit_pace(data: Increments, pace: Pace) -> IncrementFit:
    """A pace that follows the level needs the levels, so they are refined in turn."""
    fit = fit_increments(data, pace if pace.law == "age" else Pace())
    for _ in range(2 if pace.follows_level else 0):
        fit = fit_increments(data, pace, fit)
    return fit


def with_surge(fit: IncrementFit) -> IncrementFit:
    """The fit with a knee, if the highest levels wear clearly faster than its law says.

    A law is fitted mostly to the many readings at low levels, yet only the pace near failure
    decides the limit.
    """
    data = fit.filtered.data
    top = float(np.quantile(np.maximum.reduceat(fit.levels(), data.firsts), 0.75))
    if fit.pace.law == "age" or top < _MIN_TOP:
        return fit
    knee, best = _KNEE * top, fit
    law = fit.pace.law if fit.pace.follows_level else "exponential"
    for rung in range(1, 17):
        surge = rung * np.log(_SURGE_STEP) / (top - knee)
        pace = fit.pace.model_copy(update={"law": law, "knee": knee, "surge": float(surge)})
        tried = fit_increments(data, pace, best)
        if _total(tried) < _total(best) + 0.3:
            break
        best = tried
    return best if _clearly_beat([best], fit) else fit


def choose_pace(traces: list[Trace], period: float) -> Pace:
    """Wear that speeds up as it grows is the safe side, so slight evidence will do for it. Wear
    that slows, or that follows age, must clearly do better on lives that did not choose it.
    """
    some = traces[:: 1 + len(traces) // _LIVES]
    some = [trace for trace in shortened(some, period, _READINGS)[0] if len(trace.ages) > 1] or some
    data = Increments(some)
    life = float(np.median([trace.end_age for trace in some]))
    steady = fit_increments(data, Pace())

    def ladder(law: Law, step: float) -> list[IncrementFit]:
        """Fits with ever more growth, while they improve."""
        fits = [steady]
        for rung in range(1, 17):
            fit = fit_increments(data, Pace(law=law, growth=step**rung, life=life), fits[-1])
            if _total(fit) < _total(fits[-1]) + 0.3:
                break
            fits.append(fit)
        return fits[1:]

    faster = ladder("exponential", _GROWTH_STEP) + ladder("linear", _GROWTH_STEP)
    safe = max((fit for fit in faster if _seems_better(fit, steady)), key=_total, default=steady)
    rivals = ladder("exponential", 1 / _GROWTH_STEP)
    if sum(trace.from_new for trace in some) >= min(len(some), 5):
        rivals += ladder("age", _GROWTH_STEP)
    return (max(rivals, key=_total) if rivals and _clearly_beat(rivals, safe) else safe).pace


def _total(fit: IncrementFit) -> float:
    return float(fit.scores.sum())


def _seems_better(fit: IncrementFit, holder: IncrementFit) -> bool:
    """Among many lives the gain must be shared, or a few large shocks would pass for a trend."""
    gains = fit.scores - holder.scores
    error = gains.std(ddof=1) * np.sqrt(len(gains)) if len(gains) >= _MANY_LIVES else 0
    return bool(gains.sum() > max(_SLIGHT, error))


def _clearly_beat(rivals: list[IncrementFit], holder: IncrementFit) -> bool:
    """Each life is scored under the rival that the other lives chose."""
    gains = np.array([fit.scores - holder.scores for fit in rivals])
    totals, lives = gains.sum(axis=1), gains.shape[1]
    if lives < 3:
        return bool(totals.max() > 3 * _CLEAR)
    held_out = gains[(totals[:, None] - gains).argmax(axis=0), np.arange(lives)]
    return bool(held_out.sum() > max(_CLEAR, 2 * held_out.std(ddof=1) * np.sqrt(lives)))
