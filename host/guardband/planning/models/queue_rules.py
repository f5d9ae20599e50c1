"""What a standing rule for choosing jobs does to one crew's queue in the long run."""

import math
from collections.abc import Sequence
from itertools import combinations_with_replacement

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from guardband.errors import UserError
from guardband.planning.models import NotApplicable
from guardband.planning.models.distributions import Array
from guardband.planning.models.lifetimes import tally

_MAX_STATES = 6000


def mean_times_in_system(rates: Array, durations: Array) -> dict[str, float]:
    """From report to finish, for Poisson jobs of known durations x (the M/G/1 queue).

    With R = sum of rate x^2 / 2, and load(x) the load of jobs no longer than x:

        arrival order        x + R / (1 - load)
        newest first         x / (1 - load)
        shortest next        x + R / ((1 - load(x-)) (1 - load(x)))
        shortest remaining   the same with every duration in R capped at x, and the first x
                             replaced by the integral of 1 / (1 - load(t-)) up to x
    """
    x, rates = tally(durations, rates)
    loads = np.cumsum(rates * x)
    if loads[-1] >= 1:
        raise NotApplicable(
            "The crew is overloaded: work arrives at least as fast as it can be done, so the queue "
            "grows in any order. Add a crew, or shorten the jobs."
        )
    free_of_shorter = 1 - np.append(0, loads[:-1])
    crowding = free_of_shorter * (1 - loads)
    residual = np.cumsum(rates * x**2) / 2
    capped = residual + x**2 * (rates.sum() - rates.cumsum()) / 2
    times = {
        "arrival order": x + residual[-1] / (1 - loads[-1]),
        "newest first": x / (1 - loads[-1]),
        "shortest next": x + residual[-1] / crowding,
        "shortest remaining": np.cumsum(np.diff(x, prepend=0) / free_of_shorter)
        + capped / crowding,
    }
    return {rule: float(np.average(time, weights=rates)) for rule, time in times.items()}


def machines_working(
    machines: int, rates: Sequence[float], durations: Sequence[float], *, interruptible: bool
) -> float:
    """The mean number working in a small fleet, when earlier kinds of fault go before later ones.

    Each working machine gets each kind at its rate, and repair times are exponential. The state
    of the Markov chain is the kind in hand, and the number waiting with each kind.
    """
    kinds = len(rates)
    if kinds * math.comb(machines - 1 + kinds, kinds) > _MAX_STATES:
        raise UserError(
            "too many machines and kinds of job to follow one by one: leave out `machines`, and "
            "give each rate for the whole fleet",
            field="machines",
        )
    # A state lists the faults present: the one in hand, then the rest by urgency.
    states: list[tuple[int, ...]] = [()]
    states += [
        (in_hand, *waiting)
        for count in range(machines)
        for waiting in combinations_with_replacement(range(kinds), count)
        for in_hand in range(kinds)
    ]
    kept = 0 if interruptible else 1
    index = {faults: number for number, faults in enumerate(states)}
    flows = sparse.lil_matrix((len(states), len(states)))  # to, from
    for faults, number in index.items():
        if faults:
            flows[index[faults[1:]], number] = 1 / durations[faults[0]]
        for kind in range(kinds if len(faults) < machines else 0):
            onward = index[(*faults[:kept], *sorted((*faults[kept:], kind)))]
            flows[onward, number] = rates[kind] * (machines - len(faults))
    # A slight leak makes p Q = 0 solvable; what is left, scaled to 1, is the steady state.
    leaving = sparse.diags(np.ravel(flows.sum(axis=0)) * (1 + 1e-13))
    chances = spsolve((leaving - flows).tocsc(), np.eye(1, len(states))[0])
    return machines - float(np.average([len(faults) for faults in states], weights=chances))
