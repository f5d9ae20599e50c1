"""How a class wears, apart from the noise on its readings.

Over a short time dt the hidden level w of a life with the relative speed s rises by

    dw = s * rate * pace * dt + roughness * dX        reading = w + noise

X has independent increments of mean 0: jumps, and a Brownian part where the data show one. Its
variance is `variance * dt`. The pace and the roughness say how wear speeds up.
"""

from typing import Any, Literal

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat

from guardband.learning.stored import StoredModel

Law = Literal["steady", "linear", "exponential", "age"]

MIN_FAILURES_FOR_LEVEL = 2  # one failure gives a level of failure, but no spread
_AGE_OFFSET = 0.05  # of a life, so that the pace at age 0 is not 0
_MAX_LEVEL = 1.5  # well past failure the pace stops growing, so that it cannot overflow
# Grids for numerical integration. Each is fine where the pace changes, and reaches far beyond.
_LEVEL_GRID = np.concatenate([[-100], np.linspace(0, _MAX_LEVEL, 61), [100]])
_AGE_GRID = np.append(0, np.geomspace(1e-4, 1e4, 400))  # in usual lives


class Pace(StoredModel):
    """Wear is `growth` times as fast at level 1 as at level 0, or at age `life` as at age 0.

    Above the level `knee` it may speed up more than its law says: by exp(`surge`) for each unit.
    """

    law: Law = "steady"
    growth: PositiveFloat = 1.0
    life: PositiveFloat = 1.0
    knee: float = 0.0
    surge: NonNegativeFloat = 0.0

    def at(self, level: Any, age: Any) -> Any:
        level = np.clip(level, 0, _MAX_LEVEL)
        if self.law == "age":
            power = np.log(self.growth) / np.log(1 + 1 / _AGE_OFFSET)
            return (1 + age / (self.life * _AGE_OFFSET)) ** power
        pace = 1 + (self.growth - 1) * level if self.law == "linear" else self.growth**level
        return pace * np.exp(self.surge * np.maximum(level - self.knee, 0)) if self.surge else pace

    @property
    def follows_level(self) -> bool:
        return self.law in ("linear", "exponential")

    def roughness(self, pace: Any) -> Any:
        """With the level, increments grow in size. With age, they come more often."""
        return np.sqrt(pace) if self.law == "age" else pace

    def straightened(self) -> tuple[np.ndarray, np.ndarray]:
        """Levels w, and the integral of dw / pace(w) up to each, in which wear is steady."""
        levels = _LEVEL_GRID
        if self.law == "age":
            return levels, levels
        middles = (levels[1:] + levels[:-1]) / 2
        return levels, np.append(0, np.cumsum(np.diff(levels) / self.at(middles, 0))) + levels[0]


class Jumps(StoredModel):
    """Jumps have gamma-distributed sizes and make up `share` of the variance.

    `size` is the third cumulant over twice the second, which for a gamma process is its scale.
    A `shape` near 0 gives a gamma process, 1 exponential shocks, and a large one equal steps.
    They go `down` where wear is smooth and it is the recoveries that are sudden.
    """

    size: PositiveFloat
    size_error: NonNegativeFloat
    shape: PositiveFloat
    share: float = Field(gt=0, le=1)
    down: bool = False


class Noise(StoredModel):
    """Standard deviations. A mean of n samples has `averaged / sqrt(n)`; one sample has `single`.

    They differ where the noise is autocorrelated. A coarse converter reads
    only `step_offset` plus multiples of `step`.
    """

    single: NonNegativeFloat
    averaged: NonNegativeFloat
    spike_chance: float = Field(default=0.0, ge=0, le=1)
    spikes: tuple[float, ...] = ()
    step: NonNegativeFloat = 0.0
    step_offset: float = 0.0


class Failing(StoredModel):
    """The level at which lives fail, seen in `seen` failures (0: it is the main limit).

    `sudden` failures came with no warning, in a running time of `exposure`.
    """

    level: float = 1.0
    spread: NonNegativeFloat = 0.0
    seen: int = Field(default=0, ge=0)
    sudden: int = Field(default=0, ge=0)
    exposure: PositiveFloat = 1.0


class Wear(StoredModel):
    """The model. Errors are relative standard errors; `lives` is the number it was fitted to.

    `pace_error` is that of the pace near failure.
    """

    period: PositiveFloat
    pace: Pace
    pace_error: NonNegativeFloat
    rate: PositiveFloat
    rate_error: NonNegativeFloat
    speed_spread: NonNegativeFloat
    variance: PositiveFloat
    variance_error: NonNegativeFloat
    jumps: Jumps
    noise: Noise
    start: float
    start_spread: NonNegativeFloat
    failing: Failing
    lives: int = Field(ge=1)
    idle_stretch: PositiveFloat = 1.0

    def time_to_fail(self, level: float, age: float = 0.0) -> float:
        """How long a life of usual speed takes from a level to failure, without its roughness."""
        ends = np.interp([level, self.failing.level], *self.pace.straightened())
        work = max(float(ends[1] - ends[0]), 0.0) / self.rate
        if self.pace.law != "age":
            return work
        times = _AGE_GRID * self.pace.life
        done = np.cumsum(np.diff(times) * self.pace.at(0, age + (times[1:] + times[:-1]) / 2))
        return float(np.interp(work, np.append(0, done), times))
