"""Fits a tolerance to its class. The main limits always come from the site file."""

from guardband.config import WearClass
from guardband.domain.tolerance import DIRECTIONS, Tolerance
from guardband.errors import UserError

_SITE_FILE_FIELDS = ("main_vote", "hysteresis", "latch", "running")


def with_users_fields(tolerance: Tolerance, wear_class: WearClass) -> Tolerance:
    """With the main limits, and all else that only the site file may set."""
    start = wear_class.start_tolerance()
    for side in DIRECTIONS:
        tolerance = tolerance.with_limits(side, main=start.side(side).main)
    return tolerance.replace(**{name: getattr(start, name) for name in _SITE_FILE_FIELDS})


def suited(tolerance: Tolerance, wear_class: WearClass) -> Tolerance:
    """A tolerance from another time or place, under the class as it is now."""
    tolerance = with_users_fields(tolerance, wear_class)
    if tolerance.index:
        return tolerance
    if other := tolerance.limits().keys() - set(wear_class.sides):
        wears = {"high": "falls", "low": "rises"}[other.pop()]
        raise UserError(
            f"that limit is on the wrong side: by the site file, the value {wears} with wear",
            field="limit",
        )
    return tolerance if tolerance.template else tolerance.replace(nominal=wear_class.nominal)
