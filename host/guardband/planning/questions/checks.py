"""Which check should each subsystem get, and in what order should one tester visit machines?"""

import math
from collections.abc import Sequence
from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import Field
from scipy import optimize, sparse

from guardband.domain.reading import Floats
from guardband.errors import UserError
from guardband.history.messages import quoted
from guardband.planning.answer import Answer, AnswerChart, AnswerTable, NotApplicable, question
from guardband.planning.inputs import (
    Chance,
    Name,
    NotNegative,
    Row,
    distinct,
    index_of,
    require,
    within,
)
from guardband.planning.wording import NEAR_BEST, Statement, as_percent, as_text, flat_range, gain

_MAX_PLANS = 20_000


class Check(Row):
    """Give `sound`, the chance of no undetected fault after the check, or else its four factors."""

    subsystem: Name
    check: Name
    duration: NotNegative
    sound: Chance | None = None
    no_gradual_fault: Chance | None = None  # u
    no_sudden_fault: Chance | None = None  # v
    detection: Chance = 1  # q
    harmless: Chance = 1  # s

    def chance_sound(self) -> float:
        """full: q (1 - u v s) + u v s      functional: q (u - u v s) + u v s      none: u v"""
        if self.sound is not None:
            return self.sound
        kind, u, v = self.check.lower(), self.no_gradual_fault, self.no_sudden_fault
        if u is None or v is None or kind not in ("full", "functional", "none"):
            raise UserError(
                f"the check {quoted(self.check)} of {quoted(self.subsystem)} needs a value for "
                "sound; or call it full, functional or none, and give no_gradual_fault and "
                "no_sudden_fault"
            )
        if kind == "none":
            return u * v
        unharmed = u * v * self.harmless
        return self.detection * ((1 if kind == "full" else u) - unharmed) + unharmed


@question("checks")
def choose_checks(
    checks: Annotated[Sequence[Check], Field(min_length=1, max_length=500)], *, budget: NotNegative
) -> Answer:
    """One check for each subsystem, within a time `budget`, that leaves the lowest risk."""
    names = dict.fromkeys(check.subsystem for check in checks)
    options = [[check for check in checks if check.subsystem == name] for name in names]
    require(max(map(len, options)) <= 100, "a subsystem can have at most 100 checks")
    durations, sound, choices = _efficient_plans(options)
    best = int(np.searchsorted(durations, budget * (1 + 1e-12), side="right")) - 1
    too_short = "There is too little time for any checks"
    if best < 0:
        raise NotApplicable(f"{too_short}: the quickest plan takes {as_text(durations[0])}.")
    chosen = [own[choice] for own, choice in zip(options, choices[best], strict=True)]
    if best == 0 and len(durations) > 1 and all(c.check.lower() == "none" for c in chosen):
        raise NotApplicable(f"{too_short}: the first that helps needs {as_text(durations[1])}.")
    risks, measure, notes = 1 - sound, "risk of a missed fault", []
    shortest_near_best = durations[np.argmax(risks <= risks[best] * (1 + NEAR_BEST))]
    if best + 1 < len(durations):
        time, risk = as_text(durations[best + 1]), as_text(risks[best + 1])
        notes.append(f"With a budget of {time}, the risk would fall to {risk}.")
    rows = [(c.subsystem, c.check, c.duration, c.chance_sound()) for c in chosen]
    return Answer(
        f"These checks take {as_text(durations[best])}, and leave a chance of "
        f"{as_percent(sound[best])} that no fault is missed.",
        {"checks": {c.subsystem: c.check for c in chosen}, "sound": sound[best]},
        [AnswerTable("checks", ("subsystem", "check", "duration", "sound"), rows)],
        gain(measure, risks[best], risks[0], "with the quickest plan"),
        flat_range("budget", measure, shortest_near_best, budget),
        notes,
        AnswerChart("Time", measure.capitalize(), durations, {"Risk": risks}, "steps", budget),
    )


def _efficient_plans(options: list[list[Check]]) -> tuple[Floats, Floats, NDArray[np.int8]]:
    """The plans that no quicker plan matches, quickest first (a multiple-choice knapsack).

    Returns each plan's duration, its chance of no missed fault, and its choice for each subsystem.
    """
    durations, sound, choices = np.zeros(1), np.ones(1), np.zeros((1, 0), np.int8)
    for checks in options:
        durations = np.add.outer(durations, [check.duration for check in checks]).ravel()
        sound = np.outer(sound, [check.chance_sound() for check in checks]).ravel()
        order = np.lexsort((-sound, durations))
        kept = order[np.diff(np.maximum.accumulate(sound[order]), prepend=-1) > 0]
        require(len(kept) <= _MAX_PLANS, "there are too many plans to compare: round the durations")
        earlier, option = np.divmod(kept, len(checks))
        choices = np.column_stack([choices[earlier], option.astype(np.int8)])
        durations, sound = durations[kept], sound[kept]
    return durations, sound, choices


