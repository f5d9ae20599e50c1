"""The long-run cost of a tolerance: all that its lives cost, over all the time that they ran."""

from dataclasses import dataclass

import numpy as np

from guardband.demo.oracle.lives import Lives
from guardband.demo.oracle.twin import Twin


@dataclass(frozen=True)
class Costs:
    """What ends a life: a planned service, or a failure with its repair."""

    preventive: float
    failure: float


@dataclass(frozen=True)
class Score:
    """Each figure is for one step of one machine."""

    cost: float
    failures: float
    services: float


def endings(lives: Lives, calls: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How many steps each life ran, and whether it failed before the crew could service it."""
    arrivals = calls + lives.machine["lead_steps"]
    return np.minimum(arrivals, lives.steps), lives.failed & (arrivals >= lives.steps)


def score(lives: Lives, tolerance: dict, costs: Costs, step_s: int = 1) -> Score:
    """`step_s` matters only to a tolerance that looks at age."""
    steps, failed = endings(lives, Twin(lives, tolerance).first_calls(step_s))
    failures = float(failed.sum() / steps.sum())
    services = float((~failed).sum() / steps.sum())
    return Score(failures * costs.failure + services * costs.preventive, failures, services)
