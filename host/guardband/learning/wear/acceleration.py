"""Chooses how wear speeds up: not at all, with its level, or with age."""

from collections.abc import Callable

import numpy as np

from guardband.learning.traces import Trace, shortened
from guardband.learning.wear.increments import IncrementFit, Increments, fit_increments
from guardband.learning.wear.model import Law, Pace

_GROWTH_STEP, _SURGE_STEP = 1.5, 1.2  # the searches' factors; finer ones would take more fits
_MAX_SEARCH_STEPS = 16  # reaches a growth of 650 and a surge of 18
LEVEL_REFINEMENTS = 2  # pace and levels depend on each other, so they are refined in turn
_MAX_LIVES, _MAX_READINGS = 80, 48  # a coarse sample shows the law, and keeps the search quick
# A surge covers the top 40 % of the level that a quarter of the lives reach, so that it has data.
_TOP_QUANTILE, _KNEE_SHARE = 0.75, 0.6
_MIN_TOP_LEVEL = 0.4  # lower levels say nothing about the pace near failure
_MIN_LIVES_FOR_AGE = 5  # seen from new; the ages of the others are not known
_MIN_LIVES_FOR_ERROR = 8  # with fewer, the standard error of a gain is itself too uncertain
# Gains in log-likelihood: enough to go on searching, to accept a law on the safe side, and to
# accept any other. The last needs two standard errors too.
_MIN_STEP_GAIN, _SLIGHT_GAIN, _CLEAR_GAIN, _CLEAR_ERRORS = 0.3, 1.5, 3.0, 2
_MIN_LIVES_TO_HOLD_OUT, _UNCHECKED_GAIN = 3, 9.0  # fewer cannot be checked, so they need more


def fit_pace(data: Increments, pace: Pace) -> IncrementFit:
    fit = fit_increments(data, pace if pace.law == "age" else Pace())
    for _ in range(LEVEL_REFINEMENTS if pace.follows_level else 0):
        fit = fit_increments(data, pace, fit)
    return fit


def with_surge(fit: IncrementFit) -> IncrementFit:
    """The fit with a knee, if the highest levels wear clearly faster than its law says.

    A law is fitted mostly to the many readings at low levels, yet only the pace near failure
    decides the limit.
    """
    top = float(np.quantile(np.maximum.reduceat(fit.levels, fit.data.firsts), _TOP_QUANTILE))
    if fit.pace.law == "age" or top < _MIN_TOP_LEVEL:
        return fit
    knee, law = _KNEE_SHARE * top, fit.pace.law if fit.pace.follows_level else "exponential"

    def pace_at(step: int) -> Pace:
        surge = float(step * np.log(_SURGE_STEP) / (top - knee))
        return fit.pace.model_copy(update={"law": law, "knee": knee, "surge": surge})

    best = _improving_fits(fit, pace_at)[-1:]
    return best[0] if _clearly_beat(best, fit) else fit


def choose_pace(traces: list[Trace], period: float) -> Pace:
    """Wear that speeds up with its level is the safe assumption, and needs only slight evidence.
    Wear that slows, or that follows age, must clearly do better on held-out lives.
    """
    some = traces[:: 1 + len(traces) // _MAX_LIVES]
    some = [t for t in shortened(some, period, _MAX_READINGS)[0] if len(t.ages) > 1] or some
    life = float(np.median([trace.end_age for trace in some]))
    steady = fit_increments(Increments(some), Pace())

    def search(law: Law, factor: float) -> list[IncrementFit]:
        return _improving_fits(steady, lambda step: Pace(law=law, growth=factor**step, life=life))

    faster = search("exponential", _GROWTH_STEP) + search("linear", _GROWTH_STEP)
    better = [fit for fit in faster if _seems_better(fit, steady)]
    safe = max(better, key=IncrementFit.log_likelihood, default=steady)
    rivals = search("exponential", 1 / _GROWTH_STEP)
    if sum(trace.from_new for trace in some) >= min(len(some), _MIN_LIVES_FOR_AGE):
        rivals += search("age", _GROWTH_STEP)
    best = max(rivals, key=IncrementFit.log_likelihood) if _clearly_beat(rivals, safe) else safe
    return best.pace


def _improving_fits(start: IncrementFit, pace_at: Callable[[int], Pace]) -> list[IncrementFit]:
    """Fits for the paces of step 1, 2, ..., for as long as each improves on the one before."""
    fits = [start]
    for step in range(1, _MAX_SEARCH_STEPS + 1):
        fit = fit_increments(start.data, pace_at(step), fits[-1])
        if fit.log_likelihood() < fits[-1].log_likelihood() + _MIN_STEP_GAIN:
            break
        fits.append(fit)
    return fits[1:]


def _seems_better(fit: IncrementFit, current: IncrementFit) -> bool:
    """Many lives must share the gain, or a few large shocks would be taken for a trend."""
    gains = fit.scores - current.scores
    error = gains.std(ddof=1) * np.sqrt(len(gains)) if len(gains) >= _MIN_LIVES_FOR_ERROR else 0
    return bool(gains.sum() > max(_SLIGHT_GAIN, error))


def _clearly_beat(rivals: list[IncrementFit], current: IncrementFit) -> bool:
    """Each life is scored under the rival that the other lives prefer."""
    if not rivals:
        return False
    gains = np.array([fit.scores - current.scores for fit in rivals])
    totals, lives = gains.sum(axis=1), gains.shape[1]
    if lives < _MIN_LIVES_TO_HOLD_OUT:
        return bool(totals.max() > _UNCHECKED_GAIN)
    held_out = gains[(totals[:, None] - gains).argmax(axis=0), np.arange(lives)]
    error = held_out.std(ddof=1) * np.sqrt(lives)
    return bool(held_out.sum() > max(_CLEAR_GAIN, _CLEAR_ERRORS * error))
