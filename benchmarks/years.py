"""One channel read every 10 s for years: the size of the database, and the time for a trend."""

import tempfile
import time
from itertools import repeat
from pathlib import Path

import numpy as np

from guardband.config import build_site
from guardband.daemon import retention
from guardband.store import Store, nodes, readings, records, trend
from guardband.store.readings import DAY_MS

YEARS, LIVES_PER_YEAR, PERIOD_MS = 3, 12, 10_000
YEAR_MS = 360 * DAY_MS
START_MS = 20_000 * DAY_MS


def add_life(store, random, start_ms):
    """Returns the time of its one spike, a single reading."""
    at_ms = start_ms + np.arange(0, YEAR_MS // LIVES_PER_YEAR, PERIOD_MS)
    values = np.linspace(1, 5, len(at_ms)) + random.normal(0, 0.1, len(at_ms))
    values[spike := random.integers(len(at_ms))] = 20
    end = records.Entry(kind="service", at_ms=int(at_ms[-1]), channel_ids=(1,), author="crew")
    with store.write() as connection:
        readings.add(connection, list(zip(repeat(1), at_ms.tolist(), values.tolist())))
        records.add(connection, end, end.at_ms)
    return int(at_ms[spike])


def describe(store, now_ms, spikes_ms):
    with store.read() as connection:
        began_s = time.process_time()
        found = trend.trend(connection, 1, now_ms - YEAR_MS, now_ms)
        took_ms = 1000 * (time.process_time() - began_s)
        pages, free, size = (
            connection.exec_driver_sql(f"PRAGMA {name}").scalar()
            for name in ("page_count", "freelist_count", "page_size")
        )
    shown = np.isin(spikes_ms, found.at_ms).sum()
    return (
        f"{(pages - free) * size / 1e6:.1f} MB; a year's trend in {took_ms:.0f} ms of CPU "
        f"(target 300), with {shown} of {len(spikes_ms)} spikes"
    )


def main():
    random = np.random.default_rng(0)
    site = build_site({"nodes": {"pump": {"channels": {"vibration": {}}}}})
    with tempfile.TemporaryDirectory() as folder, Store.open(Path(folder) / "site.db") as store:
        with store.write() as connection:
            nodes.register(connection, {"pump": ["vibration"]})
        for year in range(1, YEARS + 1):
            now_ms = START_MS + year * YEAR_MS
            starts_ms = range(now_ms - YEAR_MS, now_ms, YEAR_MS // LIVES_PER_YEAR)
            spikes_ms = [add_life(store, random, start_ms) for start_ms in starts_ms]
            print(f"year {year}, before thinning: {describe(store, now_ms, spikes_ms)}")
            for _ in retention.steps(site, store, now_ms):
                pass
            print(f"year {year}, after thinning:  {describe(store, now_ms, spikes_ms)}")


if __name__ == "__main__":
    main()
