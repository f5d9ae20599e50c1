"""When do I service a redundant group, and how available is it?"""

from collections.abc import Sequence
from dataclasses import astuple, replace
from typing import Annotated

import numpy as np
from pydantic import Field

from guardband.history.parsing.remarks import quoted
from guardband.planning.models import NotApplicable, outage_chain, redundancy, repair_threshold
from guardband.planning.questions import findings
from guardband.planning.questions.answer import Answer, Chart, Finding, Table, figure, percent
from guardband.planning.questions.inputs import (
    Chance,
    Name,
    NotNegative,
    Positive,
    Row,
    distinct,
    question,
    require,
    within,
)
from guardband.planning.questions.life import Evidence, Family, Life, parse_life, settle
from guardband.planning.questions.structure import parse_structure


class Member(Row):
    name: Name
    life: Life | None = None
    age: NotNegative = 0
    working: bool = True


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
    life: Evidence | None = None,
) -> Answer:
    """Whether to service at this `check` since the last service, or wait `interval` more.

    Each `structure` is a duty; with none, any one member is enough. Give each cost once, or once
    for each duty. `life` is for the members that have none of their own.
    """
    distinct(member.name for member in members)
    units, shared = {}, None if life is None else settle(life, None)
    for member in members:
        own = member.life or (shared and shared.life)
        require(own, f"the member {quoted(member.name)} needs a life")
        units[member.name] = redundancy.Unit(
            member.name, parse_life(own), member.age, member.working
        )
    duties = {text: parse_structure(text, units) for text in distinct(structure)}
    duties = duties or {"the group": redundancy.Group(1, tuple(units.values()))}
    require(
        {len(service_cost), len(failure_cost)} <= {1, len(duties)},
        "give `service_cost` and `failure_cost` once, or once for each `structure`",
    )
    costs = (np.broadcast_to(each, len(duties)) for each in (service_cost, failure_cost))
    rows = []
    for (name, duty), service, failure in zip(duties.items(), *costs, strict=True):
        now, risk, mission_risk = redundancy.failure_chance(
            duty, [0, interval, mission or interval]
        )
        if now == 1:
            sentence = f"Repair it now: too few units work for the duty {quoted(name)}."
            return Answer(sentence, {"service_now": True}, applies=False)
        limit = redundancy.service_threshold(service, failure, check)
        left = redundancy.mean_time_left(duty)
        rows.append((name, risk, limit, 1 - mission_risk, left, service, failure))
    name, risk, limit, _, _, service, failure = max(rows, key=lambda row: row[1] / row[2])
    if np.isinf(limit):
        raise NotApplicable("Run it to failure: a failure costs no more than a service.")
    due, spans = bool(risk > limit), np.linspace(0, 5 * interval, 51)
    # The rule weighs the cycle's cost a check if it ends now against that if it ends one later.
    now_rate, later_rate = service / check, (service + (failure - service) * risk) / (check + 1)
    best, other = (now_rate, later_rate) if due else (later_rate, now_rate)
    columns = ("duty", "risk", "limit", "mission_success", "mean_time_left")
    curves = {
        f"Duty {n}": redundancy.failure_chance(d, spans) for n, d in enumerate(duties.values(), 1)
    }
    return Answer(
        f"{'Service it now' if due else 'Leave it for now'}: the risk that {name} fails before "
        f"the next check is {percent(risk)}, and service pays above {percent(limit)}.",
        {"service_now": due, "risk": risk, "limit": limit},
        [
            Table("duties", columns, [row[:5] for row in rows]),
            Table(
                "members",
                ("member", "age", "working"),
                [(m.name, m.age, m.working) for m in members],
            ),
        ],
        findings.gain("cost a check", best, other, "by waiting" if due else "by servicing now"),
        Finding(
            f"The advice would turn at a risk {'below' if due else 'above'} {percent(limit)}.",
            {"risk_over_limit": risk / limit},
        ),
        shared.notes() if shared else [],
        Chart("Time from now", "Chance of having failed", spans, curves, mark=interval),
    )


