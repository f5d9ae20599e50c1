"""A fleet in one operating condition, and the same wear and noise under conditions that switch."""

from dataclasses import dataclass

import numpy as np

from guardband.learning import Life


@dataclass(frozen=True)
class SwitchingFleet:
    """Two noisy regime columns show the condition, which moves each channel by `effect` times
    as much as a life's wear does. It lasts `stay` readings on average. With `conditions` 0 it
    varies smoothly.
    """

    channels: int = 1
    conditions: int = 6
    stay: float = 1
    effect: float = 5

    def fleets(self, count, seed):
        """The lives in one condition, and switching."""
        plant = np.random.default_rng(self.conditions)
        centres = plant.permuted(np.tile(np.arange(self.conditions), (2, 1)), axis=1).T * [20, 0.1]
        shifts = plant.normal(0, self.effect, (max(self.conditions, 2), self.channels))
        gains = plant.uniform(0.5, 1, self.channels) * plant.choice([-1, 1], self.channels)
        random = np.random.default_rng(seed)
        steady, switching = [], []
        for unit in range(count):
            readings = int(120 * random.lognormal(0, 0.25))
            wear = np.expm1(3 * np.linspace(0, 1, readings)) / np.expm1(3)
            values = 100 + wear[:, None] * gains + random.normal(0, 0.1, (readings, self.channels))
            spell = np.cumsum(random.random(readings) < 1 / self.stay)
            if self.conditions:
                condition = random.integers(self.conditions, size=readings + 1)[spell]
                regimes = centres[condition] + random.normal(0, [0.5, 0.002], (readings, 2))
                shift = shifts[condition]
            else:
                load = random.random((readings + 1, 2))[spell]
                regimes, shift = load * [1500, 3], load @ shifts + 0.5 * load[:, :1] ** 2
            ages = np.arange(readings)
            steady.append(Life(str(unit), ages, values, "failed"))
            switching.append(Life(str(unit), ages, values + shift, "failed", regimes=regimes))
        return steady, switching
