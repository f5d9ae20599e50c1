"""Gives a class imported lives, from before the site existed."""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from guardband.config import Site
from guardband.domain.reading import Floats
from guardband.errors import UserError
from guardband.store import Store, fits
from guardband.tuning.lives import MAX_READINGS_PER_LIFE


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
    """Store all lives or none, and count them. Each replaces one of the same source and unit."""
    site.wear_class(class_name)
    stored = [_thinned(life, source) for life in lives if len(life.times_s)]
    with store.write() as connection:
        for life in stored:
            fits.put_past_life(connection, class_name, life, author, now_ms)
    return len(stored)


def _thinned(life: PastLife, source: str) -> fits.StoredLife:
    if not (np.diff(life.times_s, prepend=0) >= 0).all():
        raise UserError(f"the ages of {life.unit} must rise, from 0 or more", field="time")
    count = len(life.times_s)
    spaced = np.arange(0, count, math.ceil(count / MAX_READINGS_PER_LIFE))
    kept = np.union1d(spaced, [count - 1])
    table = np.column_stack([np.asarray(c)[kept] for c in (life.times_s, *life.values.values())])
    return fits.StoredLife(source, life.unit, life.failed, list(life.values), table)
