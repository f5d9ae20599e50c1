"""Finds the smoothing, the vote and the limit that are cheapest together."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import gammainccinv

from guardband.learning.goal import Goal
from guardband.learning.limits.risk_curve import RiskCurve
from guardband.learning.limits.risk_models import ObservedRisk, RiskModel
from guardband.learning.numerics import EPSILON
from guardband.learning.policy import Prediction
from guardband.learning.signal.levels import Signal
from guardband.learning.traces import Trace, usual_period
from guardband.learning.vectorised import FilterConfig
from guardband.learning.wear.model import Wear
from guardband_protocol.tolerances import MAX_SMOOTH_READINGS

# Cost changes slowly with a filter's length, so lengths double, and then half a step is tried.
_SMOOTHINGS, _HALF_STEPS = (2, 4, 8, 16, 32, 64), (0.72, 1.4)
_QUICK_SMOOTHINGS = (1, 3, 8, 16)  # enough to rank signals, which multiplies the work
_MAX_FILTER_LOSS = 1.04  # past the best length cost only rises; this margin allows for noise
# A longer vote only delays more, so it is not tried where 3 of 3 already costs 1 % too much.
_SHORT_VOTES, _LONG_VOTES, _MAX_VOTE_LOSS = ((2, 2), (2, 3), (3, 3)), ((3, 5), (5, 5)), 1.01
_MIN_VOTE_SAVING = 0.004  # a vote is one more setting to understand, so it must pay a little
_CURVE_AGES = np.linspace(0.25, 2, 8)  # in mean lives: covers nearly all, in a short tolerance
_MAX_CURVE_CHANCE, _MAX_CURVE_DROP = 0.5, 0.5  # keep a curve sensible where failures are cheap


class PricedRule(NamedTuple):
    """A filter with its limit. An infinite limit is running to failure."""

    config: FilterConfig
    limit: float
    risk_curve: RiskCurve
    prediction: Prediction

    @property
    def cost(self) -> float:
        return self.prediction.cost_rate.value


def best_rule(model: RiskModel, config: FilterConfig) -> PricedRule:
    risk_curve = model.risk_curve(config)
    limit = risk_curve.best_limit()
    return PricedRule(config, limit, risk_curve, risk_curve.predict(limit))


def quick_cost_rate(signal: Signal, traces: list[Trace], goal: Goal) -> float:
    """The lowest cost rate under a few filters, by real failures. It serves to compare signals."""
    model = ObservedRisk(traces, goal, usual_period(traces), signal.fails_at_one)
    configs = [FilterConfig(length * model.lives.block) for length in _QUICK_SMOOTHINGS]
    return min(model.risk_curve(config).min_cost_rate for config in configs)


def best_filter(model: RiskModel) -> FilterConfig:
    """Scan the filter's length coarsely and then finely, then try votes in place of some of it.

    The simpler filter stays unless another saves more than luck would explain.
    """
    block = model.lives.block

    def of_length(steps: float) -> FilterConfig:
        """Each step may stand for a block of samples."""
        samples = round((block * (2 * steps - 1) + 1) / 2)
        return FilterConfig(int(np.clip(samples, 1, MAX_SMOOTH_READINGS)))

    def cost(config: FilterConfig) -> float:
        return model.risk_curve(config).min_cost_rate

    def cheaper(config: FilterConfig, min_saving: float = 0) -> FilterConfig:
        return (
            config if cost(config) < cost(best) * (1 - max(model.min_saving, min_saving)) else best
        )

    best = of_length(1)
    for config in map(of_length, _SMOOTHINGS):
        best = cheaper(config)
        if cost(config) > _MAX_FILTER_LOSS * cost(best):
            break
    steps = (best.smooth - 0.5) / block + 0.5
    for factor in _HALF_STEPS:
        best = cheaper(of_length(factor * steps))
    if block > 1:
        return best  # beside so long a filter, a vote of a few samples adds nothing
    for length in sorted({1, (best.smooth + 1) // 2}):
        for votes in (_SHORT_VOTES, _LONG_VOTES):
            for vote in votes:
                best = cheaper(FilterConfig(length, vote), _MIN_VOTE_SAVING)
            if cost(FilterConfig(length, votes[-1])) > _MAX_VOTE_LOSS * cost(best):
                break
    return best


def with_age_curve(config: FilterConfig, wear: Wear, goal: Goal, mean_life: float) -> FilterConfig:
    """The filter with a limit that tightens as the item ages.

    Service once the chance of failing within one delay exceeds C / (A n), where C is the cost of a
    service, A the extra cost of a failure and n the age in delays. The margin at an age is then
    that upper quantile of the wear in one delay. The chain sets the curve's height.
    """
    delay = goal.lead_time + wear.period * config.delay_readings
    ages = _CURVE_AGES * mean_life
    extra_cost = max(goal.failure_cost - goal.preventive_cost, EPSILON)
    chances = np.minimum(goal.preventive_cost * delay / (extra_cost * ages), _MAX_CURVE_CHANCE)
    paces = wear.pace.at(np.full(len(ages), wear.failing.level), ages)
    mean = wear.rate * paces * delay
    scale = wear.variance * wear.pace.roughness(paces) ** 2 * delay / mean
    margins = scale * gammainccinv(mean / scale, chances)
    drops = np.clip(margins - margins[0], 0, _MAX_CURVE_DROP)
    return replace(config, drop_ages=tuple(ages.tolist()), drops=tuple(drops.tolist()))
