"""The backtest on public fleets, with default settings, and the time that `optimise` takes.

    python -m benchmarks.learning_public [FOLDS ...]

With several numbers of folds, the worst result is shown.
"""

import os
import subprocess
import sys
import time
from dataclasses import dataclass

from guardband.history.dataset import HistoryDataset
from guardband.history.unit_history import read_history
from guardband.learning import Goal, backtest
from tests.support.needs import DATA

TURBOFANS = "cmapss_train_FD001.txt"


@dataclass(frozen=True)
class PublicFleet:
    target: float
    file: str
    unit: str
    time: str
    value: str
    main_limit: float | None = None
    falling: bool = False

    def lives_and_goal(self):
        path = DATA / "fleet" / self.file
        history = read_history(path, unit=self.unit, time=self.time, value=self.value)
        ends_in_failure = self.main_limit is None
        return HistoryDataset.of(history).lives_and_goal(
            Goal(1, 10), self.main_limit, self.falling, ends_in_failure
        )


FLEETS = {
    "FD001, all sensors": PublicFleet(1.06, TURBOFANS, "1", "2", "6-26"),
    "FD001, column 16": PublicFleet(1.12, TURBOFANS, "1", "2", "16"),
    "Virkler": PublicFleet(1.03, "virkler.csv", "specimen", "cycles", "crack_mm", 49.8),
    "laser": PublicFleet(1.03, "gaaslaser.csv", "unit", "hours", "increase", 10),
    "NASA battery": PublicFleet(
        1.15, "nasa_battery.csv", "cell", "cycle", "capacity_Ah", 1.4, True
    ),
}


def time_optimise():
    """The whole command, from start to exit: wall time and CPU time of the quickest of three."""
    command = [sys.executable, "-m", "guardband", "optimise", DATA / "fleet" / TURBOFANS]
    options = (
        "--unit 1 --time 2 --value 6-26 --ends-in-failure --preventive-cost 1 --failure-cost 10"
    )
    runs = []
    for _ in range(3):
        began, used = time.perf_counter(), sum(os.times()[2:4])
        subprocess.run([*command, *options.split()], check=True, capture_output=True)
        runs.append((time.perf_counter() - began, sum(os.times()[2:4]) - used))
    return min(runs)


def main(*fold_counts):
    print(
        "fleet               fixed age  70 % rule  Guardband  target  failures  predicted/replayed"
    )
    for name, case in FLEETS.items():
        lives, goal = case.lives_and_goal()
        results = [backtest(lives, goal, folds) for folds in fold_counts or [5]]
        worst = max(results, key=lambda result: result.strategies["guardband"].ratio)
        age, rule, own = (worst.strategies[key] for key in ("fixed_age", "rule_70", "guardband"))
        promise = worst.predicted_cost_rate.value / own.cost_rate.value
        print(
            f"{name:19} {age.ratio:9.3f} {rule.ratio:10.3f} {own.ratio:10.3f} {case.target:7.2f}"
            f" {own.failures:9} {promise:19.3f}",
            flush=True,
        )
    print("optimise on FD001: {:.1f} s, {:.1f} s of CPU (target 5 s)".format(*time_optimise()))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
