"""How long a running item has left.

The Kalman filter estimates its hidden level and its own speed, each with an error. Lives simulated
from there to failure give the distribution.
"""

import numpy as np

from guardband.domain.life import Life
from guardband.learning.numerics import normal_scores
from guardband.learning.policy import Policy
from guardband.learning.stored import StoredModel
from guardband.learning.traces import Trace, shortened, without_spikes
from guardband.learning.wear import simulation
from guardband.learning.wear.acceleration import LEVEL_REFINEMENTS
from guardband.learning.wear.fitting import READINGS_PER_LIFE
from guardband.learning.wear.increments import Increments, KalmanPass
from guardband.learning.wear.model import Wear

_LIVES, _STEPS = 1000, 200  # resolve the lowest quantile below, and are quick enough for a page
# Finer at the low end, where the chance of an early failure is read.
_CHANCES = [0, 0.002, 0.005, 0.01, 0.02, *np.round(np.arange(0.05, 0.96, 0.05), 2), 0.98, 0.995]
# The simulation must outlast nearly every life. So it allows for a level that is three errors
# lower, for a wait of six mean jumps and for half as long again, and never starts at failure.
_HORIZON_ERRORS, _HORIZON_JUMPS, _HORIZON_MARGIN, _MAX_START_LEVEL = 3, 6, 1.5, 0.99
_MIN_SURVIVORS = 20  # if fewer simulated lives last until now, the item is overdue
_MIN_SPEED_SPREAD = 1e-3  # keeps the prior's precision finite
_MIN_SPEED = 0.1  # of the fleet's rate: a life that has not worn yet still fails some day


class RemainingLife(StoredModel):
    """The distribution of the running time left: `times[i]` is its quantile at `chances[i]`."""

    chances: list[float]
    times: list[float]

    def quantile(self, chance: float) -> float:
        return float(np.interp(chance, self.chances, self.times))

    def chance_within(self, time: float) -> float:
        """The chance of failure within that much more running time, if nobody intervenes."""
        return float(np.interp(time, self.times, self.chances, left=0, right=1))


def remaining_life(policy: Policy, life: Life) -> RemainingLife | None:
    """The time from the life's `end_age` to its failure. None without a wear model or a reading."""
    wear = policy.wear
    traces = policy.signal.traces([life]) if policy.signal and len(life.ages) else []
    if wear is None or not traces:
        return None
    random, failing = np.random.default_rng(0), wear.failing
    level, level_error, speed, speed_spread = _current_state(traces[0], wear)
    starts = level + level_error * normal_scores(_LIVES, random)
    speeds = speed * simulation.relative_speeds(speed_spread, _LIVES, random)
    # The level of failure is widened by the errors of its mean and of its spread.
    spread = failing.spread * np.sqrt(1 + 2 / max(failing.seen, 1))
    failure_levels = failing.level + spread * normal_scores(_LIVES, random)

    age = float(traces[0].ages[-1])
    unseen = life.end_age - age
    lowest = level - _HORIZON_ERRORS * level_error - _HORIZON_ERRORS * failing.spread
    lowest = min(lowest - _HORIZON_JUMPS * wear.variance / wear.rate, _MAX_START_LEVEL)
    slowness = np.exp(simulation.SLOW_LIFE_SIGMAS * speed_spread) / speed
    horizon = _HORIZON_MARGIN * slowness * wear.time_to_fail(lowest, age) + unseen + wear.period
    step = horizon / _STEPS
    hidden = simulation.draw_wear(wear, starts, speeds, age, step, _STEPS + 1, random)
    steps = simulation.first_step(hidden >= failure_levels) - random.random(_LIVES)
    times = np.maximum(steps, 0) * step
    if failing.sudden:
        sudden = random.exponential(failing.exposure / failing.sudden, _LIVES)
        times = np.minimum(times, unseen + sudden)
    survivors = times[times > unseen] - unseen
    left = np.quantile(survivors if len(survivors) >= _MIN_SURVIVORS else [0.0], _CHANCES)
    return RemainingLife(chances=_CHANCES, times=[0.0, *left[1:]])


def _current_state(trace: Trace, wear: Wear) -> tuple[float, float, float, float]:
    """The hidden level and its error; the relative speed and its relative error."""
    spread = float(np.hypot(wear.speed_spread, wear.rate_error))
    if len(trace.ages) < 2:
        return float(trace.levels[-1]), wear.noise.single, 1.0, spread
    if wear.noise.spikes:
        [trace], _ = without_spikes([trace], wear.noise.single)
    [short], _ = shortened([trace], wear.period, READINGS_PER_LIFE)
    data = Increments([short if len(short.ages) > 1 else trace])
    levels = data.levels - data.rises / 2
    prior = 1 / (max(spread, _MIN_SPEED_SPREAD) * wear.rate) ** 2
    for _ in range(LEVEL_REFINEMENTS):
        paces = wear.pace.at(levels, data.ages)
        wear_part = wear.variance * wear.pace.roughness(paces) ** 2 * data.steps
        filtered = KalmanPass(data, paces, wear_part, wear.noise.averaged**2)
        precision = prior + filtered.information[0]
        speed = (prior * wear.rate + filtered.information[0] * filtered.speeds[0]) / precision
        speed = max(speed, _MIN_SPEED * wear.rate)
        after = filtered.levels(np.array([speed]))
        levels = np.append(levels[0], after[:-1]) + speed * paces * data.steps / 2
    error = float(np.sqrt(filtered.level_variances()[-1]))
    return float(after[-1]), error, float(speed / wear.rate), float(min(precision**-0.5 / speed, 1))
