"""How to divide a total work rate between two crews, when a job that finds both busy is lost."""

import math

from guardband.planning.models.distributions import Numbers


def lost_share(job_rate: float, first_rate: Numbers, second_rate: Numbers) -> Numbers:
    """The chance that the crew tried first is busy, times that its overflow finds the other so."""
    both = job_rate + second_rate
    overflow_lost = job_rate * both / (both**2 + first_rate * second_rate)
    return job_rate / (job_rate + first_rate) * overflow_lost


def best_first_rate(job_rate: float, total_rate: float) -> float:
    """mu1 = M g / (1 + g), with g = sqrt(1 + M / lam)."""
    g = math.sqrt(1 + total_rate / job_rate)
    return total_rate * g / (1 + g)
