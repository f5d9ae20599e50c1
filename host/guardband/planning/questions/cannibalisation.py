"""How many machines keep running without resupply, if good parts are moved between them?

With r_j good parts of type j, of which each machine needs k_j, and W machines working:

    P(W >= c) = product over j of P(r_j >= c k_j)        E[W] = sum over c >= 1 of P(W >= c)
"""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
from pydantic import Field
from scipy import linalg

from guardband.domain.reading import Floats
from guardband.domain.words import counted
from guardband.history.messages import quoted
from guardband.planning.answer import Answer, AnswerTable, question
from guardband.planning.inputs import Name, NotNegative, Positive, Row, require, within
from guardband.planning.lifetime.distributions import Distribution, Weibull
from guardband.planning.lifetime.life_model import LifeCell
from guardband.planning.wording import as_text, gain, sensitivity

_MAX_PARTS = 300
_RUNS = 4000


class PartType(Row):
    """Rows with the same name are parts of one type, `installed` at different ages."""

    name: Name
    life: LifeCell
    per_machine: Annotated[int, within(1, _MAX_PARTS)] = 1
    installed: Annotated[int, within(1, _MAX_PARTS)] | None = None  # default: what all need
    age: NotNegative = 0
    spares: Annotated[int, within(0, _MAX_PARTS)] = 0


class _PartPool:
    """All the parts of one type, in a fleet of `machines`."""

    def __init__(self, rows: list[PartType], machines: int) -> None:
        self.name, self.life, self.machines = rows[0].name, rows[0].life, machines
        self.per_machine, self.spares = rows[0].per_machine, sum(row.spares for row in rows)
        name, alike = quoted(self.name), len({(row.life, row.per_machine) for row in rows}) == 1
        require(
            len(rows) == 1 or (alike and all(row.installed for row in rows)),
            f"the rows of {name} need the same life and per_machine, and a number installed",
        )
        counts = [row.installed or machines * row.per_machine for row in rows]
        total = sum(counts) + self.spares
        require(total <= _MAX_PARTS, f"{name} has over {_MAX_PARTS} parts, spares included")
        self.ages = np.repeat([row.age for row in rows], counts)

    def chances_enough(self, time: float, extra_spares: int = 0) -> Floats:
        """The chance that enough parts are still good for 1, 2... machines."""
        life, spares = self.life, self.spares + extra_spares
        if spares == 0 or time == 0:
            good = _count_chances(1 - life.fails_within(time, self.ages))
        elif isinstance(life, Weibull) and life.shape == 1:
            good = good_parts_exponential(len(self.ages), spares, min(time / life.scale, 1e4))
        else:
            good = good_parts_simulated(life, self.ages, spares, time)
        needed = np.arange(1, self.machines + 1) * self.per_machine
        return np.append(_at_least(good), 0)[np.minimum(needed, len(good))]

    def chances_intact(self, time: float) -> Floats:
        """For each machine, the chance that its own parts last. It has them in the order listed."""
        lasting = np.zeros(self.machines * self.per_machine)
        lasting[: len(self.ages)] = 1 - self.life.fails_within(time, self.ages[: len(lasting)])
        return lasting.reshape(self.machines, -1).prod(axis=1)


@question("mean_working")
def machines_kept_running(
    swap: Annotated[Sequence[PartType], Field(min_length=1, max_length=50)],
    *,
    machines: Annotated[int, within(1, _MAX_PARTS)],
    period: Positive,
) -> Answer:
    """How many machines still run after `period` without resupply, if good parts are moved."""
    names = dict.fromkeys(row.name for row in swap)
    pools = [_PartPool([row for row in swap if row.name == name], machines) for name in names]

    def working(by_type: list[Floats]) -> Floats:
        return np.prod(by_type, axis=0).clip(0, 1)

    times = np.linspace(0, period, 6)
    enough = [[pool.chances_enough(time) for pool in pools] for time in times]
    means = [(time, working(by_type).sum()) for time, by_type in zip(times, enough, strict=True)]
    decline = AnswerTable("decline", ("time", "mean_working"), means)
    last, mean, measure = enough[-1], means[-1][1], "mean number running"
    with_one_more, scarcest = max(
        (working([*last[:i], pool.chances_enough(period, 1), *last[i + 1 :]]).sum(), pool.name)
        for i, pool in enumerate(pools)
    )
    intact = np.prod([pool.chances_intact(period) for pool in pools], axis=0)
    left_alone = _at_least(_count_chances(intact))[1:]
    rows = list(zip(range(1, machines + 1), working(last), left_alone, strict=True))
    return Answer(
        f"By swapping parts, expect {as_text(mean, 3)} of {counted(machines, 'machine')} to be "
        f"running after {as_text(period)}.",
        {"mean_working": mean},
        [AnswerTable("working", ("at_least", "chance", "chance_left_alone"), rows), decline],
        gain(measure, mean, intact.sum(), "with no part moved"),
        sensitivity(scarcest, "one more spare", measure, with_one_more),
        chart=decline.chart("mean_working", style="lines"),
    )


def good_parts_exponential(installed: int, spares: int, hazard: float) -> Floats:
    """The chance of 0, 1, 2... good parts in place, with cold spares and a constant failure rate.

    `hazard` is rate x time. The failures form a birth chain, of rate x the parts still in place.
    """
    in_place = np.minimum(installed, np.arange(installed + spares, -1, -1))
    generator = np.diag(-in_place) + np.diag(in_place[:-1], 1)
    return np.asarray(np.bincount(in_place, linalg.expm(generator * hazard)[0].clip(0)), float)


def good_parts_simulated(life: Distribution, ages: Floats, spares: int, time: float) -> Floats:
    """The same for any life, by seeded simulation: each failure takes a spare while one is left."""
    random = np.random.default_rng(0)
    final_hazards = life.cumulative_hazard(ages) + random.exponential(size=(_RUNS, len(ages)))
    fails_at = life.age_at(final_hazards) - ages
    for _ in range(spares):
        new_lives = life.age_at(random.exponential(size=_RUNS))
        fails_at[np.arange(_RUNS), fails_at.argmin(axis=1)] += new_lives
    return np.bincount((fails_at > time).sum(axis=1), minlength=len(ages) + 1) / _RUNS


def _count_chances(chances: Floats) -> Floats:
    """The chance that 0, 1, 2... of some independent events happen."""
    counts: Floats = np.ones(1)
    for chance in chances:
        counts = np.convolve(counts, [1 - chance, chance])
    return counts


def _at_least(count_chances: Floats) -> Floats:
    return count_chances[::-1].cumsum()[::-1]
