"""Choosing u so that a random loss Φ(u, X) most probably stays within a bound φ.

The step function in Pr[Φ <= φ] is replaced by the sigmoid S(y) = 1 / (1 + exp(-θ y)) of
y = φ - Φ, and averaged over samples of X:

    P = mean S      dP/du_i = -mean S' Φ_i      d²P/du_i du_j = mean (S'' Φ_i Φ_j - S' Φ_ij)
    S' = θ S (1 - S)      S'' = θ² S (1 - S) (1 - 2 S)
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from guardband.domain.reading import Floats

# From u to the samples' losses [n], their gradients [n, d] and their Hessians [n, d, d].
Loss = Callable[[Floats], tuple[Floats, Floats, Floats]]
# From any u to the nearest one that is allowed.
Projection = Callable[[Floats], Floats]

_MAX_STEPS = 60
_STEP_SHARES = 0.5 ** np.arange(8)


@dataclass(frozen=True)
class BestChoice:
    choice: Floats
    probability: float  # the share of samples within the bound, unsmoothed
    bound: float
    steps: int


def smoothed_probability(
    loss: Loss, choice: Floats, bound: float, theta: float
) -> tuple[float, Floats, Floats]:
    """P with its gradient and Hessian."""
    losses, gradients, hessians = loss(choice)
    s = expit(theta * (bound - losses))
    first = theta * s * (1 - s)
    second = theta * first * (1 - 2 * s)
    hessian = (gradients.T * second) @ gradients - np.tensordot(first, hessians, 1)
    return float(s.mean()), -first @ gradients / len(s), hessian / len(s)


def _clip(choice: Floats) -> Floats:
    return np.clip(choice, 0, 1)


def maximise(
    loss: Loss, bound: float, start: Floats, theta: float, project: Projection = _clip
) -> BestChoice:
    """Climb from `start`, with u scaled to about 1. By default each u_i stays within 0 to 1.

    P is not concave, so a Newton step may head for a minimum: each step takes the best of that
    step, its opposite and the gradient, at several lengths.
    """

    def height(choice: Floats) -> float:
        return float(expit(theta * (bound - loss(choice)[0])).mean())

    choice, steps = project(start), 0
    while steps < _MAX_STEPS:
        probability, gradient, hessian = smoothed_probability(loss, choice, bound, theta)
        if not gradient.any():
            break
        newton = -np.linalg.lstsq(hessian, gradient)[0]
        moves = (newton, -newton, gradient / np.linalg.norm(gradient))
        best = max(
            (project(choice + share * move) for move in moves for share in _STEP_SHARES), key=height
        )
        if height(best) <= probability + 1e-7:
            break
        choice, steps = best, steps + 1
    return BestChoice(choice, float(np.mean(loss(choice)[0] <= bound)), bound, steps)


def lowest_bound(loss: Loss, probability: float, start: Floats, theta: float) -> BestChoice:
    """The quantile problem: the lowest φ that some u keeps with the given probability.

    A u that is more likely to keep the present quantile has a lower one, so the two alternate.
    """

    def quantile(choice: Floats) -> float:
        return float(np.quantile(loss(choice)[0], probability, method="higher"))

    choice, steps = _clip(start), 0
    while steps < _MAX_STEPS:
        better = maximise(loss, quantile(choice), choice, theta)
        if quantile(better.choice) >= better.bound:
            break
        choice, steps = better.choice, steps + better.steps
    bound = quantile(choice)
    return BestChoice(choice, float(np.mean(loss(choice)[0] <= bound)), bound, steps)
