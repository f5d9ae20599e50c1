"""The learner on lives that its own limit cuts short, against the best that a node could hold.

Each run starts too tight or too loose, and refits after every 15 lives. The demo's oracle
scores the last tolerance on the true process, which the learner never sees.
"""

import time

import numpy as np

from guardband.demo.oracle import Scorer, draw_lives, endings
from guardband.domain.costs import Costs
from guardband.domain.tolerance import Limits, Tolerance
from guardband.learning import Goal, Life, learn
from guardband_sim.plant.machine import Converter

ROUNDS, LIVES_PER_ROUND, SEEDS = 4, 15, 2
TARGET = 1.05


def chain(states, moves):
    rows = np.zeros((states + 1, states + 1))
    for state in range(states + 1):
        for size, chance in enumerate(moves):
            rows[state, min(state + size, states)] += chance
    return {"kind": "chain", "transitions": rows.tolist()}


# The wear, the noise, and the crew's lead time in steps.
MACHINES = {
    "gamma": ({"kind": "gamma", "life_steps": 80, "scatter": 0.15}, 0.05, 2),
    "gamma, rough": ({"kind": "gamma", "life_steps": 60, "scatter": 0.3}, 0.02, 0),
    "gamma, noisy": ({"kind": "gamma", "life_steps": 150, "scatter": 0.1}, 0.12, 5),
    "drift": ({"kind": "drift", "life_steps": 100, "scatter": 0.2}, 0.05, 3),
    "shocks": (
        {"kind": "shocks", "life_steps": 100, "shocks_per_life": 10, "shock_share": 0.6},
        0.04,
        1,
    ),
    "chain": (chain(20, [0.8, 0.15, 0.05]), 0.04, 2),
}


def lives_under(machine, tolerance, count, seed):
    drawn = draw_lives(machine, count, seed)
    steps, failed = endings(drawn, tolerance)
    converter = Converter(**machine["converter"])
    lives = []
    for life in np.random.default_rng(seed).permutation(count):
        values = drawn.counts[: steps[life], life] * converter.gain + converter.offset
        ending = "failed" if failed[life] else "serviced"
        lives.append(Life(str(life), 1 + np.arange(len(values)), values, ending))
    return lives


def run(machine, start, seed):
    """The last tolerance, and the longest time that a fit took."""
    lead_time = machine["lead_steps"]
    goal = Goal(1, 10, lead_time, nominal=0, high_main=1, period=1, main_alarm_is_failure=False)
    tolerance = Tolerance(nominal=0, high=Limits(main=1, preventive=start))
    lives, longest_s = [], 0.0
    for round_ in range(ROUNDS):
        lives += lives_under(machine, tolerance, LIVES_PER_ROUND, 1000 * seed + round_ + 10)
        began = time.process_time()
        policy = learn(lives, goal)
        longest_s = max(longest_s, time.process_time() - began)
        tolerance = policy.typed_tolerance
    return tolerance, longest_s


def main():
    print(f"cost over the best after {ROUNDS * LIVES_PER_ROUND} lives (target {TARGET})")
    print(f"{'machine':14} {'70 % rule':>9} {'from 30 %':>14} {'from 97 %':>14}  slowest fit")
    for name, (wear, noise, lead_steps) in MACHINES.items():
        converter = {"low": -1, "high": 2, "noise": noise}
        machine = {"nominal": 0, "main": 1, "lead_steps": lead_steps}
        machine |= {"wear": wear, "converter": converter}
        rule = Tolerance(nominal=0, high=Limits(main=1, preventive=0.7))
        scorer = Scorer(machine, rule, Costs(1, 10), step_s=1)
        best = scorer.score(scorer.best).cost
        runs = [run(machine, start, seed) for start in (0.3, 0.97) for seed in range(SEEDS)]
        ratios = " ".join(f"{scorer.score(last).cost / best:6.3f}" for last, _ in runs)
        baseline = scorer.score(rule).cost / best
        print(f"{name:14} {baseline:9.3f}  {ratios}  {max(s for _, s in runs):.2f} s")


if __name__ == "__main__":
    main()
