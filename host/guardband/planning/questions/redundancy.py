"""Should a redundant group be serviced at this check, given its units' states and ages?

A structure says which units the group needs: `all(feed, 2of(a, b, c), cold(main, spare))`.
"""

import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Annotated

import numpy as np
from pydantic import Field
from scipy import fft, integrate

from guardband.domain.costs import Costs
from guardband.domain.reading import Floats
from guardband.errors import UserError
from guardband.history.messages import quoted
from guardband.planning.answer import Answer, AnswerChart, AnswerTable, NotApplicable, question
from guardband.planning.inputs import (
    Name,
    NotNegative,
    Positive,
    Row,
    distinct,
    index_of,
    require,
    within,
)
from guardband.planning.lifetime.distributions import Distribution, Numbers
from guardband.planning.lifetime.life_model import LifeCell, LifeInput, LifeModel
from guardband.planning.wording import Statement, as_percent, gain

_CONVOLUTION_CELLS = 512
_MAX_SHARED_UNITS = 8
_MAX_STRUCTURE_LENGTH = 4000
_MAX_STRUCTURE_DEPTH = 20


class Member(Row):
    name: Name
    life: LifeCell | None = None
    age: NotNegative = 0
    working: bool = True


@dataclass(frozen=True)
class GroupUnit:
    name: str
    life: Distribution
    age: float = 0
    working: bool = True

    def fails_within(self, spans: Floats) -> Floats:
        return self.life.fails_within(spans, self.age) if self.working else np.ones_like(spans)


@dataclass(frozen=True)
class Standby:
    """One unit, followed by any cold spares. A waiting unit does not age."""

    units: tuple[GroupUnit, ...]

    def fails_within(self, spans: Floats) -> Floats:
        """The chance that the remaining lives add up to less than the span, by convolution."""
        working = [unit for unit in self.units if unit.working]
        if len(working) < 2:
            return (working or self.units)[0].fails_within(spans)
        edges = np.outer(spans, np.linspace(0, 1, _CONVOLUTION_CELLS + 1))
        total = np.diff(working[0].fails_within(edges))
        for unit in working[1:]:
            spectra = fft.rfft([total, np.diff(unit.fails_within(edges))], 2 * _CONVOLUTION_CELLS)
            total = fft.irfft(spectra.prod(axis=0))[:, :_CONVOLUTION_CELLS]
            # The midpoints of two cells add up to an edge, so half the chance goes to each side.
            total = (total + np.pad(total[:, :-1], ((0, 0), (1, 0)))) / 2
        return total.sum(axis=1).clip(0, 1)


@dataclass(frozen=True)
class KOutOfN:
    """Works while `k` of its members work. All of them is a series, and one is parallel."""

    k: int
    members: tuple["Structure", ...]


Structure = Standby | KOutOfN


@question("service_now")
def group_service(
    members: Annotated[Sequence[Member], Field(min_length=1, max_length=50)],
    *,
    interval: Positive,
    service_cost: Sequence[Positive],
    failure_cost: Sequence[Positive],
    check: Annotated[int, within(1, 10**9)] = 1,
    structure: Annotated[Sequence[str], Field(max_length=10)] = (),
    mission: Positive | None = None,
    life: LifeInput | None = None,
) -> Answer:
    """Whether to service at this `check` since the last service, or to wait `interval` more.

    Each `structure` is a duty; with none, any one member is enough. Give each cost once, or once
    for each duty. `life` is for the members that have none of their own. A service pays at check i
    if the risk before the next check exceeds C_service / ((C_failure - C_service) i).
    """
    distinct(member.name for member in members)
    units, shared = [], None if life is None else LifeModel(life)
    for member in members:
        if (own := member.life or (shared.life if shared else None)) is None:
            raise UserError(f"the member {quoted(member.name)} needs a life")
        units.append(GroupUnit(member.name, own, member.age, member.working))
    duties = {text: parse_structure(text, units) for text in distinct(structure)}
    duties = duties or {"the group": KOutOfN(1, tuple(Standby((unit,)) for unit in units))}
    require(
        {len(service_cost), len(failure_cost)} <= {1, len(duties)},
        "give `service_cost` and `failure_cost` once, or once for each `structure`",
    )
    prices = (np.broadcast_to(each, len(duties)) for each in (service_cost, failure_cost))
    costs, rows = dict(zip(duties, map(Costs, *prices), strict=True)), []
    for name, duty in duties.items():
        now, risk, mission_risk = failure_chance(duty, [0, interval, mission or interval])
        if now == 1:
            sentence = f"Repair it now: too few units work for the duty {quoted(name)}."
            return Answer(sentence, {"service_now": True}, applies=False)
        extra_cost = costs[name].failure - costs[name].preventive
        limit = costs[name].preventive / (extra_cost * check) if extra_cost > 0 else math.inf
        rows.append((name, risk, limit, 1 - mission_risk, mean_time_left(duty)))
    name, risk, limit, *_ = max(rows, key=lambda row: row[1] / row[2])
    if np.isinf(limit):
        raise NotApplicable("Run it to failure: a failure costs no more than a service.")
    due, spans = bool(risk > limit), np.linspace(0, 5 * interval, 51)
    # The rule compares the cycle's cost per check if it ends now, and if it ends one check later.
    now_rate, later_rate = costs[name].preventive / check, costs[name].of_life(risk) / (check + 1)
    best, other = (now_rate, later_rate) if due else (later_rate, now_rate)
    curves = {f"Duty {n}": failure_chance(duty, spans) for n, duty in enumerate(duties.values(), 1)}
    states = [(unit.name, unit.age, unit.working) for unit in units]
    columns = ("duty", "risk", "limit", "mission_success", "mean_time_left")
    return Answer(
        f"{'Service it now' if due else 'Leave it for now'}: the risk that {name} fails before "
        f"the next check is {as_percent(risk)}, and the limit is {as_percent(limit)}.",
        {"service_now": due, "risk": risk, "limit": limit},
        [
            AnswerTable("duties", columns, rows),
            AnswerTable("members", ("member", "age", "working"), states),
        ],
        gain("cost a check", best, other, "by waiting" if due else "by servicing now"),
        Statement(
            f"The advice would change at a risk {'under' if due else 'over'} that limit.",
            {"risk_over_limit": risk / limit},
        ),
        shared.notes() if shared else [],
        AnswerChart("Time from now", "Chance of having failed", spans, curves, mark=interval),
    )


