"""Learns a health index: a weighted sum of channels that reads alike whenever failure is near.

The weights make the smoothed index count down to failure over the last part of each life. Earlier
readings, and lives that did not fail, need only stay below that line. It is ridge regression with
one-sided terms, solved by repeating least squares on the terms that are violated.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from guardband.domain.life import Life
from guardband.domain.reading import Floats
from guardband.learning.goal import Goal
from guardband.learning.numerics import EPSILON, deal_folds
from guardband.learning.signal.conditions import Baseline
from guardband.learning.signal.levels import Signal
from guardband.learning.traces import Trace
from guardband.learning.vectorised import smoothed
from guardband_protocol.tolerances import MAX_INDEX_INPUTS

_MIN_FAILURES = 3  # a fit that leaves one failure out still has two
_FOLDS = 10  # each fit sees nine tenths of the lives, so it is close to the final one
_MAX_ROWS_PER_LIFE = 300  # bounds the time; after smoothing, further rows add little
_MIN_COUNTDOWN_READINGS = 3  # fewer readings show no slope
_MAX_ROUNDS = 15  # bounds the time if the set of violated terms keeps changing


class _Hyperparameters(NamedTuple):
    countdown: float  # its length, as a share of a usual life
    smooth: float  # the filter's length, likewise
    ridge: float


# From a late and sharp warning to an early and strongly regularised one. Each more costs 11 fits.
_GRID = ((0.05, 0.015, 0.03), (0.15, 0.03, 0.1), (0.3, 0.02, 1.0))


def health_indices(
    single: Signal, lives: list[Life], baseline: Baseline, goal: Goal
) -> Iterator[tuple[Signal, list[Trace]]]:
    """Candidate indices, each with the lives' traces under weights fitted without that life."""
    if len(goal.channels) == 1 or sum(life.failed for life in lives) < _MIN_FAILURES:
        return
    if goal.has_main and len(single.spans) > 1:
        return  # an index grows one way only
    # Without a main limit the index has a scale of its own: 0 when new, 1 at a usual failure.
    nominal, span = (single.nominal, single.spans[0]) if goal.has_main else (0.0, 1.0)
    folds = deal_folds([life.failed for life in lives], _FOLDS)
    training_sets = [folds != fold for fold in range(folds.max() + 1)] + [folds >= 0]
    for each in _GRID:
        regression = _CountdownRegression(lives, baseline, _Hyperparameters(*each))
        fitted = [regression.weights(used) for used in training_sets]
        signals = [
            Signal(nominal=nominal, spans=[span], fails_at_one=False, index=index)
            for index in (baseline.index(w * span) for w in fitted if w is not None)
        ]
        if len(signals) == len(fitted):
            pairs = zip(lives, folds, strict=True)
            yield signals[-1], [t for life, fold in pairs for t in signals[fold].traces([life])]


class _CountdownRegression:
    """The regression's rows for all lives, of which any may then be left out."""

    def __init__(self, lives: list[Life], baseline: Baseline, chosen: _Hyperparameters) -> None:
        self.ridge = chosen.ridge
        usual_life = np.median([life.end_age for life in lives if life.failed]) or 1.0
        usual_readings = np.median([len(life.ages) for life in lives if life.failed])
        length = max(chosen.smooth * usual_readings, 1)
        window = max(chosen.countdown, _MIN_COUNTDOWN_READINGS / usual_readings) * usual_life
        rows, left = [], []
        for life in lives:
            newest_first = slice(None, None, -1 - len(life.ages) // _MAX_ROWS_PER_LIFE)
            rows.append(smoothed(life.values - baseline.healthy(life), length)[newest_first])
            left.append((life.end_age - life.ages[newest_first]) / window)
        table, time_left = np.concatenate(rows), np.concatenate(left)
        self.life_of_row = np.repeat(np.arange(len(lives)), [len(each) for each in rows])
        failed = np.array([life.failed for life in lives])[self.life_of_row]
        self.is_last = failed & (np.diff(self.life_of_row, prepend=-1) > 0)
        self.is_exact = (failed & (time_left <= 1)) | self.is_last
        self.targets = -np.minimum(time_left, 1)
        spreads, sizes = table.std(axis=0), np.abs(baseline.levels).max(axis=0)
        self.scales = np.where(spreads > EPSILON * sizes, spreads, np.inf)
        self.rows = np.column_stack([table / self.scales, np.ones(len(table))])
        # A node takes only so many inputs. Keep the channels that have moved most at failure.
        strongest_first = np.argsort(-np.abs(self.rows[self.is_last, :-1].mean(axis=0)))
        self.rows[:, strongest_first[MAX_INDEX_INPUTS - lives[0].regimes.shape[1] :]] = 0

    def weights(self, used_lives: np.ndarray) -> Floats | None:
        """Weights under which the index is 1 at a usual failure. None if it would not rise."""
        used = used_lives[self.life_of_row]
        rows, targets, exact = self.rows[used], self.targets[used], self.is_exact[used]
        penalty = np.diag(np.append(np.full(rows.shape[1] - 1, self.ridge), EPSILON)) * exact.sum()
        active = np.ones(len(rows), dtype=bool)
        for _ in range(_MAX_ROUNDS):
            x = rows.compress(active, axis=0)
            solution = np.linalg.solve(x.T @ x + penalty, x.T @ targets[active])
            before, active = active, exact | (rows @ solution > targets)
            if (before == active).all():
                break
        at_failure = (rows[self.is_last[used], :-1] @ solution[:-1]).mean()
        return solution[:-1] / self.scales / at_failure if at_failure > EPSILON else None
