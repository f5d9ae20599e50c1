"""Many lives of one machine, each left to run to its end."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from guardband_sim.plant import wear
from guardband_sim.plant.machine import Converter

MAX_LIFE_STEPS = 100_000


@dataclass(frozen=True)
class Lives:
    """Longest first, so that `counts[t]` holds reading t + 1 of the lives that last so long."""

    machine: dict
    counts: list[np.ndarray]
    steps: np.ndarray
    failed: np.ndarray

    def readings(self, life: int) -> list[int]:
        return [int(row[life]) for row in self.counts[: self.steps[life]]]


class _ArrayDice:
    """The draws of `plant.rng.Rng`, for `size` machines at once."""

    def __init__(self, seed: int) -> None:
        self.size = 0
        self._generator = np.random.default_rng(seed)

    def uniform(self) -> np.ndarray:
        return self._generator.random(self.size)

    def normal(self) -> np.ndarray:
        return self._generator.standard_normal(self.size)

    def exponential(self) -> np.ndarray:
        return self._generator.standard_exponential(self.size)

    def gamma(self, shape: float) -> np.ndarray:
        return self._generator.standard_gamma(shape, self.size)

    def next_state(self, cumulative: list[list[float]], state: np.ndarray) -> np.ndarray:
        bounds = np.array(cumulative)[np.rint(state).astype(int), :-1]
        return (self.uniform()[:, None] >= bounds).sum(axis=1)


def draw_lives(machine: dict, count: int, seed: int) -> Lives:
    """`count` lives of a machine that has a wear process."""
    process: Any = wear.process(machine["wear"])
    converter: Any = Converter(**machine["converter"])
    span = machine["main"] - machine["nominal"]
    rng = _ArrayDice(seed)
    worn = np.zeros(count)
    steps = np.zeros(count, dtype=int)
    rows: list[np.ndarray] = []
    running = np.arange(count)
    while running.size:
        if len(rows) == MAX_LIFE_STEPS:
            raise ValueError(f"this machine does not fail within {MAX_LIFE_STEPS} steps")
        rng.size = running.size
        worn = process.step(worn, rng)
        rows.append(converter.count(machine["nominal"] + worn * span, rng).astype(np.int32))
        sound = worn < 1
        steps[running[~sound]] = len(rows)
        running, worn = running[sound], worn[sound]
    return _longest_first(machine, rows, steps, np.ones(count, dtype=bool))


def recorded_lives(machine: dict, seed: int = 0) -> Lives:
    """The lives of a machine that plays a history, as its converter reads them."""
    converter: Any = Converter(**machine["converter"])
    lives = machine["recorded"]
    steps = np.array([len(life["values"]) for life in lives])
    rng = _ArrayDice(seed)
    rows = []
    for step in range(steps.max()):
        values = np.array([life["values"][step] for life in lives if len(life["values"]) > step])
        rng.size = values.size
        rows.append(converter.count(values, rng).astype(np.int32))
    return _longest_first(machine, rows, steps, np.array([life["failed"] for life in lives]))


def _longest_first(
    machine: dict, rows: list[np.ndarray], steps: np.ndarray, failed: np.ndarray
) -> Lives:
    """Reorder rows that hold the lives still running, in their first order."""
    order = np.argsort(-steps, kind="stable")
    spread = np.zeros(steps.size, dtype=np.int32)
    running = np.arange(steps.size)
    for step, row in enumerate(rows):
        running = running[steps[running] > step]
        spread[running] = row
        rows[step] = spread[order[: row.size]]
    return Lives(machine, rows, steps[order], failed[order])
