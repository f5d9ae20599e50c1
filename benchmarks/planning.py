"""A lifetime fit and its best replacement age, beside `relife` and `reliability`.

Neither is a dependency. Install both, with Guardband, in a scratch environment, and run there:

    python -m benchmarks.planning path/to/circuit_breaker.csv

Each side starts from arrays. Guardband's time is that of the whole answer, with its test of
wear-out, its table and its intervals. `reliability` has no late entry and no discounting, so it is
compared on a Weibull fit without either.
"""

import statistics
import sys
import time

import numpy as np
from reliability.Fitters import Fit_Weibull_2P
from reliability.Repairable_systems import optimal_replacement_time
from relife.lifetime_models import Gompertz, Weibull
from relife.policies import AgeReplacementPolicy

from guardband import plan

ROUNDS = 9


def guardband(ages, failed, entry, family, rate):
    lives = plan.Lives(ages, failed, entry)
    costs = {"preventive_cost": 10, "failure_cost": 900, "discount_rate": rate}
    return plan.replacement_age(lives, distribution=family, **costs)["age"]


def relife(ages, failed, entry, family, rate):
    life = {"gompertz": Gompertz, "weibull": Weibull}[family]().fit(ages, failed, entry)
    return AgeReplacementPolicy(life).compute_optimal_ar(discounting_rate=rate, cf=900, cp=10)


def reliability(ages, failed, _entry, _family, _rate):
    fit = Fit_Weibull_2P(
        ages[failed], ages[~failed], show_probability_plot=False, print_results=False
    )
    quiet = {"show_time_plot": False, "show_ratio_plot": False, "print_results": False}
    return optimal_replacement_time(10, 900, fit.alpha, fit.beta, **quiet).ORT


def compare(title, sides, *case):
    """Whether the first side is the quickest, and all agree on the age."""
    seconds, found = {side: [] for side in sides}, {}
    for _ in range(ROUNDS + 1):
        for side in sides:
            start = time.process_time()
            found[side] = float(np.squeeze(side(*case)))
            seconds[side].append(time.process_time() - start)
    medians = [statistics.median(seconds[side][1:]) for side in sides]
    print(title)
    for side, median in zip(sides, medians, strict=True):
        print(f"  {side.__name__:12} {1000 * median:8.1f} ms of CPU   age {found[side]:.4f}")
    return medians[0] == min(medians) and np.allclose(list(found.values()), found[sides[0]], 0.002)


def main(path):
    lives = plan.read_lives(path)
    ages, failed, entry = lives.time, lives.event, lives.entry
    everyone = [guardband, relife, reliability]
    draws = 50 * np.random.default_rng(0).weibull(3, 100_000)
    met = [
        compare(
            "Breakers, Gompertz, late entry, discounted",
            everyone[:2],
            ages,
            failed,
            entry,
            "gompertz",
            0.04,
        ),
        compare("Breakers, Weibull", everyone, ages, failed, 0 * entry, "weibull", 0),
    ]
    for count in (50, 100_000):
        drawn = draws[:count]
        case = drawn.clip(0, 60), drawn < 60, 0 * drawn, "weibull", 0
        met.append(compare(f"{count} simulated lives, Weibull", everyone, *case))
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]))
