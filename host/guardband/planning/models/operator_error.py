"""How often an operator gets it right: in a task, under a stream of alarms, with a machine."""

from collections.abc import Sequence

import numpy as np

from guardband.planning.models import NotApplicable
from guardband.planning.models.distributions import Array

# The literature's chances of a right response when overloaded, short of time, and at ease.
RIGHT_BY_STATE = (0.945, 0.960, 0.975)
# The literature's ranges for one operation being right.
RIGHT_BY_OPERATION = {
    "keyboard": (0.9930, 0.9965),
    "mouse": (0.9936, 0.9995),
    "display": (0.9950, 0.9995),
    "decision": (0.9380, 0.9780),
}


def task_right(right: Sequence[float], counts: Sequence[int]) -> float:
    """The product of p_j^k_j."""
    return float(np.prod(np.power(right, counts)))


def blame_by_operation(right: Sequence[float], counts: Sequence[int]) -> Array:
    """Given that the task went wrong, the chance that each kind of operation did."""
    wrong = 1 - task_right(right, counts)
    return (1 - np.power(right, counts)) / wrong if wrong else np.zeros(len(right))


def load_states(alarm_rate: float, handling_time: float, held: int, may_wait: float) -> Array:
    """The chances of being overloaded, short of time, and at ease. With b = lam / mu:

    P1 = b^(k0 + 1)        P2 = (1 - P1) b exp(-(mu - lam) tau)        P3 = 1 - P1 - P2
    """
    load = alarm_rate * handling_time
    if load >= 1:
        raise NotApplicable(
            "Alarm overload: alarms arrive at least as fast as one person can handle them, so the "
            "backlog only grows. Remove nuisance alarms, or add an operator."
        )
    overloaded = load ** (held + 1)
    hurried = (1 - overloaded) * load * np.exp(-(1 - load) * may_wait / handling_time)
    return np.array([overloaded, hurried, 1 - overloaded - hurried])


def blame_by_state(states: Array, right: Sequence[float]) -> Array:
    """Given an error, the chance that it was made in each state."""
    errors = states * (1 - np.asarray(right))
    return errors / errors.sum() if errors.any() else errors


def response_succeeds(
    right: float, present: float, survives: float, restored: float, timely: float, corrected: float
) -> float:
    """P = K [Pt P_right Ps + (1 - Pt) Pr P_right Ps + (1 - P_right) Pt Pc]."""
    usable = survives + (1 - survives) * restored
    return present * (usable * right * timely + (1 - right) * survives * corrected)


def task_succeeds(right: float, corrected: float, survives: float, compensated: float) -> float:
    """P = (Po + (1 - Po) rho)(Pt + Pc), where Pc is failing and being compensated for, jointly."""
    return (right + (1 - right) * corrected) * (survives + compensated)
