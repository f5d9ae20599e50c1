"""The cost of a refit as the history grows, and of the tuner's routine work as the site does."""

import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np

from guardband.config import build_site
from guardband.domain.user_text import By
from guardband.status import site_status
from guardband.store import Store
from guardband.tuning import actions, apply_site
from tests.support.plant import Plant, site_tables


def cpu_s(work):
    began = time.process_time()
    work()
    return time.process_time() - began


def refits(folder):
    print("lives  readings/life     readings  refit, CPU s")
    for lives, length in ((300, 700), (1200, 700), (300, 7000)):
        with Store.open(folder / f"{lives}-{length}.db") as store:
            plant = Plant(store)
            for _ in range(lives):
                wear = np.cumsum(plant.random.gamma(50 / length, 0.14, length))
                plant.read(wear + plant.random.normal(0, 0.1, length))
                plant.end()
            took_s = cpu_s(partial(plant.tune, force=True))
        print(f"{lives:5} {length:16} {lives * length:10,} {took_s:13.2f}")


def routine_work(folder, count):
    tables = site_tables(count)
    with Store.open(folder / f"{count}.db") as store:
        plant = Plant(store, tables)
        plant.tune()
        site, now_ms = plant.site, plant.now_ms
        edit, by = actions.Edit([5]), By("bench", now_ms)
        works = {
            "idle tick": plant.tune,
            "check site": lambda: build_site(tables),
            "apply site": lambda: apply_site(site, store, now_ms),
            "new sets": lambda: actions.override(site, store, "bearing", edit, by),
            "status": lambda: site_status(site, store, now_ms),
        }
        times = ", ".join(f"{name} {1000 * cpu_s(work):.0f}" for name, work in works.items())
    print(f"{count:5} nodes, CPU ms: {times}")


def main():
    with tempfile.TemporaryDirectory() as folder:
        for count in (500, 5000):
            routine_work(Path(folder), count)
        refits(Path(folder))


if __name__ == "__main__":
    main()
