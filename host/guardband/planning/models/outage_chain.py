"""Planned outages of items in series, some of which are taken together."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Outages:
    rate: float
    duration: float
    overlap: float = 0  # the share that coincide with the base item's


def chain_outages(items: Sequence[Outages]) -> Outages:
    """The chain's outages. The base item b is out most often, and x has the longest outage:

        nu     = nu_b + sum of nu_i (1 - g_i)
        nu eta = nu_b eta_b + nu_x g_x (eta_x - eta_b) + sum of nu_i (1 - g_i) eta_i

    That is exact while x alone outlasts the base item. With several, longer jobs are gathered into
    the same stops, and each stop lasts as long as its longest job.
    """
    base, *others = sorted(items, key=lambda item: -item.rate)
    rate = base.rate + sum(item.rate * (1 - item.overlap) for item in others)
    stopped = base.rate * base.duration
    stopped += sum(item.rate * (1 - item.overlap) * item.duration for item in others)
    lengthened = 0.0  # the rate of base stops that a longer job already stretches
    for item in sorted(others, key=lambda item: -item.duration):
        more = max(item.rate * item.overlap - lengthened, 0)
        stopped += more * max(item.duration - base.duration, 0)
        lengthened += more
    return Outages(rate, stopped / rate if rate else 0)
