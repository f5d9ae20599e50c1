"""`guardband demo --headless` on ten seeds, or on those given: what it learns, and how fast."""

import json
import os
import subprocess
import sys
from time import perf_counter

SEEDS = range(1, 11)
MAX_OVER_OPTIMAL = 0.05
MIN_UNDER_INITIAL = 0.15
MAX_S = 45


def children_cpu_s():
    return os.times().children_user + os.times().children_system


def run(seed):
    command = [sys.executable, "-m", "guardband", "demo", "--headless", "--json", f"--seed={seed}"]
    began, began_cpu = perf_counter(), children_cpu_s()
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    return json.loads(done.stdout), perf_counter() - began, children_cpu_s() - began_cpu


def main():
    print(
        f"targets: at most {MAX_OVER_OPTIMAL:.0%} over optimal, "
        f"at least {MIN_UNDER_INITIAL:.0%} under initial, under {MAX_S} s"
    )
    print("seed  runtime      over optimal  worst part  under initial  sets  seconds  CPU s")
    missed = False
    for seed in sys.argv[1:] or SEEDS:
        result, seconds, cpu_s = run(seed)
        cost, parts = result["cost_rate"], [c["cost_rate"] for c in result["classes"].values()]
        over, under = cost["learned"] / cost["optimal"] - 1, 1 - cost["learned"] / cost["initial"]
        worst = max(part["learned"] / part["optimal"] - 1 for part in parts)
        met = over <= MAX_OVER_OPTIMAL and under >= MIN_UNDER_INITIAL and seconds < MAX_S
        missed |= not met
        print(
            f"{seed:>4}  {result['runtime']:11} {over:13.1%} {worst:11.1%} {under:14.1%} "
            f"{result['updates_applied']:5} {seconds:8.1f} {cpu_s:6.1f}{'' if met else '  MISSED'}",
            flush=True,
        )
    sys.exit(missed)


if __name__ == "__main__":
    main()
