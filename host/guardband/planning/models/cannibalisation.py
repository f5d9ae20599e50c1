"""How many machines keep running without resupply, if good parts are moved between them.

With r_j good parts of type j, of which c machines need k_j(c), and W the machines working:

    P(W >= c) = product over j of P(r_j >= k_j(c))        E[W] = sum over c >= 1 of P(W >= c)
"""

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from guardband.planning.models.distributions import Array, Distribution

_RUNS = 4000


def count_distribution(chances: Sequence[float] | Array) -> Array:
    """The chance that 0, 1, 2... of some independent events happen."""
    counts: Array = np.ones(1)
    for chance in chances:
        counts = np.convolve(counts, [1 - chance, chance])
    return counts


def good_with_spares(installed: int, spares: int, hazard: float) -> Array:
    """The distribution of good parts in place, with cold spares and a constant failure rate.

    `hazard` is rate x time. Failures m form a birth chain, of rate min(h, h + s - m) x rate.
    """
    in_place = np.minimum(installed, np.arange(installed + spares, -1, -1))
    generator = np.diag(-in_place) + np.diag(in_place[:-1], 1)
    return np.bincount(in_place, linalg.expm(generator * hazard)[0].clip(0))


def simulated_good_with_spares(life: Distribution, ages: Array, spares: int, time: float) -> Array:
    """The same for any life, by seeded simulation: each failure takes a spare while one is left."""
    random = np.random.default_rng(0)
    used_up = life.cumulative_hazard(ages) + random.exponential(size=(_RUNS, len(ages)))
    fails_at = life.age_at(used_up) - ages
    for _ in range(spares):
        fails_at[np.arange(_RUNS), fails_at.argmin(axis=1)] += life.age_at(
            random.exponential(size=_RUNS)
        )
    return np.bincount((fails_at > time).sum(axis=1), minlength=len(ages) + 1) / _RUNS


def at_least_working(good: Sequence[Array], needed: Sequence[Sequence[int]]) -> Array:
    """P(W >= c) for c = 1, 2..., from each type's distribution of good parts and its k(c)."""
    chances = []
    for counts, needs in zip(good, needed, strict=True):
        at_least = np.append(counts[::-1].cumsum()[::-1], 0)
        chances.append(at_least[np.minimum(needs, len(counts))])
    return np.prod(chances, axis=0).clip(0, 1)