@question("threshold")
def group_threshold(
    life: Evidence,
    *,
    units: Annotated[int, within(1, 100)],
    interval: Positive,
    planned_downtime: NotNegative,
    failure_downtime: NotNegative,
    mission: NotNegative = 0,
    distribution: Family | None = None,
) -> Answer:
    """How many failed units, of a group that needs one, should make a check stop it for repair."""
    known = settle(life, distribution)
    rates = 1 / known.life.mean, 1 / interval
    options = {
        threshold: repair_threshold.group_availability(
            units, threshold, *rates, planned_downtime, failure_downtime, mission
        )
        for threshold in range(1, units + 1)
    }
    losses = {key: each.planned_share + each.unplanned_share for key, each in options.items()}
    best = min(losses, key=losses.__getitem__)
    chosen = options[best]
    columns = ("threshold", "availability", "planned_share", "unplanned_share")
    rows = [(key, *astuple(each)) for key, each in options.items()]
    table = Table("options", (*columns, "mission_availability"), rows)
    advice = f"Repair the group once a check finds {best} of its {units} units failed"
    return Answer(
        f"{advice if best < units else 'Repair the group only when it has failed'}, for an "
        f"availability of {percent(chosen.availability)}.",
        {
            "threshold": best,
            "availability": chosen.availability,
            "unavailability": losses[best],
            "mission_availability": chosen.mission_availability,
        },
        [table],
        findings.gain("unavailability", losses[best], losses[units], "when run to failure"),
        findings.flat_among("threshold", "unavailability", losses),
        [*known.notes(), "Units are taken to fail, and checks to come, at constant rates."],
        table.chart("planned_share", "unplanned_share", mark=best),
    )


class Item(Row):
    """Planned outages come at `rate`. `overlap` of them share a stop with the most frequent."""

    name: Name
    rate: NotNegative
    duration: NotNegative
    overlap: Chance = 0
    unavailability: Chance = 0  # from unplanned outages


@question("availability", "technical_utilisation")
def chain_availability(
    items: Annotated[Sequence[Item], Field(min_length=1, max_length=1000)],
    *,
    mission: NotNegative = 0,
    failure_rate: NotNegative = 0,
) -> Answer:
    """The time that items in series can work, after unplanned and planned outages."""
    require(failure_rate or not mission, "`mission` needs the chain's `failure_rate`")
    outages = [outage_chain.Outages(item.rate, item.duration, item.overlap) for item in items]
    planned = outage_chain.chain_outages(outages)
    unplanned, stopped = sum(item.unavailability for item in items), planned.rate * planned.duration
    if unplanned + stopped >= 1:
        raise NotApplicable("These outages add up to all of the time. Check their units.")
    rows = [(item.name, item.rate * item.duration, item.unavailability) for item in items]
    table = Table("items", ("item", "planned_share", "unplanned_share"), rows)
    worst = max(range(len(rows)), key=lambda at: rows[at][1] + rows[at][2])
    outages[worst] = replace(outages[worst], duration=items[worst].duration / 2)
    shorter = outage_chain.chain_outages(outages)
    in_use = 1 - unplanned + items[worst].unavailability / 2 - shorter.rate * shorter.duration
    ready = (1 - unplanned) * np.exp(-failure_rate * mission)
    notes = [f"It is up and lasts the mission with a chance of {percent(ready)}."] * (mission > 0)
    if unplanned > 0.1:
        notes.append("Adding unavailabilities this large overstates them.")
    return Answer(
        f"The chain is available {percent(1 - unplanned)} of the time, and in use "
        f"{percent(1 - unplanned - stopped)} after planned stops, which last "
        f"{figure(planned.duration)} on average.",
        {
            "availability": 1 - unplanned,
            "unavailability": unplanned,
            "technical_utilisation": 1 - unplanned - stopped,
            "mission_availability": ready,
            "outage_rate": planned.rate,
            "outage_duration": planned.duration,
        },
        [table],
        findings.gain("planned share", stopped, sum(row[1] for row in rows), "with no shared stop"),
        findings.lever(items[worst].name, "outages half as long", "share in use", in_use),
        notes,
        table.chart("planned_share", "unplanned_share"),
    )
