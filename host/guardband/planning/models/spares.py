"""How many spares an age policy uses over a period."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft, special

from guardband.planning.models.age_replacement import cycle_length
from guardband.planning.models.distributions import Array, Distribution

_RUNS = 40_000


@dataclass(frozen=True)
class Policy:
    """Replace at `age` or on failure. Each downtime has a mean and a standard deviation."""

    life: Distribution
    age: float = np.inf
    planned_downtime: float = 0
    failure_downtime: float = 0
    planned_deviation: float = 0
    failure_deviation: float = 0

    def cycle(self) -> tuple[float, float]:
        """The mean and variance of the time between replacements. With m a mean square:

        variance = integral of 2 t S + 2 T_f (M - age S) + 2 T_p age S + m_f F + m_p S - mu^2
        """
        life, age = self.life, min(self.age, self.life.landmarks[-1])
        planned, failure, survives = (
            self.planned_downtime,
            self.failure_downtime,
            life.survival(age),
        )
        mean = cycle_length(life, age, planned, failure)
        square = (
            life.integral(lambda t: 2 * t * life.survival(t), age)
            + 2 * failure * (life.integral(life.survival, age) - age * survives)
            + 2 * planned * age * survives
            + (failure**2 + self.failure_deviation**2) * (1 - survives)
            + (planned**2 + self.planned_deviation**2) * survives
        )
        return float(mean), max(float(square - mean**2), 0)


def long_run_need(policy: Policy, period: float, positions: int, confidence: float) -> float:
    """N H / mu + z sigma sqrt(N H / mu^3): right when the period H spans many cycles."""
    mean, variance = policy.cycle()
    cycles = positions * period / mean
    return cycles + float(special.ndtri(confidence)) * math.sqrt(cycles * variance) / mean


def simulated_use(policy: Policy, period: float, positions: int, *, all_new: bool) -> Array:
    """The chance of using 0, 1, 2... spares, for a period of few cycles.

    One position is simulated, with a fixed seed, and the others follow by convolution. Unless
    all parts are new, each position starts at a random moment of a long run.
    """
    random = np.random.default_rng(0)
    if all_new:
        clock = _cycles(policy, random, _RUNS)
    else:
        # Stratified draws, a cycle being picked in proportion to its length.
        pool = _cycles(policy, random, _RUNS).cumsum()
        moments = (np.arange(_RUNS) + 0.5) / _RUNS * pool[-1]
        clock = pool[np.searchsorted(pool, moments)] - moments
    used = np.zeros(_RUNS, int)
    while (going := clock <= period).any():
        used += going
        clock[going] += _cycles(policy, random, int(going.sum()))
    one = np.bincount(used) / _RUNS
    # The total cannot stray many deviations above its mean, so the rest need no room.
    reach = positions * used.mean() + 12 * math.sqrt(positions) * used.std() + 4 * len(one)
    size = fft.next_fast_len(int(reach))
    return np.clip(fft.irfft(fft.rfft(one, size) ** positions, size), 0, 1)


def _cycles(policy: Policy, random: np.random.Generator, count: int) -> Array:
    def downtimes(mean: float, deviation: float) -> Array:
        if mean == 0 or deviation == 0:
            return np.full(count, mean)
        return random.gamma((mean / deviation) ** 2, deviation**2 / mean, count)

    strata = (random.permutation(count) + random.random(count)) / count
    lives = policy.life.age_at(-np.log(strata))
    return np.where(
        lives < policy.age,
        lives + downtimes(policy.failure_downtime, policy.failure_deviation),
        policy.age + downtimes(policy.planned_downtime, policy.planned_deviation),
    )
