"""The dashboard on 1,000 nodes and ten million readings: python -m benchmarks.dashboard

The readings are synthetic. One channel has a year of them, ten seconds apart; another has one every
nine minutes. Both hold excursions of a single reading.
The baseline reads a whole year and keeps every n-th reading.
"""

import statistics
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from guardband.daemon.process import tune_interpreter
from guardband.store import nodes, readings, records
from guardband_protocol import topics
from tests.support.dashboard import pump_site, serving
from tests.support.messages import EPOCH_MS, up

NODES, READINGS, RECORDS, EXCURSIONS = 1000, 10_000_000, 10_000, 200
CHANNELS = ("vibration", "heat", "current")
YEAR_MS = 365 * 86_400_000
TARGET_MS = 300
REQUESTS = 15
PLOTTED = {"n0/vibration": YEAR_MS // 10_000, "n0/heat": 59_900}


def fill(plant):
    """Returns the times of each plotted channel's excursions."""
    random, excursions = np.random.default_rng(1), {}
    with plant.store.read() as connection:
        ids = {"/".join(key): id_ for key, id_ in nodes.channel_ids(connection).items()}
    usual = -(-(READINGS - sum(PLOTTED.values())) // (len(ids) - len(PLOTTED)))
    for path, channel_id in ids.items():
        count = PLOTTED.get(path, usual)
        step_ms = YEAR_MS // count if path in PLOTTED else 10_000
        at_ms, values = EPOCH_MS - step_ms * np.arange(count, 0, -1), random.normal(2, 0.2, count)
        if path in PLOTTED:
            apart = count // EXCURSIONS
            places = apart * np.arange(EXCURSIONS) + random.integers(apart // 2, size=EXCURSIONS)
            values[places] = random.choice([-5, 9], EXCURSIONS)
            excursions[path] = set(at_ms[places].tolist())
        for start in range(0, count, 200_000):
            part = slice(start, start + 200_000)
            pairs = zip(at_ms[part].tolist(), values[part].tolist(), strict=True)
            with plant.store.write() as connection:
                readings.add(connection, [(channel_id, *pair) for pair in pairs])
    with plant.store.write() as connection:
        for channel_id in random.choice(list(ids.values()), RECORDS).tolist():
            at_ms = EPOCH_MS - int(random.integers(YEAR_MS))
            fields = {"kind": "service", "author": "Ana", "by_node": True, "part": "bearing"}
            records.add(
                connection, records.Entry(at_ms=at_ms, channel_ids=(channel_id,), **fields), 0
            )
    return excursions


def bring_online(plant):
    """Every node reports, and one in twenty is in alarm."""
    for place, name in enumerate(plant.site.nodes):
        verdicts = dict.fromkeys(CHANNELS, "ok") | ({} if place % 20 else {"heat": "preventive"})
        health = up(topics.HEALTH, name, uptime_ms=0, verdicts=verdicts)
        plant.ingest.receive([up(topics.REPORTED, name, version=1), health], plant.now_ms)
    assert len(plant.evaluate()) == NODES // 20


def timed(plant, path):
    """The median and the worst answer, and the processor time of each, in milliseconds."""
    waits_ms, began_s = [], time.process_time()
    for _ in range(REQUESTS):
        sent_s = time.perf_counter()
        plant.web.get(path).raise_for_status()
        waits_ms.append(1000 * (time.perf_counter() - sent_s))
    return (
        statistics.median(waits_ms),
        max(waits_ms),
        1000 * (time.process_time() - began_s) / REQUESTS,
    )


def report(plant, excursions):
    year = f"since_ms={EPOCH_MS - YEAR_MS}"
    targets = ["/machines", *(f"/api/v1/trends/{path}?{year}" for path in PLOTTED)]
    others = ["/", "/machines/n0", "/limits", "/limits/bearing", "/log", "/payoff"]
    plant.web.get("/login")  # the first page reads the static files
    tune_interpreter()  # as `guardband serve` does
    is_met = True
    print(f"{'':58}  median   worst     CPU")
    for path in targets + others:
        median_ms, worst_ms, cpu_ms = timed(plant, path)
        is_met &= path in others or worst_ms < TARGET_MS
        aim = f"target {TARGET_MS} ms" if path in targets else ""
        print(f"{path:58} {median_ms:4.0f} ms {worst_ms:4.0f} ms {cpu_ms:4.0f} ms  {aim}")
    for path, planted in excursions.items():
        kept = plant.web.get(f"/api/v1/trends/{path}?{year}").json()["at_ms"]
        began_s = time.perf_counter()
        with plant.store.read() as connection:
            whole = readings.series(connection, nodes.channel_ids(connection)[*path.split("/")])
        every_nth = whole.at_ms[:: len(whole.at_ms) // len(kept)].tolist()
        baseline_ms = 1000 * (time.perf_counter() - began_s)
        is_met &= planted <= set(kept)
        print(
            f"{path}: {len(whole.at_ms):,} readings as {len(kept):,} points keep "
            f"{len(planted & set(kept))} of {len(planted)} excursions; "
            f"the baseline keeps "
            f"{len(planted & set(every_nth))} and takes {baseline_ms:.0f} ms"
        )
    return is_met


def big_site(folder):
    channels = {name: {"class": "bearing"} for name in CHANNELS}
    return pump_site(
        folder, assets={}, nodes={f"n{at}": {"channels": channels} for at in range(NODES)}
    )


def main():
    with tempfile.TemporaryDirectory() as folder, serving(big_site(Path(folder))) as plant:
        excursions = fill(plant)
        bring_online(plant)
        return 0 if report(plant, excursions) else 1


if __name__ == "__main__":
    sys.exit(main())
