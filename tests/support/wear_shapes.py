"""Fleets that the learner's wear model does not describe, modelled on real machines.

Each shape draws one life: its readings at the ages 0, 1, 2, ... With a main limit, the life fails
at its first reading of 1 or more. Without, it fails at its last reading.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from guardband.learning import Goal, Life

SHAPES = {}


@dataclass(frozen=True)
class WearShape:
    draw: Callable
    has_main: bool
    kept_share: float

    def goal(self, **changes):
        return Goal(1, 10, high_main=1.0 if self.has_main else None, **changes)

    def lives(self, count, seed):
        random = np.random.default_rng(seed)
        return [self._life(str(unit), random) for unit in range(count)]

    def _life(self, unit, random):
        values = self.draw(random)
        life = Life(unit, np.arange(len(values)), values, "failed")
        life = life.until_limit(1.0) if self.has_main else life
        kept = random.random(len(life.ages)) < self.kept_share
        kept[[0, -1]] = True
        return life.rows(kept)


def shape(has_main, kept_share=1.0):
    def register(draw):
        SHAPES[draw.__name__.replace("_", " ")] = WearShape(draw, has_main, kept_share)
        return draw

    return register


def clock(random, steps, spread, overrun=1.6):
    """The share of its own life that a unit has used at each reading."""
    life = steps * random.lognormal(0, spread)
    return np.arange(int(life * overrun) + 3) / life


def noisy(random, wear, noise):
    return wear + random.normal(0, noise, np.shape(wear))


def lingering(random, count, memory):
    """Noise of variance 1, each value much like the one before."""
    kernel = memory ** np.arange(100) * np.sqrt(1 - memory**2)
    return np.convolve(random.normal(size=count + 99), kernel, "valid")


def gamma(random, steps, scatter):
    return np.append(0, random.gamma(1 / steps / scatter**2, scatter**2, 4 * steps).cumsum())


@shape(has_main=True)
def straight_lines(random):
    return noisy(random, clock(random, 60, 0.5), 0.02)


@shape(has_main=True)
def no_noise(random):
    return clock(random, 50, 0.3)


@shape(has_main=True)
def crack_growth(random):
    return noisy(random, (1 / np.maximum(1 - 0.8 * clock(random, 40, 0.2), 0.02) - 1) / 4, 0.003)


@shape(has_main=True)
def slowing(random):
    return noisy(random, np.sqrt(clock(random, 100, 0.3)), 0.01)


@shape(has_main=True)
def tool_wear(random):
    used = clock(random, 25, 0.3)
    return noisy(random, 0.3 * (1 - np.exp(-12 * used)) + 0.3 * used + 0.4 * used**6, 0.015)


@shape(has_main=True)
def bearing(random):
    """Flat for a random time, then a quick rise, with noise that grows with the level."""
    onset, rise = 200 * random.weibull(2), 40 * random.lognormal(0, 0.4)
    ages = np.arange(int(onset + 2 * rise))
    wear = 0.1 * 10 ** (np.maximum(ages - onset, 0) / rise)
    return wear * random.lognormal(0, 0.08, len(ages))


@shape(has_main=True)
def recoveries(random):
    """After a rest, some of the loss comes back for a few readings."""
    used = clock(random, 120, 0.25)
    rests = (random.random(len(used)) < 0.07) * random.exponential(0.06, len(used))
    return noisy(random, used - np.convolve(rests, 0.7 ** np.arange(20))[: len(used)], 0.004)


@shape(has_main=True)
def lingering_noise(random):
    used = clock(random, 150, 0.2)
    return used + 0.05 * lingering(random, len(used), 0.9)


@shape(has_main=True)
def daily_swing(random):
    used = clock(random, 400, 0.2)
    swing = np.sin(2 * np.pi * (np.arange(len(used)) / 24 + random.random()))
    return noisy(random, used + 0.08 * swing, 0.01)


@shape(has_main=True)
def coarse_converter(random):
    return np.round(noisy(random, gamma(random, 100, 0.15), 0.005) * 12) / 12


@shape(has_main=True)
def heavy_tails(random):
    wear = gamma(random, 100, 0.15)
    return wear + 0.02 * random.standard_t(3, len(wear))


@shape(has_main=True)
def six_inspections(random):
    return noisy(random, gamma(random, 6, 0.2), 0.02)


@shape(has_main=True, kept_share=0.25)
def uneven_times(random):
    return noisy(random, gamma(random, 200, 0.15), 0.02)


@shape(has_main=True)
def thousands_of_readings(random):
    return noisy(random, gamma(random, 3000, 0.15), 0.05)


@shape(has_main=False)
def thousands_without_limit(random):
    return noisy(random, clock(random, 3000, 0.3, 1) ** 3, 0.3)


@shape(has_main=False)
def failure_level_varies(random):
    wear = gamma(random, 100, 0.15)
    return noisy(random, wear[wear < random.normal(1, 0.12)], 0.05)


@shape(has_main=False)
def failure_level_skewed(random):
    """Flat, then a rise that ends anywhere between a few and many times the healthy level."""
    onset, rise = int(200 * random.weibull(2)), int(40 * random.lognormal(0, 0.3))
    wear = np.append(np.ones(onset), random.lognormal(2.3, 0.5) ** np.linspace(0, 1, rise))
    return wear * random.lognormal(0, 0.08, len(wear))


@shape(has_main=False)
def some_fail_unwarned(random):
    used = clock(random, 100, 0.3, 1)
    end = int(len(used) * random.uniform(0.1, 1)) if random.random() < 0.1 else len(used)
    return noisy(random, used[:end] ** 2, 0.03)


@shape(has_main=False)
def spikes(random):
    used = clock(random, 150, 0.3, 1)
    return noisy(random, used**2 + 2 * (random.random(len(used)) < 0.02), 0.03)


@shape(has_main=False)
def only_age_tells(random):
    return random.normal(5, 1, 2 + int(100 * random.weibull(6)))


@shape(has_main=False)
def nothing_tells(random):
    return random.normal(5, 1, 2 + int(random.exponential(100)))


@shape(has_main=False)
def many_weak_channels(random):
    """Some rise, some fall, one is constant and several are only noise."""
    wear = np.expm1(4 * clock(random, 150, 0.25, 1)) / np.expm1(4)
    gains = np.array([0, 0, 1, -1, 0.7, -0.5, 1.2, 0.8, 0, 0])
    values = noisy(random, wear[:, None] * gains + random.normal(0, 0.05, 10), 0.25)
    return np.column_stack([np.full(len(wear), 7.0), values * 10.0 ** np.arange(-4, 6)])


@shape(has_main=False)
def two_ways_to_fail(random):
    """Each shows in channels of its own."""
    wear = clock(random, 150, 0.25, 1) ** 3
    gains = [1, 0.6, 0, 0, 0.2] if random.random() < 0.6 else [0, 0, -1, 2, -0.2]
    return noisy(random, wear[:, None] * gains, 0.06)


@shape(has_main=True)
def a_better_second_channel(random):
    wear = gamma(random, 100, 0.1)
    return np.column_stack([noisy(random, wear, 0.08), noisy(random, -3 * wear, 0.03)])
