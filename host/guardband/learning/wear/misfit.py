"""Notices when the newest lives no longer wear as the older ones did.

For several numbers of newest lives, their speed and their roughness are compared with those of the
lives before them, by a t-test of the log ratio. Only a change for the worse counts, and only one
that is both large and beyond doubt, since the test is repeated at every refit.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr

from guardband.domain.reading import Floats
from guardband.learning.wear.increments import IncrementFit

_MIN_OLDER_LIVES = 5
_SIGNIFICANCE = 1e-4


@dataclass(frozen=True)
class Change:
    lives: int
    reason: str


def find_change(fit: IncrementFit) -> Change | None:
    """The clearest change in lives that are given oldest first, if there is one."""
    counts = fit.filtered.data.counts
    freedom = np.maximum(counts - 1, 1e-9)
    # The floor keeps readings without noise from differing by their rounding.
    scatters = np.maximum(fit.filtered.misses / freedom, 0.01 * fit.scale)
    measures = (
        ("wear {:.1f} times as fast as", 1.3, fit.filtered.speeds, fit.speed_variances),
        ("scatter {:.1f} times as much as", 2.0, scatters, 2 * scatters.mean() ** 2 / freedom),
    )
    found, least_chance = None, _SIGNIFICANCE
    for newest in range(1, len(counts) - _MIN_OLDER_LIVES + 1):
        for words, least_ratio, values, variances in measures:
            ratio, chance = _compare(values, variances, newest)
            if ratio >= least_ratio and chance < least_chance:
                which = "life seems to" if newest == 1 else f"{newest} lives"
                reason = (
                    f"the newest {which} {words.format(ratio)} the {len(counts) - newest} before"
                )
                found, least_chance = Change(newest, reason), chance
    return found


def _compare(values: Floats, variances: Floats, newest: int) -> tuple[float, float]:
    """The ratio of the newest lives' mean to the others', and the chance of one so high."""
    older = values[:-newest]
    # Lives may differ by more than their own errors explain, by a little at the very least.
    between = float(older.var())
    for _ in range(4):
        weights = 1 / (variances[:-newest] + between)
        usual = older @ weights / weights.sum()
        excess = ((older - usual) ** 2 - variances[:-newest]) @ weights**2 / (weights @ weights)
        between = max(excess * len(older) / (len(older) - 1), (0.05 * usual) ** 2)
    weights = 1 / (variances + between)
    old, new = weights[:-newest].sum(), weights[-newest:].sum()
    usual, recent = older @ weights[:-newest] / old, values[-newest:] @ weights[-newest:] / new
    if usual <= 0 or recent <= usual:
        return 1.0, 1.0
    t = np.log(recent / usual) * usual / np.sqrt(1 / old + 1 / new)
    return float(recent / usual), float(stdtr(len(older) - 1, -t))
