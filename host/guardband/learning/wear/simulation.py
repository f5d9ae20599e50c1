"""Simulates lives from a wear model. Seeds are fixed, so one model always gives the same lives."""

import numpy as np

from guardband.domain.reading import Floats
from guardband.learning.goal import Goal
from guardband.learning.numerics import NUDGE, midpoint_quantiles, normal_scores
from guardband.learning.vectorised import LifeMatrix, kth_largest, last_call, noise_peak
from guardband.learning.wear.model import Noise, Wear

SLOW_LIFE_SIGMAS = 2.6  # all but 0.5 % of lives are faster than this
_MAX_STEPS_PER_LIFE = 256  # beyond this, one step stands for several samples, to bound the time
# The number of lives trades time against the precision of small risks. Short lives cost less.
_READINGS, _MIN_LIVES, _MAX_LIVES = 600_000, 1200, 4000
# The horizon is at most six usual lives, to bound the time. The margins are for late detection.
_MAX_LOG_HORIZON, _EXTRA_HORIZON, _EXTRA_STEPS = 1.8, 0.1, 8
_POOL_SIZE = 1 << 16  # random values are picked from a pool, by a 16-bit index
_MIN_JUMPS, _MAX_JUMPS = 50 / _POOL_SIZE, 1e9  # per step: the pool needs some, and numpy a bound


def simulate_lives(wear: Wear, goal: Goal, effort: float = 1.0) -> LifeMatrix:
    """New lives, run to failure without a preventive limit. `effort` scales their number."""
    random = np.random.default_rng(0)
    life = max(wear.time_to_fail(wear.start), wear.period)
    block = int(np.ceil(life / wear.period / _MAX_STEPS_PER_LIFE))
    step = block * wear.period
    life_spread = np.sqrt(wear.speed_spread**2 + wear.variance / wear.rate)
    horizon = np.exp(min(SLOW_LIFE_SIGMAS * life_spread, _MAX_LOG_HORIZON)) + _EXTRA_HORIZON
    steps = int(np.ceil(life / step * horizon)) + _EXTRA_STEPS
    lives = int(np.clip(_READINGS / steps, _MIN_LIVES, _MAX_LIVES) * effort)

    starts = wear.start + wear.start_spread * normal_scores(lives, random)
    speeds = relative_speeds(wear.speed_spread, lives, random)
    hidden = draw_wear(wear, starts, speeds, 0.0, step, steps, random)
    levels = hidden + _draw_noise(wear.noise, block, hidden.shape, random)
    if block == 1 and (size := wear.noise.step):
        offset = wear.noise.step_offset
        levels = np.rint((levels - offset) / size) * size + (offset + NUDGE)
    ages = np.arange(steps)[:, None] * step

    failing, calls = wear.failing, None
    if not failing.seen and block == 1:
        calls = first_step(kth_largest(levels, *goal.main_vote) >= 1) * step
    elif not failing.seen:
        peaks = wear.noise.single * noise_peak(
            block, goal.main_vote, midpoint_quantiles(_POOL_SIZE)
        )
        calls = first_step(hidden + _pick(peaks, hidden.shape, random) >= 1) * step
    if calls is not None and goal.main_alarm_is_failure:
        ends, calls = calls - (block > 1) * step / 2, None
    else:
        worn_out = hidden >= failing.level + failing.spread * normal_scores(lives, random)
        ends = (first_step(worn_out) - random.random(lives)) * step
    # A life that outlasts the horizon counts as serviced there, whatever the limit.
    failed = ends <= (steps - 1) * step
    lead_time = goal.lead_time * wear.idle_stretch
    ends = np.maximum(ends, step / 2)
    calls = None if calls is None else np.where(calls < last_call(ends, lead_time), calls, np.inf)
    return LifeMatrix(levels, ages, ends, failed, lead_time, block, wear.noise.single, calls)


def draw_wear(
    wear: Wear,
    starts: Floats,
    speeds: Floats,
    age: float,
    step: float,
    steps: int,
    random: np.random.Generator,
) -> np.ndarray:
    """Hidden levels: a row for each step from `age` on, and a column for each life."""
    pace = wear.pace
    paces = np.ones((steps, 1))
    if pace.law == "age":
        paces = pace.at(0, age + np.maximum(np.arange(steps)[:, None] - 0.5, 0) * step)
    # Increments are drawn for the pace near failure, where their shape matters most.
    late = float(paces[min(int(wear.time_to_fail(starts.mean(), age) / step), steps - 1), 0])
    rises = _pick(_increments(wear, step * late, random), (steps, len(starts)), random)
    rises *= np.sqrt(paces / late).astype(np.float32)
    rises += paces.astype(np.float32) * (speeds * wear.rate * step).astype(np.float32)
    levels, straight = pace.straightened()
    rises[0] = np.interp(starts, levels, straight)
    for row in range(1, steps):
        rises[row] += rises[row - 1]
    if pace.law in ("steady", "age"):
        return rises
    return np.interp(rises, straight, levels).astype(np.float32)


def first_step(happens: np.ndarray) -> Floats:
    """The first row in which each column is true, or one past the last."""
    return np.where(happens.any(axis=0), happens.argmax(axis=0), len(happens)).astype(float)


def relative_speeds(spread: float, count: int, random: np.random.Generator) -> Floats:
    """Log-normal, with mean 1 and that standard deviation."""
    variance = np.log1p(spread**2)
    return np.exp(np.sqrt(variance) * normal_scores(count, random) - variance / 2)


def _increments(wear: Wear, time: float, random: np.random.Generator) -> Floats:
    """A pool of X's increments over a time, with exactly the right mean and variance."""
    jumps = wear.jumps
    scale = 2 * jumps.size / jumps.share / (jumps.shape + 2)
    mean_count = jumps.share * wear.variance * time / (jumps.shape * (jumps.shape + 1) * scale**2)
    counts = random.poisson(np.clip(mean_count, _MIN_JUMPS, _MAX_JUMPS), _POOL_SIZE)
    pool = random.gamma(counts * jumps.shape)
    pool = (pool - pool.mean()) / pool.std() * np.sqrt(jumps.share) * (-1 if jumps.down else 1)
    if jumps.share < 1:
        pool += np.sqrt(1 - jumps.share) * random.standard_normal(_POOL_SIZE)
    return (pool - pool.mean()) * np.sqrt(wear.variance * time)


def _draw_noise(
    noise: Noise, block: int, shape: tuple[int, ...], random: np.random.Generator
) -> np.ndarray:
    rounding = noise.step**2 / 12 if block == 1 else 0  # quantisation adds this variance later
    pool = np.sqrt(max(noise.averaged**2 - rounding, 0) / block) * random.standard_normal(
        _POOL_SIZE
    )
    if noise.spikes:
        counts = random.binomial(block, noise.spike_chance, _POOL_SIZE)
        others = np.maximum(counts - 1, 0) * np.mean(noise.spikes)
        pool += ((counts > 0) * random.choice(noise.spikes, _POOL_SIZE) + others) / block
    return _pick(pool, shape, random)


def _pick(pool: Floats, shape: tuple[int, ...], random: np.random.Generator) -> np.ndarray:
    """Picking from a pool is several times as fast as drawing new values."""
    return pool.astype(np.float32).take(random.integers(_POOL_SIZE, size=shape, dtype=np.uint16))
