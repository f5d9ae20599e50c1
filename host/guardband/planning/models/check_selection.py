"""Which check to give each subsystem in a limited time: a multiple-choice knapsack on ln p."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from guardband.errors import UserError
from guardband.planning.models.distributions import Array

_MAX_PLANS = 20_000


def sound_after(
    kind: str, no_gradual_fault: float, no_sudden_fault: float, detection: float, harmless: float
) -> float:
    """p, the chance of no undetected fault after a check. With p0 = u v and s = harmless:

    full  q (1 - p0 s) + p0 s        functional  k u (1 - v s) + p0 s        none  p0
    """
    sound = no_gradual_fault * no_sudden_fault
    if kind == "none":
        return sound
    findable = 1 if kind == "full" else no_gradual_fault
    return detection * (findable - sound * harmless) + sound * harmless


@dataclass(frozen=True)
class Frontier:
    """The plans that no quicker plan matches, quickest first. The last that fits is the best."""

    durations: Array
    sound: Array
    choices: Array  # a row a plan; a column a subsystem


def best_plans(options: Sequence[Sequence[tuple[float, float]]]) -> Frontier:
    """Each subsystem has options of (duration, p). A plan adds durations and multiplies p."""
    durations, sound, choices = np.zeros(1), np.ones(1), np.zeros((1, 0), np.int8)
    for subsystem in options:
        takes, leaves = np.transpose(subsystem)
        durations, sound = np.add.outer(durations, takes).ravel(), np.outer(sound, leaves).ravel()
        order = np.lexsort((-sound, durations))
        kept = order[np.diff(np.maximum.accumulate(sound[order]), prepend=-1) > 0]
        if len(kept) > _MAX_PLANS:
            raise UserError("there are too many plans to compare: round the checks' durations")
        earlier, option = np.divmod(kept, len(subsystem))
        choices = np.column_stack([choices[earlier], option.astype(np.int8)])
        durations, sound = durations[kept], sound[kept]
    return Frontier(durations, sound, choices)
