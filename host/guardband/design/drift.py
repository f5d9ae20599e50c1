"""When to check and reset a setting whose drift costs quality long before anything fails.

Its deviation from target follows x[t] = b + a1 x[t-1] + ... + ap x[t-p] + N(0, s²). Every step
costs C_l x². It is checked every m steps, at a cost each time, and when found outside ±L it is
reset to 0 at the cost C_m. A step's loss is charged before its reset.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import ndtr

from guardband.domain.reading import Floats
from guardband.errors import UserError

_MAX_ORDER = 4
_MAX_FACTOR = 3
_MAX_INTERVAL_STEPS = 200
_MAX_STEP_ERROR = 0.25  # a step this much longer or shorter than usual ends a run
_CELLS = 121
_SIMULATED_SETTINGS = 400
_SIMULATED_CHECKS = 150
_MIN_WINDOWS = 20


@dataclass(frozen=True)
class Drift:
    coefficients: tuple[float, ...]  # a1 to ap
    noise: float  # s
    trend: float = 0.0  # b


@dataclass(frozen=True)
class DriftCosts:
    loss: float  # C_l
    reset: float  # C_m
    check: float = 0.0


@dataclass(frozen=True)
class DriftPlan:
    limit: float
    interval_steps: int
    cost_rate: float  # per step
    reset_rate: float


def evaluate_plan(
    drift: Drift, costs: DriftCosts, limit: float, interval_steps: int = 1
) -> DriftPlan:
    """The long-run cost of one limit and interval: on a grid for p = 1, else by simulation."""
    measure = _on_grid if len(drift.coefficients) == 1 else _simulated
    mean_square, reset_rate = measure(drift, limit, interval_steps)
    rate = costs.loss * mean_square + costs.reset * reset_rate + costs.check / interval_steps
    return DriftPlan(limit, interval_steps, float(rate), float(reset_rate))


def best_limit(drift: Drift, costs: DriftCosts, interval_steps: int = 1) -> DriftPlan:
    """The cheapest limit for one check interval."""
    # Beyond this a single step's loss outweighs a reset many times over.
    widest = 3 * (costs.reset / costs.loss) ** 0.5
    limits = np.geomspace(widest / 1000, widest, 16)
    rates = [evaluate_plan(drift, costs, limit, interval_steps).cost_rate for limit in limits]
    best = int(np.argmin(rates))
    found = minimize_scalar(
        lambda limit: evaluate_plan(drift, costs, limit, interval_steps).cost_rate,
        bounds=(limits[max(best - 1, 0)], limits[min(best + 1, len(limits) - 1)]),
        options={"xatol": limits[best] * 2e-3},
    )
    return evaluate_plan(drift, costs, float(found.x), interval_steps)


def plans_by_interval(drift: Drift, costs: DriftCosts) -> list[DriftPlan]:
    """The best plan for ever longer intervals, until they are clearly past the cheapest."""
    if len(drift.coefficients) > _MAX_ORDER or max(map(abs, drift.coefficients)) > _MAX_FACTOR:
        raise UserError(f"the drift may have {_MAX_ORDER} factors, each within ±{_MAX_FACTOR}")
    plans = [best_limit(drift, costs)]
    while costs.check > 0 and plans[-1].interval_steps < _MAX_INTERVAL_STEPS:
        interval = min(_MAX_INTERVAL_STEPS, plans[-1].interval_steps * 6 // 5 + 1)
        plans.append(best_limit(drift, costs, interval))
        if plans[-1].cost_rate > 1.1 * min(plan.cost_rate for plan in plans):
            break
    return plans


def split_runs(series: list[tuple[Floats, Floats]]) -> tuple[list[Floats], float]:
    """Cut each (times, deviations) at its uneven steps. Returns the runs and the usual step."""
    gaps = np.concatenate([np.diff(times) for times, _ in series])
    step = float(np.median(gaps)) if len(gaps) else 1.0
    runs = []
    for times, deviations in series:
        uneven = np.abs(np.diff(times) / step - 1) > _MAX_STEP_ERROR
        runs += np.split(deviations, np.flatnonzero(uneven) + 1)
    return runs, step


def fit_drift(runs: list[Floats]) -> Drift:
    """Least squares on evenly spaced deviations, each run without a reset; BIC picks the order."""
    windows = [
        np.lib.stride_tricks.sliding_window_view(run, _MAX_ORDER + 1)[:, ::-1]
        for run in runs
        if len(run) > _MAX_ORDER
    ]
    count = sum(map(len, windows))
    if count < _MIN_WINDOWS:
        raise UserError(
            f"too few readings to fit the drift: it takes {_MIN_WINDOWS} beyond the first "
            f"{_MAX_ORDER} of each run, and there are {count}"
        )
    rows = np.vstack(windows)
    scored = []
    for order in range(1, _MAX_ORDER + 1):
        design = np.column_stack([np.ones(count), rows[:, 1 : order + 1]])
        terms = np.linalg.lstsq(design, rows[:, 0])[0]
        variance = float(np.sum((rows[:, 0] - design @ terms) ** 2)) / (count - order - 1)
        if variance <= 1e-24 * np.mean(rows**2):
            raise UserError("the readings have no scatter, so there is no drift to fit")
        drift = Drift(tuple(terms[1:].tolist()), variance**0.5, float(terms[0]))
        scored.append((count * np.log(variance) + order * np.log(count), drift))
    return min(scored, key=lambda pair: pair[0])[1]


def _on_grid(drift: Drift, limit: float, interval_steps: int) -> tuple[float, float]:
    """The mean square and the resets per step, from the chain of values found at checks."""
    edges = np.linspace(-limit, limit, _CELLS + 1)
    mean, variance = (edges[:-1] + edges[1:]) / 2, 0.0
    squares = np.zeros(_CELLS)
    factor = drift.coefficients[0]
    for _ in range(interval_steps):
        mean = factor * mean + drift.trend
        variance = factor**2 * variance + drift.noise**2
        squares += mean**2 + variance
    moves = np.diff(ndtr((edges - mean[:, None]) / variance**0.5), axis=1)
    resets = np.maximum(0, 1 - moves.sum(axis=1))
    moves[:, _CELLS // 2] += resets
    balance = moves.T - np.eye(_CELLS)
    balance[0] = 1
    shares = np.linalg.lstsq(balance, np.eye(_CELLS)[0])[0]
    return shares @ squares / interval_steps, shares @ resets / interval_steps


def _simulated(drift: Drift, limit: float, interval_steps: int) -> tuple[float, float]:
    # One seed for all limits, so that their costs differ only because of the limit.
    random = np.random.default_rng(0)
    recent = np.zeros((len(drift.coefficients), _SIMULATED_SETTINGS))
    coefficients = np.array(drift.coefficients)
    checks = max(_SIMULATED_CHECKS, 1500 // interval_steps)
    squares, resets = np.zeros(checks), np.zeros(checks)
    for check in range(checks):
        for shocks in random.normal(drift.trend, drift.noise, (interval_steps, recent.shape[1])):
            recent = np.vstack([coefficients @ recent + shocks, recent[:-1]])
            squares[check] += recent[0] @ recent[0]
        outside = np.abs(recent[0]) > limit
        recent[:, outside] = 0
        resets[check] = outside.sum()
    settled = slice(checks // 3, None)  # all settings start at 0 together
    steps = interval_steps * _SIMULATED_SETTINGS
    return squares[settled].mean() / steps, resets[settled].mean() / steps
