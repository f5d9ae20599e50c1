"""Finds the smoothing, the vote and the limit that are cheapest together."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.special import gammainccinv

from guardband.learning.goal import Goal
from guardband.learning.limits.risk_curve import RiskCurve
from guardband.learning.limits.sources import Source
from guardband.learning.policy import Prediction
from guardband.learning.vectorised import FilterConfig
from guardband.learning.wear.model import Wear
from guardband_protocol.tolerances import MAX_SMOOTH_READINGS

_SMOOTHINGS = (2, 4, 8, 16, 32, 64)
_VOTES = ((2, 2), (2, 3), (3, 3), (3, 5), (5, 5))
_HOPELESS = 1.04  # a filter that costs this much more ends the scan
_WORTH_A_VOTE = 0.004
_CURVE_POINTS = 8


@dataclass(frozen=True, eq=False)
class Choice:
    """A watch with its limit. An infinite limit is running to failure."""

    watch: FilterConfig
    limit: float
    outlook: RiskCurve
    prediction: Prediction

    @property
    def cost(self) -> float:
        return self.prediction.cost_rate.value


def solved(source: Source, watch: FilterConfig) -> Choice:
    outlook = source.outlook(watch)
    limit = outlook.best_limit(source.goal)
    return Choice(watch, limit, outlook, outlook.predict(limit, source.goal))


def best_watch(source: Source) -> FilterConfig:
    """Scan the filter's length coarsely and then finely, then try votes in place of some of it.

    The simpler watch stays unless another gains more than chance would give it.
    """

    @cache
    def cost(watch: FilterConfig) -> float:
        return source.outlook(watch).least_cost(source.goal)

    def cheaper(held: FilterConfig, tried: Iterable[FilterConfig], margin: float) -> FilterConfig:
        for watch in tried:
            held = watch if cost(watch) < cost(held) * (1 - margin) else held
        return held

    def filters(lengths: Iterable[float]) -> list[FilterConfig]:
        """Lengths are in steps of the fleet, each of which may stand for many samples."""
        samples = (round((block * (2 * length - 1) + 1) / 2) for length in lengths)
        return [FilterConfig(int(np.clip(length, 1, MAX_SMOOTH_READINGS))) for length in samples]

    block, margin = source.fleet.block, source.chance_gain
    [best] = filters([1])
    for watch in filters(_SMOOTHINGS):
        best = cheaper(best, [watch], margin)
        if cost(watch) > _HOPELESS * cost(best):
            break
    steps = (best.smooth - 0.5) / block + 0.5
    best = cheaper(best, filters([0.72 * steps, 1.4 * steps]), margin)
    if block > 1:
        return best  # a vote of a few samples does nothing that so long a filter does not
    for length in sorted({1, (best.smooth + 1) // 2}):
        for vote in _VOTES:
            best = cheaper(best, [FilterConfig(length, vote)], max(margin, _WORTH_A_VOTE))
            if vote == (3, 3) and cost(FilterConfig(length, vote)) > 1.01 * cost(best):
                break
    return best


def moving_with_age(watch: FilterConfig, wear: Wear, goal: Goal, mean_life: float) -> FilterConfig:
    """The watch with a limit that tightens as the item ages.

    Service once the chance of failing before the next chance to act exceeds C / (A n), where C is
    the cost of a service, A the extra cost of a failure and n the age in such chances. The margin
    at an age is then that upper quantile of the wear in one delay. The chain sets the height.
    """
    delay = goal.lead_time + wear.period * (watch.smooth + watch.vote[0] - 1)
    ages = np.linspace(0.25, 2, _CURVE_POINTS) * mean_life
    extra_cost = max(goal.failure_cost - goal.preventive_cost, 1e-9)
    chances = np.minimum(goal.preventive_cost * delay / (extra_cost * ages), 0.5)
    paces = wear.pace.at(np.full(len(ages), wear.failing.level), ages)
    mean = wear.rate * paces * delay
    scale = wear.variance * wear.pace.roughness(paces) ** 2 * delay / mean
    margins = scale * gammainccinv(mean / scale, chances)
    drops = np.clip(margins - margins[0], 0, 0.5)
    return replace(watch, drop_ages=tuple(ages.tolist()), drops=tuple(drops.tolist()))
