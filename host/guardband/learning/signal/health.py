"""Learns a health index: a weighted sum of channels that reads alike whenever failure is near.

The weights make the smoothed index count down to failure over the last part of each life. Earlier
readings, and lives that did not fail, need only stay below that line. It is ridge regression with
one-sided terms, solved by repeating least squares on the terms that bind.
"""

from dataclasses import dataclass

import numpy as np

from guardband.domain.life import Life
from guardband.domain.reading import Floats
from guardband.learning.signal.conditions import Baseline
from guardband.learning.vectorised import smoothed

_ROWS_A_LIFE = 300


@dataclass(frozen=True)
class Recipe:
    """The countdown's and the filter's lengths, as shares of a usual life, and the ridge."""

    countdown: float
    smooth: float
    ridge: float


RECIPES = (Recipe(0.05, 0.015, 0.03), Recipe(0.15, 0.03, 0.1), Recipe(0.3, 0.02, 1.0))


class Countdown:
    """The regression's rows for all lives, of which any may then be left out."""

    def __init__(self, lives: list[Life], baseline: Baseline, recipe: Recipe) -> None:
        self.ridge = recipe.ridge
        usual_life = np.median([life.end_age for life in lives if life.failed]) or 1.0
        usual_readings = np.median([len(life.ages) for life in lives if life.failed])
        length = max(recipe.smooth * usual_readings, 1)
        window = max(recipe.countdown, 3 / usual_readings) * usual_life
        rows, left, owners = [], [], []
        for number, life in enumerate(lives):
            offsets = life.values - baseline.healthy(life)
            kept = slice(None, None, -1 - len(offsets) // _ROWS_A_LIFE)
            rows.append(smoothed(offsets, length)[kept])
            left.append((life.end_age - life.ages[kept]) / window)
            owners.append(np.full(len(rows[-1]), number))
        table, time_left = np.concatenate(rows), np.concatenate(left)
        self.owners = np.concatenate(owners)
        failed = np.array([life.failed for life in lives])[self.owners]
        self.is_last = failed & (np.diff(self.owners, prepend=-1) > 0)
        self.is_exact = (failed & (time_left <= 1)) | self.is_last
        self.targets = -np.minimum(time_left, 1)
        size = np.abs(baseline.levels).max(axis=0)
        spreads = table.std(axis=0)
        self.scales = np.where(spreads > 1e-9 * size, spreads, np.inf)
        self.rows = np.column_stack([table / self.scales, np.ones(len(table))])

    def keep_strongest(self, count: int) -> None:
        """Keep the channels that have moved most at failure: a node takes only so many."""
        weakest = np.argsort(-np.abs(self.rows[self.is_last, :-1].mean(axis=0)))[count:]
        self.rows[:, weakest] = 0

    def weights(self, used_lives: np.ndarray) -> Floats | None:
        """Weights under which the index is 1 at a usual failure. None if it would not rise."""
        used = used_lives[self.owners]
        rows, targets, exact = self.rows[used], self.targets[used], self.is_exact[used]
        penalty = np.diag(np.append(np.full(rows.shape[1] - 1, self.ridge), 1e-9)) * exact.sum()
        binding = np.ones(len(rows), dtype=bool)
        for _ in range(15):
            x = rows[binding]
            solution = np.linalg.solve(x.T @ x + penalty, x.T @ targets[binding])
            before, binding = binding, exact | (rows @ solution > targets)
            if (before == binding).all():
                break
        at_failure = (rows[self.is_last[used], :-1] @ solution[:-1]).mean()
        return solution[:-1] / self.scales / at_failure if at_failure > 1e-9 else None
