"""Between the pace of the readings that are learned from and the pace of a node's samples.

Long lives are thinned, and imported ones may be sparse. They are learned from at their own pace, so
that the result can be replayed on held-out lives, and so that nothing rests on the hope that noise
averages out between the readings that were kept. The node then smooths over the same time.
"""

from collections.abc import Sequence

import numpy as np

from guardband.domain.tolerance import Tolerance
from guardband.learning import Life
from guardband_protocol.tolerances import MAX_SMOOTH_READINGS


def stride_of(lives: Sequence[Life], period_s: float) -> int:
    """How many of a node's samples usually lie between two readings of an ended life."""
    ended = [life for life in lives if life.ending != "running"] or lives
    steps_s = [np.median(np.diff(life.ages)) for life in ended if len(life.ages) > 1]
    return max(round(float(np.median(steps_s)) / period_s), 1) if steps_s else 1


def at_pace(tolerance: Tolerance, factor: float) -> Tolerance:
    """For readings that come `factor` times as often. A vote stays, so it is never slower there."""
    if factor == 1 or not tolerance.limits():
        return tolerance
    smooth = round(tolerance.smooth * factor)
    return tolerance.replace(smooth=min(max(smooth, 1), MAX_SMOOTH_READINGS))
