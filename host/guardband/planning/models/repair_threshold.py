"""The availability of hot redundant units that are renewed once enough are found failed."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class GroupAvailability:
    availability: float
    planned_share: float  # of all time
    unplanned_share: float
    mission_availability: float


def group_availability(
    units: int,
    threshold: int,
    failure_rate: float,
    check_rate: float,
    planned_downtime: float,
    failure_downtime: float,
    mission: float = 0,
) -> GroupAvailability:
    """With j of m units failed, the next fails at rate (m - j) lam; once j >= S, a check starts a
    planned outage at rate w. Losing all m starts an unplanned one. Either renews the group.

    The chain only climbs between renewals, so the time in each state is the chance of reaching it
    over the rate of leaving it. A mission puts off any planned outage.
    """
    failed = np.arange(units)
    climbing = (units - failed) * failure_rate
    stopping = np.where(failed >= threshold, check_rate, 0)
    reached = np.append(1, np.cumprod(climbing / (climbing + stopping)))
    stays = reached[:-1] / (climbing + stopping)
    planned, unplanned = stays @ stopping * planned_downtime, reached[-1] * failure_downtime
    lasting = stays @ (1 - (-np.expm1(-failure_rate * mission)) ** (units - failed))
    cycle = stays.sum() + planned + unplanned
    return GroupAvailability(
        *(float(t / cycle) for t in (stays.sum(), planned, unplanned, lasting))
    )
