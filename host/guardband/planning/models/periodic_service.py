"""How often to service something whose failure stays hidden, when each service renews it.

    p(tau) = integral from 0 to tau of S(t + mission) / (tau + sum of P_i(tau) T_i)

T_i is how long the service takes when it finds i units failed, and P_i the chance of that.
"""

from collections.abc import Sequence

import numpy as np
from scipy import special

from guardband.planning.models.distributions import Distribution, Numbers
from guardband.planning.models.search import Optimum, age_grid, minimise


def availability(
    life: Distribution, interval: Numbers, durations: Sequence[float], mission: float = 0
) -> Numbers:
    """Two durations describe one unit, of any life. n + 1 describe one working unit and n - 1
    cold spares, each failing at the constant rate 1 / mean life, so that failures are Poisson.
    """
    if len(durations) == 2:
        useful = life.integral(lambda t: life.survival(t + mission), interval)
        at_least = life.failed_by(np.asarray(interval)[..., None])
    else:
        counts = np.arange(1, len(durations))

        def failed(time: Numbers) -> Numbers:
            return special.gammainc(counts, np.asarray(time)[..., None] / life.mean)

        useful = life.mean * (failed(interval + mission) - failed(mission)).sum(axis=-1)
        at_least = failed(interval)
    return useful / (interval + durations[0] + at_least @ np.diff(durations))


def best_interval(life: Distribution, durations: Sequence[float], mission: float = 0) -> Optimum:
    """The loss is 1 - p."""
    grid = age_grid(life.landmarks)
    if len(durations) > 2:
        grid = life.mean * np.geomspace(1e-9, 100 * len(durations), 300)
    return minimise(lambda interval: 1 - availability(life, interval, durations, mission), grid)
