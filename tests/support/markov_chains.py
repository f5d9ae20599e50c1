"""Markov chains for tests and benchmarks."""

import numpy as np

TEXTBOOK = [
    [0.30, 0.20, 0.20, 0.12, 0.10, 0.05, 0.03],
    [0, 0.30, 0.20, 0.15, 0.15, 0.12, 0.08],
    [0, 0, 0.30, 0.25, 0.20, 0.15, 0.10],
    [0, 0, 0, 0.30, 0.30, 0.25, 0.15],
    [0, 0, 0, 0, 0.30, 0.35, 0.35],
    [0, 0, 0, 0, 0, 0.30, 0.70],
    [0, 0, 0, 0, 0, 0, 1],
]


def steady_wear(random, states):
    """A chain with one random law of increments, so that a control limit is optimal."""
    jumps = random.random(states) * np.exp(-np.arange(states) / random.uniform(0.5, 4))
    jumps /= jumps.sum()
    chain = np.zeros((states, states))
    for state in range(states):
        chain[state, state:] = jumps[: states - state]
        chain[state, -1] += jumps[states - state :].sum()
    return chain
