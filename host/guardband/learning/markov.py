"""When to restore an item whose wear is a Markov chain.

States run from 0 (new) to L (failed); `q[i, j]` is the chance of moving from i to j in one step.
At each step the item is kept or restored, and a restored item moves as from state 0. Restoring
costs c_p, and at L it is compulsory and costs c_f. A *control limit* restores from one state up.

`solve` poses the linear programme (Manne, 1960; Derman, 1962) and returns the best control limit,
which is what a node can hold. `price_limits` prices every limit of many chains at once.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from guardband.domain.reading import Floats
from guardband.errors import UserError

MAX_STATES = 1000
_ROW_SUM_TOLERANCE = 1e-6
_TIE = 1e-12


@dataclass(frozen=True)
class LimitPrices:
    """What one life brings under each limit. Entry `[..., i]` is for the limit state i + 1."""

    steps: Floats  # mean running time; infinite where the item can stay below the limit for ever
    failures: Floats  # chance that the life ends in failure

    def cost_rates(self, preventive_cost: float, failure_cost: float) -> Floats:
        return (preventive_cost + (failure_cost - preventive_cost) * self.failures) / self.steps


@dataclass(frozen=True)
class Durations:
    """Makes a chain semi-Markov: the mean time of a step from each state, and of each repair."""

    step: ArrayLike = 1.0
    preventive: float = 0.0
    failure: float = 0.0


@dataclass(frozen=True)
class Solution:
    """The best control limit. Rates are per unit of time, which is a step unless stated."""

    limit_state: int
    cost_rate: float
    failure_rate: float
    availability: float
    lp_cost_rate: float  # lower only if drawing lots, or skipping some states, would be cheaper
    cost_rates: tuple[float, ...]  # of the limits 1 to L
    failure_rates: tuple[float, ...]


def price_limits(chains: ArrayLike, step_times: ArrayLike = 1.0) -> LimitPrices:
    """Price all control limits of chains of shape (..., L + 1, L + 1) in one forward pass.

    The pass removes the states in order. `visits[i]` is the mean number of stays in i before the
    item first gets above i; each stay includes its excursions below i. A limit's time and chance of
    failure are then running sums over the states beneath it.
    """
    q = np.asarray(chains, dtype=float)
    last = q.shape[-1] - 1
    times = np.broadcast_to(np.asarray(step_times, dtype=float), (*q.shape[:-2], last))
    if any(q[..., state, :state].any() for state in range(1, last)):
        q, times = _fold_moves_down(q, times)
    arrivals = np.zeros(q.shape[:-1])
    arrivals[..., 0] = 1
    visits = np.empty(times.shape)
    trapped = np.zeros(times.shape, dtype=bool)
    for state in range(last):
        upward = q[..., state, state + 1 :]
        leaving = upward.sum(axis=-1)  # not 1 - q[i, i], which loses slow wear to rounding
        trapped[..., state] = (leaving == 0) & (arrivals[..., state] > 0)
        visits[..., state] = arrivals[..., state] / np.where(leaving > 0, leaving, np.inf)
        arrivals[..., state + 1 :] += visits[..., state, None] * upward
    steps = np.cumsum(np.where(trapped, np.inf, visits * np.where(trapped, 0, times)), axis=-1)
    return LimitPrices(steps, np.cumsum(visits * q[..., :last, last], axis=-1))


def _fold_moves_down(q: Floats, times: Floats) -> tuple[Floats, Floats]:
    """An equivalent chain that never moves down: each way back up becomes one longer step."""
    q, times = q.copy(), times.copy()
    last = q.shape[-1] - 1
    for state in range(last - 1):
        upward = q[..., state, None, state + 1 :]
        leaving = upward.sum(axis=-1)
        falls = q[..., state + 1 : last, state]
        stays = falls / np.where(leaving > 0, leaving, np.inf)
        q[..., state + 1 : last, state + 1 :] += stays[..., None] * upward
        endless = (leaving == 0) | np.isinf(times[..., state, None])
        times[..., state + 1 :] += stays * np.where(endless, 0, times[..., state, None])
        times[..., state + 1 :][endless & (falls > 0)] = np.inf
        # What falls into a state that is never left must still count as having left this one.
        lost = np.where(leaving == 0, falls, 0)
        q[..., state + 1 : last, last] += lost
    return q, times


def solve(
    transitions: ArrayLike,
    preventive_cost: float,
    failure_cost: float,
    max_failure_rate: float | None = None,
    durations: Durations | None = None,
) -> Solution:
    """The cheapest control limit whose failure rate is within the cap.

    With downtimes as the costs and as `durations`, that is the limit of greatest availability.
    """
    q = check_transitions(transitions)
    durations = durations or Durations()
    step_times = _check_durations(durations, len(q) - 1)
    for name, amount in (
        ("preventive_cost", preventive_cost),
        ("failure_cost", failure_cost),
        ("max_failure_rate", max_failure_rate or 0),
    ):
        _check_not_negative(name, amount)

    prices = price_limits(q, step_times)
    repair_times = _mix(durations.preventive, durations.failure, prices.failures)
    cycle_times = prices.steps + repair_times
    cost_rates = _mix(preventive_cost, failure_cost, prices.failures) / cycle_times
    failure_rates = prices.failures / cycle_times
    allowed = cost_rates
    if max_failure_rate is not None:
        allowed = np.where(failure_rates <= max_failure_rate * (1 + _TIE), cost_rates, np.inf)
        if np.isinf(allowed).all():
            raise UserError(
                f"no limit keeps the failure rate within max_failure_rate {max_failure_rate:g}; "
                f"the least that any limit gives is {failure_rates.min():.6g}",
                field="max_failure_rate",
            )
    best = int(np.argmax(allowed <= allowed.min() * (1 + _TIE)))
    return Solution(
        limit_state=best + 1,
        cost_rate=float(cost_rates[best]),
        failure_rate=float(failure_rates[best]),
        availability=float(1 - repair_times[best] / cycle_times[best]),
        lp_cost_rate=linear_programme(
            q, preventive_cost, failure_cost, max_failure_rate, durations
        ),
        cost_rates=tuple(cost_rates.tolist()),
        failure_rates=tuple(failure_rates.tolist()),
    )


def _mix(if_serviced: float, if_failed: float, failures: Floats) -> Floats:
    return if_serviced * (1 - failures) + if_failed * failures


def linear_programme(
    q: Floats,
    preventive_cost: float,
    failure_cost: float,
    max_failure_rate: float | None = None,
    durations: Durations | None = None,
) -> float:
    """The least cost rate of any policy. With x[i, a] the rate of taking action a in state i:

    minimise    sum cost[i, a] x[i, a]
    subject to  sum_a x[j, a] = sum_ia x[i, a] p[j | i, a]     what leaves j has entered j
                sum time[i, a] x[i, a] = 1,    x >= 0,    x[L, restore] <= the cap
    """
    from scipy.optimize import linprog
    from scipy.sparse.csgraph import breadth_first_order

    durations = durations or Durations()
    last = len(q) - 1
    step_times = np.broadcast_to(np.asarray(durations.step, dtype=float), last)
    # A state that a new item cannot reach must not lend the programme its low cost.
    reachable = breadth_first_order((q > 0) & (np.arange(last + 1) < last)[:, None], 0)[0]
    kept, restored = reachable[reachable < last], reachable[reachable > 0]
    states = np.concatenate([kept, restored])
    moves_as = np.concatenate([kept, np.zeros_like(restored)])
    failed = states == last
    serviced = (np.arange(len(states)) >= len(kept)) & ~failed

    balance = np.eye(last + 1)[states].T - q[moves_as].T
    times = step_times[moves_as] + serviced * durations.preventive + failed * durations.failure
    # HiGHS's tolerances are absolute, so the programme is posed in units near 1.
    time_unit, cost_unit = float(times.mean()), max(preventive_cost, failure_cost) or 1
    cap = np.inf if max_failure_rate is None else max_failure_rate * time_unit
    result = linprog(
        (serviced * preventive_cost + failed * failure_cost) / cost_unit,
        A_eq=np.vstack([balance[1:], times / time_unit]),  # one balance follows from the others
        b_eq=np.append(np.zeros(last), 1),
        bounds=[(0, cap if is_failure else np.inf) for is_failure in failed],
        method="highs",
    )
    if not result.success or result.fun is None:
        raise UserError(f"the linear programme has no solution: {result.message}")
    return float(result.fun * cost_unit / time_unit)


def check_transitions(transitions: ArrayLike) -> Floats:
    """The matrix as an array, or a UserError that names the faulty row, counted from 0."""
    try:
        rows = [np.asarray(row, dtype=float) for row in transitions]  # type: ignore[union-attr]
    except (TypeError, ValueError, OverflowError):
        raise UserError("transitions must be rows of numbers", field="transitions") from None
    if not 2 <= len(rows) <= MAX_STATES:
        message = f"transitions must have 2 to {MAX_STATES} rows, not {len(rows)}"
        raise UserError(message, field="transitions")
    for state, row in enumerate(rows):
        if row.shape != (len(rows),):
            fault = f"has {row.size} entries; it needs one for each of the {len(rows)} states"
        elif not (np.isfinite(row) & (row >= 0)).all():
            fault = "holds an entry that is no probability; each must be from 0 to 1"
        elif abs(row.sum() - 1) > _ROW_SUM_TOLERANCE:
            fault = f"sums to {row.sum():.9g}; each row must sum to 1"
        else:
            continue
        raise UserError(
            f"row {state} of transitions (counting from 0) {fault}", field="transitions"
        )
    q = np.array(rows)
    return q / q.sum(axis=1, keepdims=True)


def _check_durations(durations: Durations, working_states: int) -> Floats:
    _check_not_negative("preventive_time", durations.preventive)
    _check_not_negative("failure_time", durations.failure)
    step = np.asarray(durations.step, dtype=float)
    if step.shape not in ((), (working_states,)) or not (np.isfinite(step) & (step > 0)).all():
        raise UserError(
            f"step_times must be one time above 0, or {working_states}: "
            "one for each state but failure",
            field="step_times",
        )
    return step


def _check_not_negative(name: str, amount: float) -> None:
    if not 0 <= amount < np.inf:
        raise UserError(f"{name} must be a finite number of at least 0, not {amount}", field=name)
