"""When to overhaul a machine whose repairs leave its wear untouched (minimal repair)."""

import numpy as np

from guardband.planning.models.distributions import Distribution, Numbers
from guardband.planning.models.search import Optimum, age_grid, minimise


def downtime_share(
    life: Distribution, interval: Numbers, overhaul_time: float, repair_time: float
) -> Numbers:
    """1 - K, where K = tau / (tau + T_p + theta H(tau)) and H counts the expected repairs."""
    return 1 / (1 + interval / (overhaul_time + repair_time * life.cumulative_hazard(interval)))


def best_interval(life: Distribution, overhaul_time: float, repair_time: float) -> Optimum | None:
    """The running time at which theta (tau h - H) = T_p; None if longer is always better."""
    many_repairs = life.age_at(np.geomspace(250, 1e9, 50))
    grid = np.append(age_grid(life.landmarks), many_repairs[many_repairs < 1e100])
    best = minimise(lambda tau: downtime_share(life, tau, overhaul_time, repair_time), grid)
    return best if best.loss < best.losses[-1] * (1 - 1e-6) else None
