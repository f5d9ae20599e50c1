"""Find the lowest point of a smooth curve, and how far from it one can stray."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from guardband.planning.models.distributions import Array, Numbers


@dataclass(frozen=True)
class Optimum:
    at: float
    loss: float
    curve: Callable[[Numbers], Numbers]
    grid: Array
    losses: Array

    def range_within(self, share: float) -> tuple[float, float]:
        """Where the loss stays within a share of its least: 0 or infinity if it never leaves."""
        allowed = self.loss + abs(self.loss) * share
        too_high = self.grid[self.losses > allowed]
        below, above = too_high[too_high < self.at], too_high[too_high > self.at]

        def crossing(outside: float) -> float:
            if not self.curve(self.at) <= allowed < self.curve(outside):
                raise FloatingPointError("the curve is lost in rounding")
            return optimize.brentq(
                lambda at: self.curve(at) - allowed, outside, self.at, xtol=self.at * 1e-7
            )

        return (
            crossing(below[-1]) if below.size else 0.0,
            crossing(above[0]) if above.size else np.inf,
        )


def minimise(curve: Callable[[Numbers], Numbers], grid: Array) -> Optimum:
    """Scan a rising grid of positive points, then refine between the best one's neighbours."""
    losses = np.nan_to_num(curve(grid), nan=np.inf)
    best = int(losses.argmin())
    found = optimize.minimize_scalar(
        curve,
        bounds=(grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]),
        method="bounded",
        options={"xatol": grid[best] * 1e-7},
    )
    if not np.isfinite(found.fun):
        raise FloatingPointError("the curve is nowhere finite")
    if losses[best] < found.fun:  # the lowest point is an end of the grid
        return Optimum(float(grid[best]), float(losses[best]), curve, grid, losses)
    return Optimum(float(found.x), float(found.fun), curve, grid, losses)


def age_grid(landmarks: Array) -> Array:
    """A life's landmark ages, extended far towards zero."""
    return np.append(landmarks[0] * np.geomspace(1e-12, 0.5, 20), landmarks)
