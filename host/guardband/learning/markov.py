"""When to restore an item whose wear is a Markov chain.

States run from 0 (new) to L (failed); `q[i, j]` is the chance of moving from i to j in one step.
At each step the item is kept or restored, and a restored item moves as from state 0. Restoring
costs c_p, and at L it is compulsory and costs c_f. A *control limit* restores from one state up.

`price_limits` prices every control limit of many chains at once. `solve` returns the best one,
which is what a node can hold. `linear_programme` gives the lowest cost of any policy (Manne, 1960;
Derman, 1962).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from guardband.domain.costs import Costs
from guardband.domain.reading import Floats
from guardband.errors import UserError

MAX_STATES = 1000  # the programme's matrix is dense, so its size grows with the square of this
_ROW_SUM_TOLERANCE = 1e-6  # allows for probabilities that were rounded when they were written
_TIE = 1e-12  # rates that differ only by rounding are equal


class MarkovModel:
    """A checked chain with its costs. The mean time of a step from each state, and of each kind of
    repair, make it semi-Markov. With downtimes as the costs, the best limit maximises availability.
    """

    def __init__(
        self,
        transitions: ArrayLike,
        costs: Costs,
        max_failure_rate: float | None = None,
        step_times: ArrayLike = 1.0,
        preventive_time: float = 0.0,
        failure_time: float = 0.0,
    ) -> None:
        self.transitions = _checked_transitions(transitions)
        self.costs, self.max_failure_rate = costs, max_failure_rate
        self.repair_times = Costs(preventive_time, failure_time)
        for name, amount in (
            ("preventive_time", preventive_time),
            ("failure_time", failure_time),
            ("preventive_cost", costs.preventive),
            ("failure_cost", costs.failure),
            ("max_failure_rate", max_failure_rate or 0),
        ):
            if not 0 <= amount < np.inf:
                message = f"{name} must be a finite number of at least 0, not {amount}"
                raise UserError(message, field=name)
        times, last = np.asarray(step_times, dtype=float), len(self.transitions) - 1
        if times.shape not in ((), (last,)) or not (np.isfinite(times) & (times > 0)).all():
            raise UserError(
                f"step_times must be one time above 0, or {last}: one for each state but failure",
                field="step_times",
            )
        self.step_times = np.broadcast_to(times, last)


class LimitPrices(NamedTuple):
    """What one life brings under each limit. Entry `[..., i]` is for the limit state i + 1."""

    steps: Floats  # mean running time; infinite where the item can stay below the limit for ever
    failures: Floats  # chance that the life ends in failure

    def cost_rates(self, costs: Costs) -> Floats:
        return costs.of_life(self.failures) / self.steps


@dataclass(frozen=True)
class MarkovSolution:
    """The best control limit. Rates are per unit of time, which is a step unless stated."""

    limit_state: int
    cost_rate: float
    failure_rate: float
    availability: float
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
    visits, leaving = np.empty(times.shape), np.empty(times.shape)
    for state in range(last):
        upward = q[..., state, state + 1 :]
        # Not 1 - q[i, i], which loses slow wear to rounding.
        chance = leaving[..., state] = upward.sum(axis=-1)
        visits[..., state] = arrivals[..., state] / np.where(chance > 0, chance, np.inf)
        arrivals[..., state + 1 :] += visits[..., state, None] * upward
    trapped = (leaving == 0) & (arrivals[..., :last] > 0)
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


def solve(model: MarkovModel) -> MarkovSolution:
    """The cheapest control limit whose failure rate is within the cap."""
    steps, failures = price_limits(model.transitions, model.step_times)
    repair_times = model.repair_times.total(1 - failures, failures)
    cycle_times = steps + repair_times
    cost_rates = model.costs.total(1 - failures, failures) / cycle_times
    failure_rates, allowed = failures / cycle_times, cost_rates
    if (cap := model.max_failure_rate) is not None:
        allowed = np.where(failure_rates <= cap * (1 + _TIE), cost_rates, np.inf)
        if np.isinf(allowed).all():
            raise UserError(
                f"no limit keeps the failure rate within max_failure_rate {cap:g}; "
                f"the least that any limit gives is {failure_rates.min():.6g}",
                field="max_failure_rate",
            )
    best = int(np.argmax(allowed <= allowed.min() * (1 + _TIE)))
    return MarkovSolution(
        limit_state=best + 1,
        cost_rate=float(cost_rates[best]),
        failure_rate=float(failure_rates[best]),
        availability=float(1 - repair_times[best] / cycle_times[best]),
        cost_rates=tuple(cost_rates.tolist()),
        failure_rates=tuple(failure_rates.tolist()),
    )


def linear_programme(model: MarkovModel) -> float:
    """The lowest cost rate of any policy. It is below the best control limit's only if a random
    choice, or skipping some states, is cheaper. With x[i, a] the rate of action a in state i:

    minimise    sum cost[i, a] x[i, a]
    subject to  sum_a x[j, a] = sum_ia x[i, a] p[j | i, a]     what leaves j has entered j
                sum time[i, a] x[i, a] = 1,    x >= 0,    x[L, restore] <= the cap
    """
    from scipy.optimize import linprog
    from scipy.sparse.csgraph import breadth_first_order

    q, costs, repairs = model.transitions, model.costs, model.repair_times
    last = len(q) - 1
    # A state that a new item cannot reach must not lower the programme's cost.
    reachable = breadth_first_order((q > 0) & (np.arange(last + 1) < last)[:, None], 0)[0]
    kept, restored = reachable[reachable < last], reachable[reachable > 0]
    states = np.concatenate([kept, restored])
    moves_as = np.concatenate([kept, np.zeros_like(restored)])
    failed = states == last
    serviced = (np.arange(len(states)) >= len(kept)) & ~failed

    balance = np.eye(last + 1)[states].T - q[moves_as].T
    times = model.step_times[moves_as] + repairs.total(serviced, failed)
    # HiGHS's tolerances are absolute, so the programme is posed in units near 1.
    time_unit, cost_unit = float(times.mean()), max(costs.preventive, costs.failure) or 1
    cap = np.inf if model.max_failure_rate is None else model.max_failure_rate * time_unit
    result = linprog(
        costs.total(serviced, failed) / cost_unit,
        A_eq=np.vstack([balance[1:], times / time_unit]),  # one balance follows from the others
        b_eq=np.append(np.zeros(last), 1),
        bounds=[(0, cap if is_failure else np.inf) for is_failure in failed],
        method="highs",
    )
    if not result.success or result.fun is None:
        raise UserError(f"the linear programme has no solution: {result.message}")
    return float(result.fun * cost_unit / time_unit)


def _checked_transitions(transitions: ArrayLike) -> Floats:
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
        message = f"row {state} of transitions (counting from 0) {fault}"
        raise UserError(message, field="transitions")
    q = np.array(rows)
    return q / q.sum(axis=1, keepdims=True)
