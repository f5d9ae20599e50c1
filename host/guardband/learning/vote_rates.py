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
from guardband.learning.wire import index_of, knows_inputs, rules_of

_SHARES_OF_LIMIT = (0.0, 0.5, 0.9)  # the levels shown below the limit: new, half worn and close
_MIN_DEVIATION = 1e-12  # avoids a division by 0 for readings without noise


@dataclass(frozen=True)
class VoteRate:
    value: float  # the true one, in the unit of the limit
    is_past: bool  # the limit: the error is then a miss, and otherwise a false alarm
    error_chance: float  # of one vote


@dataclass(frozen=True)
class VoteRates:
    noise: float  # of one reading, in the unit of the limit
    rates: list[VoteRate]  # from new to failed


def vote_rates(policy: Policy, tolerance: Tolerance) -> VoteRates | None:
    """None unless the policy knows the noise of the signal that this tolerance uses."""
    signal, wear, goal = policy.signal, policy.wear, policy.goal
    if signal is None or wear is None or not knows_inputs(tolerance, goal):
        return None
    config, limit = rules_of(tolerance, signal, goal)[0]
    if index_of(tolerance, goal) != signal.index or config.by_age or not np.isfinite(limit):
        return None
    end, (k, n) = max(wear.failing.level, limit), config.vote
    rates = []
    for level in sorted({*(share * limit for share in _SHARES_OF_LIMIT), (limit + end) / 2, end}):
        is_past = level >= limit
        wrong = wrong_side_chance(limit - level, config.smooth, wear.noise)
        chance = trip_chance(n - k + 1 if is_past else k, n, wrong)
        rates.append(VoteRate(float(signal.value_at(level)), is_past, float(chance)))
    return VoteRates(wear.noise.single * abs(signal.spans[0]), rates)


def wrong_side_chance(margin: float, smooth: int, noise: Noise) -> float:
    """The chance that a smoothed reading lies across a limit that is `margin` above the truth."""
    deviation = min(noise.single, max(noise.single, noise.averaged) / np.sqrt(2 * smooth - 1))
    offsets = np.array([0.0, *noise.spikes]) / smooth
    chances = ndtr((1 if margin > 0 else -1) * (offsets - margin) / max(deviation, _MIN_DEVIATION))
    spiked = noise.spike_chance if noise.spikes else 0.0
    return float((1 - spiked) * chances[0] + (spiked and spiked * chances[1:].mean()))
