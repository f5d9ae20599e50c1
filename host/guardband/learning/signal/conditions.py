"""Finds the operating conditions, and each channel's healthy value in each of them.

Wear is slow and a change of condition is sudden, so the step that a channel takes when the
condition changes is the difference of two healthy values. The first readings of new lives fix the
values themselves. Both go into one least-squares problem. Where the condition varies smoothly,
the regime columns also get a slope, which a node computes as one more input of its index.
"""

from dataclasses import dataclass

import numpy as np

from guardband.domain.life import Life
from guardband.domain.reading import Floats
from guardband.learning.numerics import EPSILON, TINY
from guardband.learning.signal.levels import START_FRACTION, ConditionClusters, LinearIndex
from guardband_protocol.tolerances import MAX_CONDITIONS

_MAX_STEPS = 6000  # evenly spread; bounds the time, as about thirty baselines are fitted
_LARGEST_STEPS = 2000  # kept as well, because changes of condition are rare in a long record
_MAX_START_ROWS = 20  # of one life, so that a long life does not outweigh the others
_STARTS_WEIGHT = 0.3  # units differ, so their first readings are weaker evidence than steps
_MIN_GAIN = 0.01  # in log error: a richer baseline must be 1 % better, or noise would choose it
_RIDGE = 1e-6  # keeps the problem solvable where a column is all 0
_MAX_LEVERAGE = 0.99  # a row that alone fixes a value would have an infinite left-out error
_MIN_ERROR = 1e-12  # keeps the logarithm of a perfect fit finite
_MAX_CLUSTER_POINTS, _CLUSTER_ROUNDS = 2000, 6  # k-means trades precise centres for time
_OUTLIER_FRACTION = 200  # the farthest 1/200 of the points may be glitches, and start no cluster


@dataclass(frozen=True, eq=False)
class Baseline:
    """A healthy channel reads `levels[condition] + (regimes - middle) @ slopes`."""

    conditions: ConditionClusters | None
    levels: Floats
    slopes: Floats
    middle: Floats

    def healthy(self, life: Life) -> Floats:
        levels = self.levels[self.conditions.of(life.regimes) if self.conditions else [0]]
        return levels + (life.regimes - self.middle) @ self.slopes if self.slopes.any() else levels

    def index(self, weights: Floats) -> LinearIndex:
        """The index sum(weights * (channels - healthy)), in the form that a node computes."""
        weights = np.append(weights, -self.slopes @ weights)
        # Slopes count from each condition's own centre, so that no term grows large on a node.
        origins = np.array(self.conditions.centres if self.conditions else [self.middle])
        healthy = np.hstack([self.levels + (origins - self.middle) @ self.slopes, origins])
        used = np.flatnonzero(weights)
        return LinearIndex(
            columns=used.tolist(),
            weights=_rounded(weights[used]),
            healthy=[_rounded(row) for row in healthy[:, used]],
            conditions=self.conditions,
        )


def fit_baseline(lives: list[Life]) -> Baseline:
    """The simplest baseline that clearly predicts unseen steps best. Lives must lack no value."""
    regression = _BaselineRegression(lives)
    best, best_error = regression.fit(None, sloped=False)
    spreads = regression.regimes.std(axis=0)
    if not spreads.any():
        return best
    candidates: list[tuple[ConditionClusters | None, bool]] = [(None, True)]
    scales = np.where(spreads > 0, spreads, 1.0)
    for centres in _clusterings(regression.regimes / scales):
        rounded = [_rounded(centre) for centre in centres * scales]
        conditions = ConditionClusters(scales=_rounded(scales), centres=rounded)
        candidates += [(conditions, False), (conditions, True)]
    for candidate in candidates:
        baseline, error = regression.fit(*candidate)
        if error < best_error - _MIN_GAIN:
            best, best_error = baseline, error
    return best


class _BaselineRegression:
    """Its rows are pairs of neighbouring readings, and the first readings of lives."""

    def __init__(self, lives: list[Life]) -> None:
        tables = [life.columns for life in lives]
        self.channels = lives[0].values.shape[1]
        before = np.concatenate([table[:-1] for table in tables])
        after = np.concatenate([table[1:] for table in tables])
        if len(before) > _MAX_STEPS:
            regimes = after[:, self.channels :]
            change = np.abs(regimes - before[:, self.channels :]) / (regimes.std(axis=0) + TINY)
            largest = np.argsort(-change.sum(axis=1), kind="stable")[:_LARGEST_STEPS]
            kept = np.union1d(largest, np.linspace(0, len(before) - 1, _MAX_STEPS).astype(int))
            before, after = before[kept], after[kept]
        new = [table for table, life in zip(tables, lives, strict=True) if life.from_new] or tables
        starts = [table[: 1 + min(len(table) // START_FRACTION, _MAX_START_ROWS)] for table in new]
        self.before, self.after, self.starts = before, after, np.concatenate(starts)
        self.regimes = np.concatenate([after, self.starts])[:, self.channels :]

    def fit(self, conditions: ConditionClusters | None, sloped: bool) -> tuple[Baseline, float]:
        """The baseline, and the mean logarithm of its leave-one-out error."""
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
        inverse = np.linalg.inv(x.T @ x + _RIDGE * np.eye(x.shape[1]))
        solution = inverse @ (x.T @ y)
        leverage = np.minimum(((x @ inverse) * x).sum(axis=1), _MAX_LEVERAGE)
        left_out = (y - x @ solution) / (1 - leverage[:, None])
        moving = np.ptp(y, axis=0) > 0
        errors = (left_out[:, moving] ** 2).mean(axis=0) / (y[:, moving] ** 2).mean(axis=0)
        slopes = solution[count:] / spread[:, None]
        baseline = Baseline(conditions, solution[:count] + centre, slopes, middle)
        return baseline, float(np.log(errors + _MIN_ERROR).mean()) if moving.any() else 0.0


def _clusterings(points: Floats) -> list[Floats]:
    """Centres for 2, 3, ... conditions. Each new cluster starts far from the existing centres."""
    points = points[:: 1 + len(points) // _MAX_CLUSTER_POINTS]
    centres = points.mean(axis=0, keepdims=True)
    found = []
    for _ in range(MAX_CONDITIONS - 1):
        distances = np.abs(points[:, None] - centres).sum(axis=2).min(axis=1)
        if distances.max() < EPSILON:
            break
        outliers = int((distances > EPSILON).sum()) // _OUTLIER_FRACTION
        centres = np.vstack([centres, points[np.argsort(distances, kind="stable")[-1 - outliers]]])
        for _ in range(_CLUSTER_ROUNDS):
            nearest = np.abs(points[:, None] - centres).sum(axis=2).argmin(axis=1)
            centres = np.array([points[nearest == c].mean(axis=0) for c in np.unique(nearest)])
        found.append(centres)
    return found


def _rounded(numbers: Floats) -> list[float]:
    """To the digits of a board's single-precision floats, so that a tolerance stays short."""
    return [float(f"{number:.8g}") for number in numbers]
