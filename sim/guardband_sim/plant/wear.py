"""Wear processes. Wear is 0 after a service, and the machine fails when it reaches 1.

`step` has no branches, so the same code advances one machine, or an array of machines if `rng`
draws arrays. `life_steps` is roughly the mean time to failure. `scatter` is roughly the standard
deviation of that time, divided by its mean.
"""

from math import sqrt

from guardband_sim.plant.rng import Rng


class GammaWear:
    """Wear that only grows, by independent gamma increments: abrasion, corrosion."""

    def __init__(self, life_steps: float, scatter: float) -> None:
        self._scale = scatter**2
        self._shape = 1 / (life_steps * self._scale)

    def step(self, wear: float, rng: Rng) -> float:
        return wear + self._scale * rng.gamma(self._shape)


class DriftWear:
    """A trend with a random walk on it, so wear can also decrease: fouling."""

    def __init__(self, life_steps: float, scatter: float) -> None:
        self._trend = 1 / life_steps
        self._deviation = scatter / sqrt(life_steps)

    def step(self, wear: float, rng: Rng) -> float:
        return wear + self._trend + self._deviation * rng.normal()


class ShockWear:
    """Shocks of exponential size at random times cause `shock_share` of it. The rest is steady."""

    def __init__(self, life_steps: float, shocks_per_life: float, shock_share: float) -> None:
        self._probability = shocks_per_life / life_steps
        self._mean_size = shock_share / shocks_per_life
        self._steady = (1 - shock_share) / life_steps

    def step(self, wear: float, rng: Rng) -> float:
        has_shock = rng.uniform() < self._probability
        return wear + self._steady + has_shock * self._mean_size * rng.exponential()


class MarkovWear:
    """A Markov chain over evenly spaced states, of which the last is failure."""

    def __init__(self, transitions: list[list[float]]) -> None:
        for state, row in enumerate(transitions):
            if len(row) != len(transitions) or min(row) < 0 or abs(sum(row) - 1) > 1e-9:
                raise ValueError(f"row {state} needs a probability for each state, with a sum of 1")
        self._last = len(transitions) - 1
        self._cumulative = [[sum(row[: j + 1]) for j in range(len(row))] for row in transitions]

    def step(self, wear: float, rng: Rng) -> float:
        return rng.next_state(self._cumulative, wear * self._last) / self._last


_KINDS: dict = {"gamma": GammaWear, "drift": DriftWear, "shocks": ShockWear, "chain": MarkovWear}


def process(spec: dict) -> "GammaWear | DriftWear | ShockWear | MarkovWear":
    """The process that `kind` names. The other keys are its arguments."""
    arguments = dict(spec)
    return _KINDS[arguments.pop("kind")](**arguments)