def failure_chance(structure: Structure, spans: Numbers) -> Floats:
    """The chance of failing within each span. It is conditioned on units in several branches."""
    spans = np.atleast_1d(np.asarray(spans, float))
    uses = Counter(_leaves(structure))
    risks = {leaf: leaf.fails_within(spans) for leaf in uses}
    shared = [leaf for leaf, count in uses.items() if count > 1]
    if len(shared) > _MAX_SHARED_UNITS:
        raise UserError(f"at most {_MAX_SHARED_UNITS} units may be repeated in a structure")
    total = np.zeros_like(spans)
    for failed in product((0, 1), repeat=len(shared)):
        known = dict(zip(shared, failed, strict=True))
        weight = np.prod([risks[u] if down else 1 - risks[u] for u, down in known.items()], axis=0)
        total += weight * _independent_risk(structure, {**risks, **known})
    return total.clip(0, 1)


def _independent_risk(structure: Structure, risks: Mapping[Standby, Numbers]) -> Numbers:
    if isinstance(structure, Standby):
        return risks[structure]
    working: list[Numbers] = [1.0] + [0.0] * (structure.k - 1)  # P(exactly 0, 1... work)
    for member in structure.members:
        risk, fewer = _independent_risk(member, risks), [0.0, *working[:-1]]
        working = [a * risk + b * (1 - risk) for a, b in zip(working, fewer, strict=True)]
    return sum(working)


def _leaves(structure: Structure) -> Iterator[Standby]:
    if isinstance(structure, Standby):
        yield structure
    else:
        for member in structure.members:
            yield from _leaves(member)


def mean_time_left(structure: Structure) -> float:
    """The integral of the chance of surviving each span."""
    lives = [unit.life for leaf in _leaves(structure) for unit in leaf.units]
    longest = sum(life.age_at(60.0) for life in lives)
    spans = np.geomspace(min(life.mean for life in lives) * 1e-7, longest, 801)
    surviving = 1 - failure_chance(structure, spans)
    surviving[surviving < 1e-12] = 0  # rounding errors, which the longest spans would magnify
    return float(integrate.simpson(surviving * spans, x=np.log(spans)))


def structure_tokens(text: str) -> list[str]:
    return [token.strip() for token in re.split(r"([(),])", text) if token.strip()]


def parse_structure(text: str, units: Sequence[GroupUnit]) -> Structure:
    require(len(text) <= _MAX_STRUCTURE_LENGTH, "`structure` is too long")
    tokens = structure_tokens(text)[::-1]
    structure = _parse_member(tokens, units, depth=0)
    require(not tokens, f"`structure` has extra text at its end, in {quoted(text)}")
    # The units of a standby depend on each other, so only the whole standby can be repeated.
    uses = Counter(unit.name for leaf in set(_leaves(structure)) for unit in leaf.units)
    require(max(uses.values()) == 1, "a unit in cold() can appear nowhere else in `structure`")
    return structure


def _parse_member(tokens: list[str], units: Sequence[GroupUnit], depth: int) -> Structure:
    """Take one unit or group from `tokens`, which are in reverse order."""
    require(depth <= _MAX_STRUCTURE_DEPTH, "`structure` is nested too deeply")
    require(tokens and tokens[-1] not in ("(", ")", ","), "`structure` lacks a unit's name")
    name = tokens.pop()
    if tokens[-1:] != ["("]:
        return Standby((units[index_of(name, [unit.name for unit in units], "unit")],))
    members: list[Structure] = []
    while tokens[-1:] == [("," if members else "(")]:
        tokens.pop()
        members.append(_parse_member(tokens, units, depth + 1))
    require(tokens and tokens.pop() == ")", "`structure` lacks a comma or a closing bracket")
    require(len(set(members)) == len(members), "`structure` lists a member twice in one group")
    if (kind := name.lower()) == "cold":
        single = [m.units[0] for m in members if isinstance(m, Standby) and len(m.units) == 1]
        require(len(single) == len(members), "cold() in `structure` takes only units")
        return Standby(tuple(single))
    count = re.fullmatch(r"([0-9]{1,4}) ?of", kind)
    k = int(count[1]) if count else {"all": len(members), "any": 1}.get(kind, 0)
    require(
        1 <= k <= len(members),
        f"`structure` has {quoted(kind)} for {len(members)} members; use all, any, cold or a "
        "count such as 2of",
    )
    return KOutOfN(k, tuple(members))
