"""Which checks, in which order?"""

import math
from collections.abc import Mapping, Sequence
from typing import Annotated

import numpy as np
from pydantic import Field

from guardband.history.parsing.remarks import quoted
from guardband.planning.models import NotApplicable, check_selection, diagnosis, tester_route
from guardband.planning.models.distributions import Array
from guardband.planning.questions import findings
from guardband.planning.questions.answer import Answer, Chart, Finding, Table, figure, percent
from guardband.planning.questions.inputs import (
    Chance,
    Confidence,
    Name,
    NotNegative,
    Positive,
    Row,
    distinct,
    position,
    question,
    require,
    within,
)


class Check(Row):
    """Give `sound`, the chance of no undetected fault afterwards, or else what it comes from."""

    subsystem: Name
    check: Name
    duration: NotNegative
    sound: Chance | None = None
    no_gradual_fault: Chance | None = None
    no_sudden_fault: Chance | None = None
    detection: Chance = 1
    harmless: Chance = 1

    def chance_sound(self) -> float:
        if self.sound is not None:
            return self.sound
        kind, faults = self.check.lower(), (self.no_gradual_fault, self.no_sudden_fault)
        require(
            None not in faults and kind in ("full", "functional", "none"),
            f"the check {quoted(self.check)} of {quoted(self.subsystem)} needs a value for sound; "
            "or call it full, functional or none, and give no_gradual_fault and no_sudden_fault",
        )
        gradual, sudden = (chance or 0 for chance in faults)
        return check_selection.sound_after(kind, gradual, sudden, self.detection, self.harmless)


@question("checks")
def choose_checks(
    checks: Annotated[Sequence[Check], Field(min_length=1, max_length=500)], *, budget: NotNegative
) -> Answer:
    """One check for each subsystem, within `budget` of time, to leave the least risk."""
    names = list(dict.fromkeys(check.subsystem for check in checks))
    menus = [[check for check in checks if check.subsystem == name] for name in names]
    require(max(map(len, menus)) <= 100, "a subsystem can have at most 100 checks")
    plans = check_selection.best_plans([[(c.duration, c.chance_sound()) for c in m] for m in menus])
    best = int(np.searchsorted(plans.durations, budget * (1 + 1e-12), side="right")) - 1
    if best < 0:
        raise NotApplicable(
            f"There is too little time for any checks: the quickest plan takes "
            f"{figure(plans.durations[0])}."
        )
    chosen = [menu[choice] for menu, choice in zip(menus, plans.choices[best], strict=True)]
    if best == 0 and len(plans.durations) > 1 and all(c.check.lower() == "none" for c in chosen):
        raise NotApplicable(
            "There is too little time for any checks: the first that helps needs "
            f"{figure(plans.durations[1])}."
        )
    risks, measure = 1 - plans.sound, "risk of a missed fault"
    near = plans.durations[np.argmax(risks <= risks[best] * (1 + findings.TOLERANCE))]
    rows = [(c.subsystem, c.check, c.duration, c.chance_sound()) for c in chosen]
    notes = [
        f"With {figure(duration)} of time the risk would fall to {figure(risk)}."
        for duration, risk in zip(plans.durations[best + 1 :][:1], risks[best + 1 :], strict=False)
    ]
    return Answer(
        f"These checks take {figure(plans.durations[best])}, and leave a chance of "
        f"{percent(plans.sound[best])} that no fault is missed.",
        {"checks": {c.subsystem: c.check for c in chosen}, "sound": plans.sound[best]},
        [Table("checks", ("subsystem", "check", "duration", "sound"), rows)],
        findings.gain(measure, risks[best], risks[0], "with the quickest plan"),
        findings.flat_range("budget", measure, near, budget, findings.TOLERANCE),
        notes,
        Chart("Time", measure.capitalize(), plans.durations, {"Risk": risks}, "steps", budget),
    )


class Symptom(Row):
    """The chance of one outcome of a test under each fault. What is left over is "negative"."""

    test: Name
    duration: Positive
    outcome: Name = "positive"
    chances: Annotated[dict[Name, Chance], Field(min_length=2, max_length=50)]


