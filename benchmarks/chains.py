"""Solving 10,000 chains of 50 states in one batch, beside a HiGHS call for each."""

from time import perf_counter

import numpy as np

from guardband.domain.costs import Costs
from guardband.learning.markov import MarkovModel, linear_programme, price_limits
from tests.support.markov_chains import steady_wear

CHAINS, STATES, COSTS = 10_000, 50, Costs(1, 10)


def main():
    random = np.random.default_rng(0)
    chains = np.array([steady_wear(random, STATES) for _ in range(CHAINS)])
    models = [MarkovModel(chain, COSTS) for chain in chains]
    linear_programme(models[0])  # loads the solver

    started = perf_counter()
    batch = price_limits(chains).cost_rates(COSTS).min(axis=1)
    batch_s = perf_counter() - started
    started = perf_counter()
    one_by_one = np.array([linear_programme(model) for model in models])
    highs_s = perf_counter() - started

    print(
        f"batch {batch_s:.3f} s, HiGHS {highs_s:.1f} s: {highs_s / batch_s:.0f} times (target 100)"
    )
    print(f"largest relative difference in cost rate: {np.abs(batch / one_by_one - 1).max():.1e}")


if __name__ == "__main__":
    main()
