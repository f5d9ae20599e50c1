"""When a class is due for a refit."""

import hashlib
from dataclasses import dataclass

from sqlalchemy import Connection

from guardband.store import evidence
from guardband.store.evidence import StoredFit
from guardband.store.tolerances import Change
from guardband.tuning.lives import MAX_ENDED_LIVES, ClassMembers

_MIN_INTERVAL_MS = 3_600_000
_INTERVAL_PERIODS = 20
_MATERIAL_SHARE = 0.05


@dataclass(frozen=True)
class FitFingerprint:
    """What a fit had to go on."""

    settings: str  # a digest of the class and its members
    change_id: int
    past_lives: list[int]
    services: int
    failures: int
    withdrawn: int


def mark_of(connection: Connection, fleet: ClassMembers, current: Change) -> FitFingerprint:
    tally = evidence.tally(connection, [member.own.id for member in fleet.members])
    return FitFingerprint(
        settings=hashlib.sha256(repr(fleet).encode()).hexdigest()[:16],
        change_id=current.id,
        past_lives=list(evidence.past_revision(connection, fleet.class_name)),
        services=tally.services,
        failures=tally.failures,
        withdrawn=tally.withdrawn,
    )


def interval_ms(fleet: ClassMembers) -> float:
    """How long a fit lasts while no life ends. Running lives are evidence too."""
    return max(_MIN_INTERVAL_MS, _INTERVAL_PERIODS * 1000 * (fleet.period_s or 0))


def is_due(fleet: ClassMembers, mark: FitFingerprint, last: StoredFit | None, now_ms: int) -> bool:
    if last is None or abs(now_ms - last.at_ms) >= interval_ms(fleet):
        return True
    seen = last.mark
    asked = ("settings", "change_id", "past_lives", "withdrawn")
    if any(getattr(mark, key) != seen.get(key) for key in asked):
        return True
    if last.error:
        return False  # a fit that fails slowly must not take the others' time at every record
    lives = min(seen["services"] + seen["failures"], MAX_ENDED_LIVES)
    services = mark.services - seen["services"]
    return mark.failures != seen["failures"] or services >= max(1, _MATERIAL_SHARE * lives)
