"""`guardband serve` on Mosquitto and SQLite: ingest, alarms, cost by size, and `--help`.

Name parts to run only those: ingest, plant, help. It needs Linux and two idle cores, and exits
with 1 if a target is missed.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import numpy as np

from benchmarks.speed import plant, throughput, usage

MIN_ALARMS_IN_REFITS = 100  # for a 99th percentile to mean anything


def say(text):
    print(text, flush=True)


def judge(name, value, form, *, minimum=None, maximum=None):
    """Prints a figure beside its target, and says whether it is met."""
    met = value >= minimum if maximum is None else value <= maximum
    target = (
        f"at least {form.format(minimum)}" if maximum is None else f"at most {form.format(maximum)}"
    )
    say(f"{'ok    ' if met else 'MISSED'} {name}: {form.format(value)} (target: {target})")
    return met


def note_rate(name, rate):
    messages_per_s, cpu_us = rate
    say(f"       {name}: {messages_per_s:,.0f} messages/s, {cpu_us:.0f} us of CPU each")
    return messages_per_s


def ingest(folder):
    single, idle, stored = throughput.flood(60_000, 1), [], []
    for turn in range(3):
        idle.append(note_rate("idle paho subscriber", throughput.idle_subscriber(folder, single)))
        stored.append(note_rate("daemon", throughput.daemon(folder / f"single-{turn}", single, 1)))
    yield judge(
        "durable ingest, of paho's rate", median(stored) / median(idle), "{:.0%}", minimum=0.7
    )
    batched = throughput.daemon(folder / "batched", throughput.flood(10_000, 100), 100)
    readings_per_s = 100 * note_rate("daemon, batches of 100", batched)
    yield judge("readings a second in batches", readings_per_s, "{:,.0f}", minimum=50_000)


def steady_plant(folder):
    with plant.running(folder / "small", 500) as small:
        small_cost = steady_cost(small)
    with plant.running(folder / "large", 5000) as large:
        cpu, memory = np.divide(steady_cost(large), small_cost)
        yield judge("CPU, from 500 to 5,000 nodes", cpu, "{:.1f} times", maximum=10)
        yield judge("memory, from 500 to 5,000 nodes", memory, "{:.1f} times", maximum=10)
        alarms = large.alarms(600, apart_s=0.06, refit_every=100)
        peaks_mb = usage.peaks_mb(large.pid)
    in_refits = [each for each in alarms if each.during_refit]
    yield judge("alarms during refits", len(in_refits), "{}", minimum=MIN_ALARMS_IN_REFITS)
    for name, chosen in (("all", alarms), ("during refits", in_refits or alarms)):
        half, p99, worst = np.percentile([1000 * a.latency_s for a in chosen], [50, 99, 100])
        say(f"       alarm to API, {name}: median {half:.0f} ms, worst {worst:.0f} ms")
        yield judge(f"alarm to API, {name}, 99th percentile", p99, "{:.0f} ms", maximum=250)
    say(f"       daemon and children: {' + '.join(f'{each:.0f}' for each in peaks_mb)} MB")
    yield judge("peak memory, summed", sum(peaks_mb), "{:.0f} MB", maximum=400)


def steady_cost(served):
    share, memory_mb = served.cpu_share(plant.REPORT_S), sum(usage.peaks_mb(served.pid))
    say(f"       {served.count:,} nodes: {share:.1%} of a core, {memory_mb:.0f} MB")
    return share, memory_mb


def help_page(_folder):
    times_s = []
    for _ in range(9):
        began_s = time.perf_counter()
        subprocess.run(
            [sys.executable, "-m", "guardband", "--help"], check=True, capture_output=True
        )
        times_s.append(time.perf_counter() - began_s)
    yield judge("guardband --help", median(times_s), "{:.2f} s", maximum=0.3)


PARTS = {"ingest": ingest, "plant": steady_plant, "help": help_page}


def main(names):
    if unknown := set(names) - set(PARTS):
        return f"there is no part {min(unknown)}; choose among {', '.join(PARTS)}"
    began_s, verdicts = time.monotonic(), []
    for name in names or PARTS:
        say(f"{name}, at a load of {os.getloadavg()[0]:.1f} on {os.cpu_count()} cores")
        with tempfile.TemporaryDirectory() as scratch:
            verdicts += PARTS[name](Path(scratch))
    say(f"{sum(verdicts)} of {len(verdicts)} targets met, in {time.monotonic() - began_s:.0f} s")
    return 0 if all(verdicts) else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
