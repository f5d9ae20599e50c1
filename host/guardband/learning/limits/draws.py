"""Fixed draws that stand for the doubt about a parameter. Each `stream` is shuffled its own way,
so together they are a Latin hypercube, and the same in every run.
"""

from functools import cache

import numpy as np
from scipy.special import chdtri, ndtri, stdtrit

from guardband.domain.reading import Floats

DRAWS = 200


@cache
def uniform(stream: int) -> Floats:
    return (np.random.default_rng(stream).permutation(DRAWS) + 0.5) / DRAWS


def normal(stream: int) -> Floats:
    return ndtri(uniform(stream))


@cache
def student(stream: int, freedom: int) -> Floats:
    return np.clip(stdtrit(freedom, uniform(stream)), -10, 10)


@cache
def variance_ratios(stream: int, freedom: int) -> Floats:
    """What a true variance may be, as a multiple of one estimated with that much freedom."""
    return freedom / chdtri(freedom, uniform(stream))
