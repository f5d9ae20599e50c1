"""How long a running item has left.

The Kalman filter gives its hidden level and its own speed, each with its doubt. Lives drawn from
there to failure give the distribution.
"""

import numpy as np

from guardband.domain.life import Life
from guardband.domain.reading import Floats
from guardband.learning.policy import Policy
from guardband.learning.record import Record
from guardband.learning.traces import Trace, shortened, traces_of, without_spikes
from guardband.learning.wear.increments import Filtered, Increments
from guardband.learning.wear.model import Wear
from guardband.learning.wear.simulation import draw_wear, first_step, normal_scores, relative_speeds

_LIVES = 1000
_STEPS = 200
_CHANCES = [0, 0.002, 0.005, 0.01, 0.02, *np.round(np.arange(0.05, 0.96, 0.05), 2), 0.98, 0.995]


class RemainingLife(Record):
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
    traces = traces_of([life], policy.signal) if policy.signal and len(life.ages) else []
    if wear is None or not traces:
        return None
    random = np.random.default_rng(0)
    trace = traces[0]
    level, level_error, speed, speed_spread = _state(trace, wear)
    starts = level + level_error * normal_scores(_LIVES, random)
    speeds = speed * relative_speeds(speed_spread, _LIVES, random)
    failure_levels = _failure_levels(wear, starts, random)

    age, unseen = float(trace.ages[-1]), life.end_age - float(trace.ages[-1])
    # Long enough for a slow life, and for one that waits long for its last jump.
    farthest = level - 3 * level_error - 3 * wear.failing.spread - 6 * wear.variance / wear.rate
    slowness = np.exp(2.6 * speed_spread) / speed
    step = (
        1.5 * slowness * wear.time_to_fail(min(farthest, 0.99), age) + unseen + wear.period
    ) / _STEPS
    hidden = draw_wear(wear, starts, speeds, age, step, _STEPS + 1, random)
    times = np.maximum(first_step(hidden >= failure_levels) - random.random(_LIVES), 0) * step
    if wear.failing.sudden:
        sudden = random.exponential(wear.failing.exposure / wear.failing.sudden, _LIVES)
        times = np.minimum(times, unseen + sudden)
    # The item is known to have lasted until now, if the model allows that at all.
    lasted = times[times > unseen] - unseen
    left = np.quantile(lasted if len(lasted) >= 20 else [0.0], _CHANCES)
    return RemainingLife(chances=_CHANCES, times=[0.0, *left[1:]])


def _failure_levels(wear: Wear, starts: Floats, random: np.random.Generator) -> Floats:
    failing = wear.failing
    spread = failing.spread * np.sqrt(1 + 2 / max(failing.seen, 1))
    return failing.level + spread * normal_scores(len(starts), random)


def _state(trace: Trace, wear: Wear) -> tuple[float, float, float, float]:
    """The hidden level and its error; the relative speed and its relative error."""
    spread = float(np.hypot(wear.speed_spread, wear.rate_error))
    if len(trace.ages) < 2:
        return float(trace.levels[-1]), wear.noise.single, 1.0, spread
    if wear.noise.spikes:
        trace = without_spikes([trace], wear.noise.single)[0][0]
    short = shortened([trace], wear.period, 320)[0][0]
    data = Increments([short if len(short.ages) > 1 else trace])
    levels = data.levels - data.rises / 2
    for _ in range(2):
        paces = wear.pace.at(levels, data.ages)
        wear_part = wear.variance * wear.pace.roughness(paces) ** 2 * data.steps
        filtered = Filtered(data, paces, wear_part, wear.noise.averaged**2)
        prior = 1 / (max(spread, 1e-3) * wear.rate) ** 2
        precision = prior + filtered.information[0]
        speed = (prior * wear.rate + filtered.information[0] * filtered.speeds[0]) / precision
        speed = max(speed, 0.1 * wear.rate)
        after = filtered.levels(np.array([speed]))
        levels = np.append(levels[0], after[:-1]) + speed * paces * data.steps / 2
    error = float(np.sqrt(filtered.level_variances()[-1]))
    return float(after[-1]), error, float(speed / wear.rate), float(min(precision**-0.5 / speed, 1))