@question("next_test", "fault")
def next_test(
    tests: Annotated[Sequence[Symptom], Field(min_length=1, max_length=100)],
    *,
    prior: Mapping[str, NotNegative] | None = None,
    result: Sequence[tuple[str, str]] = (),
    confidence: Confidence = 0.95,
    runs: Annotated[int, within(1, 20)] = 1,
) -> Answer:
    """The test that tells most for its time, given each (test, outcome) `result` so far.

    `prior` counts the past repairs of each fault. One is added to each, so none is ruled out.
    """
    faults, names = list(tests[0].chances), list(dict.fromkeys(row.test for row in tests))
    outcomes, chances, durations = _likelihoods(tests, names, faults)
    beliefs, turns = np.ones(len(faults)), np.full(len(names), runs)
    notes = [] if prior else ["No past repairs were given, so all faults start equally likely."]
    for fault, count in (prior or {}).items():
        beliefs[position(fault, faults, "fault")] += count
    beliefs /= beliefs.sum()
    for name, outcome in result:
        test = position(name, names, "test")
        seen = position(outcome, outcomes[test], "outcome")
        beliefs = diagnosis.updated(beliefs, chances[test, seen])
        turns[test] -= 1
    bits = diagnosis.information_bits(beliefs, chances) * (turns > 0)
    ranked = sorted(zip(faults, beliefs, strict=True), key=lambda pair: (-pair[1], pair[0]))
    table = Table("faults", ("fault", "chance"), ranked)
    (leader, sure), chart = ranked[0], table.chart("chance")
    if sure >= confidence or bits.max() <= diagnosis.NEGLIGIBLE_BITS:
        found = sure >= confidence
        lead = "The fault is" if found else "No test that is left can tell more. The likeliest is"
        values = {"next_test": None, "fault": leader if found else None}
        sentence = f"{lead} {leader}, with a chance of {percent(sure)}."
        return Answer(sentence, values, [table], notes=notes, chart=chart)
    order = [i for i in np.argsort(-bits / durations, kind="stable") if turns[i] > 0]
    rows = [(names[i], durations[i], bits[i], bits[i] / durations[i]) for i in order]
    time, right = diagnosis.outlook(beliefs, chances, durations, turns, confidence)
    return Answer(
        f"Do the test {rows[0][0]} next. The likeliest fault is {leader}, at {percent(sure)}.",
        {"next_test": rows[0][0], "fault": None, "mean_time": time},
        [Table("tests", ("test", "duration", "bits", "bits_per_time"), rows), table],
        findings.gain("chance of naming the right fault", right, sure, "by guessing now"),
        findings.runner_up(rows[1][0], "information rate", rows[1][3]) if rows[1:] else None,
        [*notes, f"Testing should take about {figure(time, 3)} more (simulated)."],
        chart,
    )


def _likelihoods(
    tests: Sequence[Symptom], names: list[str], faults: list[str]
) -> tuple[list[list[str]], Array, Array]:
    groups = [[row for row in tests if row.test == name] for name in names]
    require(max(map(len, groups)) <= 10, "a test can have at most 10 outcomes")
    require(all(set(row.chances) == set(faults) for row in tests), "every row needs every fault")
    chances = np.zeros((len(names), max(map(len, groups)) + 1, len(faults)))
    outcomes = []
    for own, rows in zip(chances, groups, strict=True):
        name, listed = quoted(rows[0].test), distinct(row.outcome for row in rows)
        own[: len(rows)] = [[row.chances[fault] for fault in faults] for row in rows]
        require(own.sum(axis=0).max() < 1 + 1e-6, f"the chances of {name} add to more than 1")
        require(len({row.duration for row in rows}) == 1, f"{name} has more than one duration")
        own[len(rows)] = (1 - own.sum(axis=0)).clip(0)
        outcomes.append([*listed, "other" if "negative" in listed else "negative"])
    return outcomes, chances, np.array([rows[0].duration for rows in groups])


class Stop(Row):
    """`costs` is for going on to each stop. The one stop without an interval is idling."""

    name: Name
    interval: Annotated[float, within(1, 1e6)] | None = None  # in slots, between visits
    costs: dict[Name, NotNegative]

    def cost_to(self, name: str) -> float:
        return list(self.costs.values())[position(name, list(self.costs), "column of costs for")]


@question("cost_per_slot")
def tester_visits(
    stops: Annotated[Sequence[Stop], Field(min_length=2, max_length=60)],
    *,
    link: Annotated[float, within(1e-6, 1)] = 0.01,
) -> Answer:
    """The chances by which one tester should draw its next stop, to travel least."""
    stops = sorted(stops, key=lambda stop: stop.interval is not None)
    names = distinct(stop.name for stop in stops)
    intervals = [stop.interval for stop in stops if stop.interval]
    require(len(intervals) == len(stops) - 1, "exactly one stop, for idling, has no interval")
    shares = 1 / np.array([math.inf, *intervals])
    shares[0] = 1 - shares.sum()
    if shares[0] <= 1e-9:
        raise NotApplicable(
            "The tester is overloaded: these intervals fill every slot. Lengthen one."
        )
    costs = np.array([[stop.cost_to(name) for name in names] for stop in stops])
    route = tester_route.best_route(shares, costs, link)
    cost, blind = (tester_route.route_cost(shares, costs, each) for each in (route, shares))
    deviations = tester_route.interval_deviations(shares, route)
    least = tester_route.route_cost(shares, costs, tester_route.best_route(shares, costs, 0))
    legs = [(names[i], names[j], route[i, j]) for i, j in np.argwhere(route > 1e-9)]
    waits = list(zip(names, 1 / shares, deviations, strict=True))[1:]
    visits = Table("intervals", ("stop", "mean_interval", "deviation"), waits)
    return Answer(
        f"Draw each next stop by these chances, for a cost of {figure(cost)} a slot.",
        {"cost_per_slot": cost},
        [Table("route", ("from", "to", "chance"), legs), visits],
        findings.gain("cost a slot", cost, blind, "when the present stop is ignored"),
        Finding(
            f"No looser link to idling could bring the cost a slot below {figure(least)}.",
            {"least_cost": least},
        ),
        ["The intervals hold on average only: no deadline is guaranteed."],
        visits.chart("mean_interval", "deviation"),
    )