class Stop(Row):
    """`costs` is for going on to each stop. The one stop without an interval is idling."""

    name: Name
    interval: Annotated[float, within(1, 1e6)] | None = None  # in time slots, between visits
    costs: dict[Name, NotNegative]

    def cost_to(self, name: str) -> float:
        return list(self.costs.values())[index_of(name, list(self.costs), "column of costs for")]


@question("cost_per_slot")
def tester_visits(
    stops: Annotated[Sequence[Stop], Field(min_length=2, max_length=60)],
    *,
    link: Annotated[float, within(1e-6, 1)] = 0.01,
) -> Answer:
    """The chances by which one tester should draw its next stop, for the lowest cost of travel."""
    stops = sorted(stops, key=lambda stop: stop.interval is not None)
    names = distinct(stop.name for stop in stops)
    intervals = [stop.interval for stop in stops if stop.interval]
    require(len(intervals) == len(stops) - 1, "exactly one stop, for idling, has no interval")
    shares = 1 / np.array([math.inf, *intervals])
    shares[0] = 1 - shares.sum()
    if shares[0] <= 1e-9:
        raise NotApplicable("The tester is overloaded: every slot is full. Lengthen an interval.")
    costs = np.array([[stop.cost_to(name) for name in names] for stop in stops])
    route, unlinked = best_route(shares, costs, link), best_route(shares, costs, 0)
    cost, baseline, bound = (shares @ (p * costs).sum(axis=1) for p in (route, shares, unlinked))
    legs = [(names[i], names[j], route[i, j]) for i, j in np.argwhere(route > 1e-9)]
    waits = list(zip(names, 1 / shares, interval_deviations(shares, route), strict=True))[1:]
    visits = AnswerTable("intervals", ("stop", "mean_interval", "deviation"), waits)
    return Answer(
        f"Draw each next stop by these chances, for a cost of {as_text(cost)} per slot.",
        {"cost_per_slot": cost},
        [AnswerTable("route", ("from", "to", "chance"), legs), visits],
        gain("cost a slot", cost, baseline, "when the present stop is ignored"),
        Statement(f"No smaller link gives a cost below {as_text(bound)}.", {"least_cost": bound}),
        ["The intervals hold on average only: no deadline is guaranteed."],
        visits.chart("mean_interval", "deviation"),
    )


def best_route(shares: Floats, costs: Floats, link: float) -> Floats:
    """The matrix P, whose row i gives the chances of the stop after i. Stop 0 is idling.

    With f the stops' shares of all slots and T the costs, this linear programme finds it:

        minimise sum of f_i P_ij T_ij,  where rows of P add to 1,  f P = f,  and P_0j, P_j0 >= link

    The minimum chance `link` keeps every stop connected.
    """
    stops = len(shares)
    lower = np.zeros((stops, stops))
    lower[0, :] = lower[:, 0] = link
    leaving = sparse.kron(np.eye(stops), np.ones((1, stops)))
    arriving = sparse.kron(shares[None, :], np.diag(1 / shares))
    found = optimize.linprog(  # type: ignore[call-overload]
        (shares[:, None] * costs / (costs.max() or 1)).ravel(),
        A_eq=sparse.vstack([leaving, arriving]),
        b_eq=np.ones(2 * stops),
        bounds=np.column_stack([lower.ravel(), np.ones(stops * stops)]),
    )
    if not found.success:
        raise NotApplicable(
            "These intervals leave the tester too little idle time to link every machine into one "
            "route. Lengthen an interval, or lower the link."
        )
    return found.x.reshape(stops, stops).clip(0)


def interval_deviations(shares: Floats, route: Floats) -> Floats:
    """The standard deviation of the slots between visits to each stop.

    With stop i removed from P and f:  S = f (I - P)^-1 1,  variance = (1 + 2 S) / f_i - 1 / f_i^2.
    """
    variances = []
    for stop, share in enumerate(shares):
        rest = np.arange(len(shares)) != stop
        waits = np.linalg.solve(np.eye(rest.sum()) - route[rest][:, rest], np.ones(rest.sum()))
        variances.append((1 + 2 * shares[rest] @ waits) / share - 1 / share**2)
    return np.sqrt(np.maximum(variances, 0))
