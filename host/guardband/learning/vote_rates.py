"""How often noise alone makes the preventive vote wrong, for an item whose wear stands still.

A reading smoothed over N has the noise sigma / sqrt(2 N - 1), and takes 1 / N of a spike. The
vote's readings count as independent, which smoothing makes only roughly true.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from guardband.domain.tolerance import Tolerance
from guardband.learning.policy import Policy
from guardband.learning.voting import trip_chance
from guardband.learning.wear.model import Noise
from guardband.learning.wire import index_of, watches_of


@dataclass(frozen=True)
class VoteRate:
    value: float  # the true one, in the unit of the limit
    is_past: bool  # the limit: the error is then a miss, and otherwise a false alarm
    error_chance: float  # of one vote


@dataclass(frozen=True)
class VoteRates:
    noise: float  # of one reading, in the unit of the limit
    rates: list[VoteRate]  # from new to failed


def vote_rates(policy: Policy, typed: Tolerance) -> VoteRates | None:
    """None unless the policy knows the noise of the signal that this tolerance watches."""
    signal, wear, tolerance = policy.signal, policy.wear, typed.to_wire()
    try:
        if signal is None or wear is None or index_of(tolerance, policy.goal) != signal.index:
            return None
    except ValueError:
        return None
    watch, limit = watches_of(tolerance, signal, policy.goal)[0]
    if watch.by_age or not np.isfinite(limit):
        return None
    end, (k, n) = max(wear.failing.level, limit), watch.vote
    rates = []
    for level in sorted({0.0, 0.5 * limit, 0.9 * limit, (limit + end) / 2, end}):
        is_past = level >= limit
        wrong = wrong_side_chance(limit - level, watch.smooth, wear.noise)
        chance = trip_chance(n - k + 1 if is_past else k, n, wrong)
        rates.append(VoteRate(float(signal.value_at(level)), is_past, float(chance)))
    return VoteRates(wear.noise.single * abs(signal.spans[0]), rates)


def wrong_side_chance(margin: float, smooth: int, noise: Noise) -> float:
    """The chance that a smoothed reading lies across a limit that is `margin` above the truth."""
    deviation = min(noise.single, max(noise.single, noise.averaged) / np.sqrt(2 * smooth - 1))
    offsets = np.array([0.0, *noise.spikes]) / smooth
    chances = ndtr((1 if margin > 0 else -1) * (offsets - margin) / max(deviation, 1e-12))
    spiked = noise.spike_chance if noise.spikes else 0.0
    return float((1 - spiked) * chances[0] + (spiked and spiked * chances[1:].mean()))
