"""How often the learner's 90 % intervals cover the truth, and whether a failure cap holds.

Each fleet has a process of its own, drawn at random. Half of the fleets ran to failure, and half
were serviced at 70 %. The truth is the policy's cost and risk on many fresh lives of that process.

    python -m benchmarks.learning_intervals [FLEETS] [SEED]
"""

import sys

import numpy as np

from guardband.learning import learn
from tests.support.simulated_fleets import WearProcess, serviced_at

CAP = 0.01
TRUTH_LIVES = 10_000


def random_process(random):
    return WearProcess(
        kind=random.choice(["gamma", "drift", "shocks", "steps"]),
        steps=random.uniform(30, 100),
        scatter=random.uniform(0.08, 0.25),
        noise=random.uniform(0.005, 0.06),
        speeds=random.choice([0, 0, 0.1, 0.25]),
        growth=random.choice([1, 1, 1, 4]),
    )


def trial(size, seed):
    """Whether cost and risk were covered, and the true risk under a cap."""
    random = np.random.default_rng([size, seed])
    process = random_process(random)
    lives = process.lives(size, [1, size, seed])
    lives = serviced_at(lives, 0.7) if seed % 2 else lives
    truth = process.truth(TRUTH_LIVES, [2, size, seed])
    lead_time = random.choice([0, 2])
    # With cheap failures the best limit is a risky one, so the cap has work to do.
    capped = process.goal(lead_time=lead_time, failure_cost=2, max_failure_probability=CAP)
    policy = learn(lives, process.goal(lead_time=lead_time))
    capped_risk = truth(learn(lives, capped))[1]
    if policy.prediction is None:
        return np.nan, np.nan, capped_risk
    cost, risk = truth(policy)
    costs, risks = policy.prediction.cost_rate, policy.prediction.failure_probability
    # No failure among the fresh lives means a risk of about 1 in that many, or less.
    risk_is_covered = risks.low <= max(risk, 1 / TRUTH_LIVES) and risk <= risks.high
    return costs.low <= cost <= costs.high, risk_is_covered, capped_risk


def main(fleets=60, first_seed=0):
    print(f"{fleets} fleets of each size; target: 85-97 % covered, and a cap of {CAP:.0%} holds")
    print("lives  no prediction  cost covered  risk covered  cap held  mean risk  worst risk")
    for size in (3, 10, 100):
        seeds = range(first_seed, first_seed + fleets)
        cost, risk, capped = np.array([trial(size, seed) for seed in seeds], dtype=float).T
        print(
            f"{size:5} {np.isnan(cost).sum():14} {np.nanmean(cost):13.0%} {np.nanmean(risk):13.0%}"
            f" {(capped <= CAP).mean():9.0%} {capped.mean():10.2%} {capped.max():11.2%}",
            flush=True,
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
