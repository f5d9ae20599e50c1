"""Sequential diagnosis: take the test that tells most for its time, then update by Bayes' rule.

`chances[test, outcome, fault]` is the probability of that outcome under that fault. Results are
independent, given the fault.
"""

import numpy as np
from scipy import special

from guardband.planning.models import NotApplicable
from guardband.planning.models.distributions import Array

_RUNS = 4000
_MAX_STEPS = 40
NEGLIGIBLE_BITS = 1e-9


def updated(beliefs: Array, likelihoods: Array) -> Array:
    """Bayes' rule, along the last axis."""
    joint = beliefs * likelihoods
    total = joint.sum(axis=-1, keepdims=True)
    if not total.all():
        raise NotApplicable(
            "None of the listed faults can give these results. Repeat the tests, or add a fault."
        )
    return joint / total


def information_bits(beliefs: Array, chances: Array) -> Array:
    """For each test, I(fault; outcome) = H(outcome) - H(outcome | fault)."""
    outcome = special.entr(np.tensordot(beliefs, chances, (-1, -1))).sum(axis=-1)
    return np.maximum(outcome - beliefs @ special.entr(chances).sum(axis=1).T, 0) / np.log(2)


def outlook(
    beliefs: Array, chances: Array, durations: Array, turns: Array, confidence: float
) -> tuple[float, float]:
    """The mean time and the chance of naming the right fault, by seeded simulation.

    Testing stops at `confidence`, or when no test tells more. Each may be run `turns` more times.
    """
    random = np.random.default_rng(0)
    runs, left, spent = np.tile(beliefs, (_RUNS, 1)), np.tile(turns, (_RUNS, 1)), 0.0
    going = np.arange(_RUNS)
    for _ in range(_MAX_STEPS):
        bits = information_bits(runs[going], chances) * (left[going] > 0)
        unsure = (runs[going].max(axis=1) < confidence) & (bits.max(axis=1) > NEGLIGIBLE_BITS)
        going, tests = going[unsure], (bits[unsure] / durations).argmax(axis=1)
        if not going.size:
            break
        below = np.einsum("rof,rf->ro", chances[tests], runs[going]).cumsum(axis=1)
        outcomes = (below < random.random((len(going), 1)) * below[:, -1:]).sum(axis=1)
        runs[going] = updated(runs[going], chances[tests, outcomes])
        left[going, tests] -= 1
        spent += durations[tests].sum()
    return spent / _RUNS, float(runs.max(axis=1).mean())
