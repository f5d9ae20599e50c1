"""Notices when the newest lives no longer wear as the older ones did.

For several numbers of newest lives, their speed and their roughness are compared with those of the
lives before them, by a t-test of the log ratio. Only a change for the worse counts.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtr

from guardband.domain.reading import Floats
from guardband.learning.numerics import EPSILON
from guardband.learning.wear.increments import IncrementFit

_MIN_OLDER_LIVES = 5  # fewer do not show how much lives differ anyway
_SIGNIFICANCE = 1e-4  # strict, because the test is repeated for every split and at every refit
# A smaller change moves the best limit too little to be worth an alert. Scatter is a variance.
_MIN_SPEED_RATIO, _MIN_SCATTER_RATIO = 1.3, 2.0
_MIN_SCATTER = 0.01  # of the fleet's, so that readings without noise do not differ by rounding
_MIN_LIFE_SPREAD = 0.05  # lives always differ a little, even if the older ones happen not to
_REWEIGHTING_ROUNDS = 4  # the weights and the variance between lives depend on each other


class WearChange(NamedTuple):
    lives: int  # how many of the newest have changed
    reason: str


def find_change(fit: IncrementFit) -> WearChange | None:
    """The clearest change in lives that are given oldest first, if there is one."""
    lives, freedom = len(fit.data.counts), np.maximum(fit.data.counts - 1, EPSILON)
    scatters = np.maximum(fit.filtered.residual_squares / freedom, _MIN_SCATTER * fit.scale)
    scatter_variances = 2 * scatters.mean() ** 2 / freedom
    measures = (
        ("wear {:.1f} times as fast", _MIN_SPEED_RATIO, fit.filtered.speeds, fit.speed_variances),
        ("scatter {:.1f} times as much", _MIN_SCATTER_RATIO, scatters, scatter_variances),
    )
    found, min_p_value = None, _SIGNIFICANCE
    for newest in range(1, lives - _MIN_OLDER_LIVES + 1):
        for words, min_ratio, values, variances in measures:
            ratio, p_value = _compare(values, variances, newest)
            if ratio >= min_ratio and p_value < min_p_value:
                which = "life seems to" if newest == 1 else f"{newest} lives"
                reason = f"the newest {which} {words.format(ratio)} as the {lives - newest} before"
                found, min_p_value = WearChange(newest, reason), p_value
    return found


def _compare(values: Floats, variances: Floats, newest: int) -> tuple[float, float]:
    """The ratio of the newest lives' mean to the others', and its one-sided p-value."""
    older = values[:-newest]
    between = float(older.var())
    for _ in range(_REWEIGHTING_ROUNDS):
        weights = 1 / (variances[:-newest] + between)
        usual = older @ weights / weights.sum()
        excess = ((older - usual) ** 2 - variances[:-newest]) @ weights**2 / (weights @ weights)
        between = max(excess * len(older) / (len(older) - 1), (_MIN_LIFE_SPREAD * usual) ** 2)
    weights = 1 / (variances + between)
    old, new = weights[:-newest].sum(), weights[-newest:].sum()
    usual, recent = older @ weights[:-newest] / old, values[-newest:] @ weights[-newest:] / new
    if usual <= 0 or recent <= usual:
        return 1.0, 1.0
    t = np.log(recent / usual) * usual / np.sqrt(1 / old + 1 / new)
    return float(recent / usual), float(stdtr(len(older) - 1, -t))
