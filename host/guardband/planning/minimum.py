"""Find the lowest point of a smooth loss curve, and show the curve around that point."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from guardband.domain.reading import Floats
from guardband.planning.answer import AnswerChart, AnswerTable
from guardband.planning.lifetime.distributions import Numbers


@dataclass(frozen=True)
class CurveMinimum:
    at: float
    loss: float
    curve: Callable[[Numbers], Numbers]
    grid: Floats
    losses: Floats  # at each point of the grid

    def range_within(self, share: float) -> tuple[float, float]:
        """Where the loss is at most `share` above its minimum. An open end is 0 or infinity."""
        allowed = self.loss + abs(self.loss) * share
        too_high = self.grid[self.losses > allowed]
        below, above = too_high[too_high < self.at], too_high[too_high > self.at]

        def crossing(outside: float) -> float:
            if not self.curve(self.at) <= allowed < self.curve(outside):
                raise FloatingPointError("rounding errors hide the curve")
            return optimize.brentq(
                lambda at: self.curve(at) - allowed, outside, self.at, xtol=self.at * 1e-7
            )

        low = crossing(below[-1]) if below.size else 0.0
        return low, crossing(above[0]) if above.size else np.inf

    def nearby_points(self) -> list[float]:
        return [self.at * multiple for multiple in (0.5, 0.75, 1, 1.5, 2)]

    def table(self, choice: str, measure: str) -> AnswerTable:
        rows = [(at, float(self.curve(at))) for at in self.nearby_points()]
        return AnswerTable("options", (choice, measure), rows)

    def chart(self, choice: str, measure: str, run_to_failure: float | None = None) -> AnswerChart:
        x, title = self.at * np.linspace(0.2, 3, 141), measure.capitalize()
        baseline = {} if run_to_failure is None else {"Run to failure": [run_to_failure] * len(x)}
        series = {title: self.curve(x), **baseline}
        return AnswerChart(choice.capitalize(), title, x, series, "lines", self.at, list(baseline))


def minimise(curve: Callable[[Numbers], Numbers], grid: Floats) -> CurveMinimum:
    """Scan a rising grid of positive points, then refine between the best point's neighbours."""
    losses = np.nan_to_num(curve(grid), nan=np.inf)
    best = int(losses.argmin())
    bounds = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    found = optimize.minimize_scalar(curve, bounds=bounds, options={"xatol": grid[best] * 1e-7})
    if not np.isfinite(found.fun):
        raise FloatingPointError("the curve is nowhere finite")
    if losses[best] < found.fun:  # the lowest point is an end of the grid
        return CurveMinimum(float(grid[best]), float(losses[best]), curve, grid, losses)
    return CurveMinimum(float(found.x), float(found.fun), curve, grid, losses)
