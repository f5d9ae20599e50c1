"""The learner on many unlike fleets, none of which follows its own model of wear.

Each figure is a policy's cost on fresh lives over that of perfect foresight, as a mean over
several fleets. "Hindsight" is the best limit on one channel, or fixed age, for those fresh lives.
Each * is a fleet in which the learner took the wear for changed, and fell back to the safe side.

    python -m benchmarks.learning_fleets [FLEETS] [PART OF A NAME]
"""

import sys

import numpy as np

from guardband.learning import learn
from tests.support.simulated_fleets import best_cost_rate, true_cost_and_risk
from tests.support.wear_shapes import SHAPES

SIZES = (4, 12, 60)
FRESH_LIVES = 600


def main(fleets=3, part=""):
    print(f"{'':24} hindsight" + "".join(f"{size:>4} lives (risk)" for size in SIZES))
    for name, shape in SHAPES.items():
        if part not in name:
            continue
        fresh = shape.lives(FRESH_LIVES, 0)
        foresight = 1 / np.mean([life.ages[-2] for life in fresh])
        cells, false_alarms = [], 0
        for size in SIZES:
            policies = [
                learn(shape.lives(size, [size, seed]), shape.goal()) for seed in range(int(fleets))
            ]
            false_alarms += sum(policy.strategy == "cautious" for policy in policies)
            cost, risk = np.mean([true_cost_and_risk(policy, fresh) for policy in policies], axis=0)
            cells.append(f"{cost / foresight:9.2f} ({risk:5.1%})")
        hindsight = best_cost_rate(shape.goal(), fresh) / foresight
        print(f"{name:24} {hindsight:9.2f}" + "".join(cells) + " *" * false_alarms, flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
