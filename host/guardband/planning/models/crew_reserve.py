"""How many crews to keep free for quick jobs, while a backlog of long jobs waits.

Quick jobs arrive at rate l1 and are done at rate m1; long ones are done at rate m2. Times are
exponential and no job is interrupted. Keeping b crews busy means starting a long job whenever
fewer than b jobs are present. With i quick jobs present and j long ones in hand:

    V(b) = mean of  C1 m1 min(i, n - j) + C2 m2 j - C0 i
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from guardband.planning.models import NotApplicable

_MAX_STATES = 100_000


@dataclass(frozen=True)
class Workload:
    crews: int
    quick_rate: float
    quick_time: float
    long_time: float

    @property
    def spare_crews(self) -> float:
        """n - l1 / m1. Never idling, they finish this many x m2 long jobs in a unit of time."""
        return self.crews - self.quick_rate * self.quick_time


@dataclass(frozen=True)
class Outcome:
    quick_present: float
    long_rate: float

    def value(
        self, work: Workload, quick_value: float, long_value: float, delay_cost: float
    ) -> float:
        """V. In the long run every quick job is done, so they earn C1 l1 under any policy."""
        earned = quick_value * work.quick_rate + long_value * self.long_rate
        return earned - delay_cost * self.quick_present


def keeping_busy(work: Workload, busy: int) -> Outcome:
    """Solve the chain, doubling the room for the queue until it is never full."""
    levels = 32
    while work.spare_crews > 0 and levels * (busy + 1) <= _MAX_STATES:
        outcome, full = _solve(work, busy, levels)
        if full * levels < 1e-7:
            return outcome
        levels *= 2
    raise NotApplicable(
        "Quick jobs would queue almost without end at this load. Add a crew, or shorten the jobs."
    )


def _solve(work: Workload, busy: int, levels: int) -> tuple[Outcome, float]:
    width = busy + 1
    level, long = np.divmod(np.arange(levels * width), width)  # level = jobs present - busy
    quick = busy + level - long
    quick_done = np.minimum(quick, work.crews - long) / work.quick_time
    moves = [  # how far the state's index moves, and at what rate
        (width, work.quick_rate * (level < levels - 1)),
        (1, quick_done * (level == 0)),
        (-width, quick_done * (level > 0)),
        (-width - 1, long / work.long_time * (level > 0)),
    ]
    bands = np.zeros((2 * width + 2, len(level)))
    for move, rates in moves:
        bands[width + 1 + move] -= rates
        bands[width + 1] += rates
    # A slight leak makes p Q = 0 solvable; what is left, scaled to 1, is the steady state.
    bands[width + 1] *= 1 + 1e-13
    chances = linalg.solve_banded((width, width + 1), bands, (level == 0).astype(float))
    chances /= chances.sum()
    outcome = Outcome(float(chances @ quick), float(chances @ long / work.long_time))
    return outcome, float(chances[-width:].sum())
