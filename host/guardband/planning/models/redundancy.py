"""The chance that a redundant system fails soon, given which units work now and their ages."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import fft, integrate

from guardband.errors import UserError
from guardband.planning.models.distributions import Array, Distribution, Numbers

_CELLS = 512
_MAX_SHARED = 8


@dataclass(frozen=True)
class Unit:
    name: str
    life: Distribution
    age: float = 0
    working: bool = True

    def fails_within(self, spans: Array) -> Array:
        """q = 1 - S(age + span) / S(age)."""
        return self.life.fails_within(spans, self.age) if self.working else np.ones_like(spans)


@dataclass(frozen=True)
class ColdStandby:
    """Units used one after another. A waiting unit does not age."""

    units: tuple[Unit, ...]

    def fails_within(self, spans: Array) -> Array:
        """The chance that the remaining lives add to less than the span, by convolution."""
        working = [unit for unit in self.units if unit.working]
        if len(working) < 2:
            return (working or self.units)[0].fails_within(spans)
        edges = np.outer(spans, np.linspace(0, 1, _CELLS + 1))
        total = np.diff(working[0].fails_within(edges))
        for unit in working[1:]:
            spectra = fft.rfft([total, np.diff(unit.fails_within(edges))], 2 * _CELLS)
            total = fft.irfft(spectra.prod(axis=0))[:, :_CELLS]
            # Two cells' midpoints add to an edge: half the chance falls on each side of it.
            total = (total + np.pad(total[:, :-1], ((0, 0), (1, 0)))) / 2
        return total.sum(axis=1).clip(0, 1)


@dataclass(frozen=True)
class Group:
    """Works while `needs` of its members do: all of them is series, and one is parallel."""

    needs: int
    members: tuple["Structure", ...]


Leaf = Unit | ColdStandby
Structure = Leaf | Group


def failure_chance(structure: Structure, spans: Numbers) -> Array:
    """The chance of failing within each span. A unit on several branches is conditioned on."""
    spans = np.atleast_1d(np.asarray(spans, float))
    uses = Counter(leaves(structure))
    risks = {leaf: leaf.fails_within(spans) for leaf in uses}
    shared = [leaf for leaf, count in uses.items() if count > 1]
    if len(shared) > _MAX_SHARED:
        raise UserError(f"at most {_MAX_SHARED} units may appear more than once in a structure")
    total = np.zeros_like(spans)
    for failed in product((0, 1), repeat=len(shared)):
        known = dict(zip(shared, failed, strict=True))
        weight = np.prod([risks[u] if down else 1 - risks[u] for u, down in known.items()], axis=0)
        total += weight * _fold(structure, {**risks, **known})
    return total.clip(0, 1)


def _fold(structure: Structure, risks: Mapping[Leaf, Numbers]) -> Numbers:
    if not isinstance(structure, Group):
        return risks[structure]
    working: list[Numbers] = [1.0] + [0.0] * (structure.needs - 1)  # P(exactly 0, 1... work)
    for member in structure.members:
        risk = _fold(member, risks)
        fewer = [0.0, *working[:-1]]
        working = [a * risk + b * (1 - risk) for a, b in zip(working, fewer, strict=True)]
    return sum(working)


def leaves(structure: Structure) -> Iterator[Leaf]:
    if isinstance(structure, Group):
        for member in structure.members:
            yield from leaves(member)
    else:
        yield structure


def mean_time_left(structure: Structure) -> float:
    """The integral of the chance of surviving each span."""
    units = [u for leaf in leaves(structure) for u in getattr(leaf, "units", [leaf])]
    longest = sum(unit.life.age_at(60.0) for unit in units)
    spans = np.geomspace(min(unit.life.mean for unit in units) * 1e-7, longest, 801)
    surviving = 1 - failure_chance(structure, spans)
    surviving[surviving < 1e-12] = 0  # rounding, which the longest spans would magnify
    return float(integrate.simpson(surviving * spans, x=np.log(spans)))


def service_threshold(service_cost: float, failure_cost: float, check: int) -> float:
    """Service at the i-th check if the risk before the next exceeds C1 / ((C2 - C1) i)."""
    if failure_cost <= service_cost:
        return np.inf
    return service_cost / ((failure_cost - service_cost) * check)
