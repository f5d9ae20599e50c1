"""Give a class lives from before the site existed."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from guardband.config import Site
from guardband.domain.reading import Floats
from guardband.domain.tolerance import OWN
from guardband.errors import UserError
from guardband.store import Store, evidence
from guardband.tuning.lives import MAX_READINGS_A_LIFE

__all__ = ["OWN", "PastLife", "seed_class"]


class PastLife(NamedTuple):
    unit: str
    times_s: Floats  # ages, rising
    values: Mapping[str, Floats]  # by the class's names for its inputs; its own channel is OWN
    failed: bool


def seed_class(
    site: Site,
    store: Store,
    class_name: str,
    lives: Iterable[PastLife],
    *,
    source: str,
    author: str,
    now_ms: int,
) -> int:
    """Store all of the lives or none; each replaces one of the same source and unit."""
    site.wear_class(class_name)
    count = 0
    with store.write() as connection:
        for life in lives:
            if len(life.times_s):
                evidence.put_past_life(
                    connection, class_name, _stored(life, source), author, now_ms
                )
                count += 1
    return count


def _stored(life: PastLife, source: str) -> evidence.StoredLife:
    if not (np.diff(life.times_s, prepend=0) >= 0).all():
        raise UserError(f"the ages of {life.unit} must rise, from 0 or more", field="time")
    count = len(life.times_s)
    spaced = np.arange(0, count, -(-count // MAX_READINGS_A_LIFE))
    kept = np.union1d(spaced, [count - 1])
    table = np.column_stack([np.asarray(c)[kept] for c in (life.times_s, *life.values.values())])
    return evidence.StoredLife(source, life.unit, life.failed, list(life.values), table)
