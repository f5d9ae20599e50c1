"""Finds the operating conditions, and each channel's healthy level in each of them.

Wear is slow and a change of condition is sudden, so the step that a channel takes when the
condition changes is the difference of two healthy levels. The first readings of new lives fix the
levels themselves. Both go into one least-squares problem. Where the condition varies smoothly,
the regime columns also get a slope, which a node computes as one more input of its index.
"""

from dataclasses import dataclass

import numpy as np

from guardband.domain.life import Life
from guardband.domain.reading import Floats
from guardband.learning.signal.signal import Conditions, Index
from guardband_protocol.tolerances import MAX_CONDITIONS

_ROWS = 6000
_STARTS_WEIGHT = 0.3  # units differ, so their first readings are weaker evidence than steps
_MIN_GAIN = 0.01


@dataclass(frozen=True, eq=False)
class Baseline:
    """A healthy channel reads `levels[condition] + (regimes - middle) @ slopes`."""

    conditions: Conditions | None
    levels: Floats
    slopes: Floats
    middle: Floats

    def healthy(self, life: Life) -> Floats:
        condition = self.conditions.of(life.regimes) if self.conditions else [0]
        if not self.slopes.any():
            return self.levels[condition]
        return self.levels[condition] + (life.regimes - self.middle) @ self.slopes

    def index(self, weights: Floats) -> Index:
        """The index sum(weights * (channels - healthy)), in the form that a node computes."""
        weights = np.append(weights, -self.slopes @ weights)
        # Slopes count from each condition's own centre, so that no term grows large on a node.
        origins = np.array(self.conditions.centres if self.conditions else [self.middle])
        healthy = np.hstack([self.levels + (origins - self.middle) @ self.slopes, origins])
        used = np.flatnonzero(weights)
        return Index(
            columns=used.tolist(),
            weights=_single(weights[used]),
            healthy=[_single(row) for row in healthy[:, used]],
            conditions=self.conditions,
        )


def fit_baseline(lives: list[Life]) -> Baseline:
    """The simplest baseline that clearly predicts unseen steps best. Lives must lack no value."""
    rows = _Rows(lives)
    best, least_error = rows.fit(None, sloped=False)
    varying = rows.regimes.std(axis=0) > 0
    if not varying.any():
        return best
    candidates: list[tuple[Conditions | None, bool]] = [(None, True)]
    scales = np.where(varying, rows.regimes.std(axis=0), 1.0)
    for centres in _clusterings(rows.regimes / scales):
        conditions = Conditions(
            scales=_single(scales), centres=list(map(_single, centres * scales))
        )
        candidates += [(conditions, False), (conditions, True)]
    for candidate in candidates:
        baseline, error = rows.fit(*candidate)
        if error < least_error - _MIN_GAIN:
            best, least_error = baseline, error
    return best


class _Rows:
    """Pairs of neighbouring readings, and the first readings of lives."""

    def __init__(self, lives: list[Life]) -> None:
        tables = [np.hstack([life.values, life.regimes]) for life in lives]
        self.channels = lives[0].values.shape[1]
        before = np.concatenate([table[:-1] for table in tables])
        after = np.concatenate([table[1:] for table in tables])
        if len(before) > _ROWS:
            # Keep the largest changes of condition, which are rare in a long record.
            regimes = after[:, self.channels :]
            change = np.abs(regimes - before[:, self.channels :]) / (regimes.std(axis=0) + 1e-300)
            largest = np.argsort(-change.sum(axis=1), kind="stable")[: _ROWS // 3]
            kept = np.union1d(largest, np.linspace(0, len(before) - 1, _ROWS).astype(int))
            before, after = before[kept], after[kept]
        new = [table for table, life in zip(tables, lives, strict=True) if life.from_new] or tables
        starts = np.concatenate([table[: 1 + min(len(table) // 40, 20)] for table in new])
        self.before, self.after, self.starts = before, after, starts
        self.regimes = np.concatenate([after, starts])[:, self.channels :]

    def fit(self, conditions: Conditions | None, sloped: bool) -> tuple[Baseline, float]:
        """The baseline, and its mean log error on rows that it was not fitted to."""
        middle, spread = self.regimes.mean(axis=0), self.regimes.std(axis=0)
        spread = np.where(spread > 0, spread, np.inf)
        count = len(conditions.centres) if conditions else 1
        centre = self.starts[:, : self.channels].mean(axis=0)

        def design(table: Floats) -> Floats:
            regimes = table[:, self.channels :]
            condition = conditions.of(regimes) if conditions else np.zeros(len(table), dtype=int)
            return np.hstack([np.eye(count)[condition], (regimes - middle) / spread * sloped])

        x = np.vstack([design(self.after) - design(self.before), design(self.starts)])
        y = np.vstack([self.after - self.before, self.starts])[:, : self.channels]
        y[len(self.after) :] -= centre
        for table in (x, y):
            table[len(self.after) :] *= _STARTS_WEIGHT
        inverse = np.linalg.inv(x.T @ x + 1e-6 * np.eye(x.shape[1]))
        solution = inverse @ (x.T @ y)
        leverage = np.minimum(((x @ inverse) * x).sum(axis=1), 0.99)
        left_out = (y - x @ solution) / (1 - leverage[:, None])
        moving = np.ptp(y, axis=0) > 0
        errors = (left_out[:, moving] ** 2).mean(axis=0) / (y[:, moving] ** 2).mean(axis=0)
        slopes = solution[count:] / spread[:, None]
        baseline = Baseline(conditions, solution[:count] + centre, slopes, middle)
        return baseline, float(np.log(errors + 1e-12).mean()) if moving.any() else 0.0


def _clusterings(points: Floats) -> list[Floats]:
    """Centres for 2, 3, ... conditions. Each time, the worst-served point founds another."""
    points = points[:: 1 + len(points) // 2000]
    centres = points.mean(axis=0, keepdims=True)
    found = []
    for _ in range(MAX_CONDITIONS - 1):
        distances = np.abs(points[:, None] - centres).sum(axis=2).min(axis=1)
        if distances.max() < 1e-9:
            break
        # Not the very farthest, which may be a stray reading.
        founder = np.argsort(distances, kind="stable")[-1 - int((distances > 1e-9).sum()) // 200]
        centres = np.vstack([centres, points[founder]])
        for _ in range(6):
            nearest = np.abs(points[:, None] - centres).sum(axis=2).argmin(axis=1)
            centres = np.array([points[nearest == c].mean(axis=0) for c in np.unique(nearest)])
        found.append(centres)
    return found


def _single(numbers: Floats) -> list[float]:
    """To the digits that a board keeps, so that a tolerance stays short."""
    return [float(f"{number:.8g}") for number in numbers]
