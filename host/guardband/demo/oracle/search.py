"""The cheapest preventive limit, smoothing and vote, by trying them all."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from guardband.demo.oracle.lives import Lives
from guardband.demo.oracle.scoring import Costs
from guardband.demo.oracle.twin import Twin, kth_highest, smoothed
from guardband_node.core.fixed import ONE

SMOOTHS = (1, 2, 3, 4, 5, 6, 8, 11, 16, 24)
# A vote of 1 in n first trips when 1 in 1 does, so it need not be tried.
VOTES = ((1, 1), (2, 2), (2, 3), (2, 5), (3, 3), (3, 5), (4, 7))
FINALISTS = 5

_LIMIT_BITS = 9
_LIMITS = ONE >> _LIMIT_BITS  # 512 even steps from nominal to the main limit


class _Candidate(NamedTuple):
    cost: float
    share: float
    smooth: int
    vote: tuple[int, int]


def best_tolerance(lives: Lives, start: dict, costs: Costs, heats: Lives | None = None) -> dict:
    """`start` with the limit, smoothing and vote that cost least on `lives`.

    Given a smaller set of lives as `heats`, only the filters that do best there run on `lives`.
    """
    side = "high" if lives.machine["main"] > lives.machine["nominal"] else "low"
    main = start[side]["main"]
    plain = {"nominal": start["nominal"], side: {"main": main}, "main_vote": start.get("main_vote")}
    filters = [(smooth, vote) for smooth in SMOOTHS for vote in VOTES]
    if heats is not None:
        ranked = sorted(_candidates(heats, plain, costs, filters))
        filters = [(each.smooth, each.vote) for each in ranked[:FINALISTS]]
    best = min(_candidates(lives, plain, costs, filters))
    limit = main - (1 - best.share) * (main - start["nominal"])
    changes = {"smooth": best.smooth, "vote": list(best.vote)}
    return start | changes | {side: {"main": main, "preventive": limit}}


def _candidates(
    lives: Lives, plain: dict, costs: Costs, filters: list[tuple[int, tuple[int, int]]]
) -> Iterable[_Candidate]:
    twin = Twin(lives, plain)
    direction = 1 if "high" in plain else -1
    main_calls = twin.first_main_calls()
    for smooth in sorted({smooth for smooth, _ in filters}):
        rows = [row * direction for row in smoothed(twin.levels, smooth)]
        for vote in [vote for wanted, vote in filters if wanted == smooth]:
            rates = _cost_by_limit(lives, kth_highest(rows, *vote), main_calls, costs)
            cheapest = int(rates.argmin())
            yield _Candidate(float(rates[cheapest]), (cheapest + 1) / _LIMITS, smooth, vote)


def _cost_by_limit(
    lives: Lives, watched: Iterable[np.ndarray], main_calls: np.ndarray, costs: Costs
) -> np.ndarray:
    """Price every limit in one pass.

    Until the last step at which a call is still in time, a life gains one step for each at which
    its peak so far lies below the limit. It fails if its peak at that last step still does.
    """
    lead = lives.machine["lead_steps"]
    in_time = [row.size for row in lives.counts[lead + 1 :]]
    peaks = np.zeros(lives.steps.size, dtype=np.int32)
    steps_at_peak = np.zeros(_LIMITS + 1, dtype=int)
    for step, (size, row) in enumerate(zip(in_time, watched, strict=False), 1):
        running = peaks[:size]
        np.maximum(running, np.minimum(row[:size] >> _LIMIT_BITS, _LIMITS), out=running)
        running[main_calls[:size] == step] = _LIMITS
        steps_at_peak += np.bincount(running, minlength=_LIMITS + 1)
    steps = np.minimum(lives.steps, lead + 1).sum() + steps_at_peak.cumsum()[:-1]
    failures = np.bincount(peaks[lives.failed], minlength=_LIMITS + 1).cumsum()[:-1]
    return (failures * costs.failure + (peaks.size - failures) * costs.preventive) / steps
