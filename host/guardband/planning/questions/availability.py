"""How available is a group of redundant units, or a chain of items in series?"""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
from pydantic import Field

from guardband.planning.answer import Answer, AnswerTable, NotApplicable, question
from guardband.planning.inputs import Chance, Name, NotNegative, Positive, Row, require, within
from guardband.planning.lifetime.life_model import Family, LifeInput, LifeModel
from guardband.planning.wording import as_percent, as_text, flat_counts, gain, sensitivity


@question("threshold")
def group_threshold(
    life: LifeInput,
    *,
    units: Annotated[int, within(1, 100)],
    interval: Positive,
    planned_downtime: NotNegative,
    failure_downtime: NotNegative,
    mission: NotNegative = 0,
    distribution: Family | None = None,
) -> Answer:
    """How many failed units a check must find to stop the group for repair. One unit is enough.

    With j of m units failed, the next fails at the rate (m - j) / mean life. Once j reaches the
    threshold, a check starts a planned outage at the rate 1 / `interval`. Losing all m units starts
    an unplanned one. Either outage renews the group. A mission postpones any planned outage.
    """
    model = LifeModel(life, distribution)
    failure_rate, failed = 1 / model.life.mean, np.arange(units)
    failing = (units - failed) * failure_rate
    lasts_mission = 1 - (-np.expm1(-failure_rate * mission)) ** (units - failed)
    rows = []
    for threshold in range(1, units + 1):
        stopping = np.where(failed >= threshold, 1 / interval, 0)
        # j only rises between renewals, so the time in a state is P(reached) / rate of leaving.
        reached = np.append(1, np.cumprod(failing / (failing + stopping)))
        stays = reached[:-1] / (failing + stopping)
        times = [stays.sum(), stays @ stopping * planned_downtime, reached[-1] * failure_downtime]
        cycle = times[0] + times[1] + times[2]
        rows.append((threshold, *(time / cycle for time in (*times, stays @ lasts_mission))))
    losses = {threshold: planned + unplanned for threshold, _, planned, unplanned, _ in rows}
    best = min(losses, key=losses.__getitem__)
    _, available, _, _, mission_available = rows[best - 1]
    columns = ("threshold", "availability", "planned_share", "unplanned_share")
    table = AnswerTable("options", (*columns, "mission_availability"), rows)
    when = f"once a check finds {best} of its {units} units failed"
    return Answer(
        f"Repair the group {when if best < units else 'only when it has failed'}, for an "
        f"availability of {as_percent(available)}.",
        {
            "threshold": best,
            "availability": available,
            "unavailability": losses[best],
            "mission_availability": mission_available,
        },
        [table],
        gain("unavailability", losses[best], losses[units], "when run to failure"),
        flat_counts("threshold", "unavailability", losses),
        [*model.notes(), "The model assumes that failures and checks come at constant rates."],
        table.chart("planned_share", "unplanned_share", mark=best),
    )


class Item(Row):
    """Planned outages come at `rate`. A share `overlap` of them join those of the base item."""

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
    """The share of time in which items in series can work, after unplanned and planned outages."""
    require(failure_rate or not mission, "`mission` needs the chain's `failure_rate`")
    outage_rate, planned = _planned_outages(items)
    unplanned = sum(item.unavailability for item in items)
    if unplanned + planned >= 1:
        raise NotApplicable("These outages add up to all of the time. Check their units.")
    rows = [(item.name, item.rate * item.duration, item.unavailability) for item in items]
    table = AnswerTable("items", ("item", "planned_share", "unplanned_share"), rows)
    worst = max(range(len(rows)), key=lambda index: rows[index][1] + rows[index][2])
    halved = items[worst].model_copy(update={"duration": items[worst].duration / 2})
    _, planned_if_halved = _planned_outages([*items[:worst], halved, *items[worst + 1 :]])
    in_use_if_halved = 1 - unplanned + halved.unavailability / 2 - planned_if_halved
    duration = planned / outage_rate if outage_rate else 0
    ready = (1 - unplanned) * np.exp(-failure_rate * mission)
    notes = [f"The chance of completing the mission is {as_percent(ready)}."] if mission else []
    if unplanned > 0.1:
        notes.append("Adding unavailabilities this large overstates them.")
    return Answer(
        f"The chain is available {as_percent(1 - unplanned)} of the time, and in use "
        f"{as_percent(1 - unplanned - planned)} after planned stops, which last "
        f"{as_text(duration)} on average.",
        {
            "availability": 1 - unplanned,
            "unavailability": unplanned,
            "technical_utilisation": 1 - unplanned - planned,
            "mission_availability": ready,
            "outage_rate": outage_rate,
            "outage_duration": duration,
        },
        [table],
        gain("planned share", planned, sum(row[1] for row in rows), "with no shared stop"),
        sensitivity(halved.name, "outages half as long", "share in use", in_use_if_halved),
        notes,
        table.chart("planned_share", "unplanned_share"),
    )


def _planned_outages(items: Sequence[Item]) -> tuple[float, float]:
    """The rate nu of the chain's planned outages, and the share of time nu eta that they take.

    The base item b is out most often, x has the longest outage, and g is the overlap:

        nu     = nu_b + sum of nu_i (1 - g_i)
        nu eta = nu_b eta_b + nu_x g_x (eta_x - eta_b) + sum of nu_i (1 - g_i) eta_i

    That is exact if only x takes longer than the base item. If several do, their jobs are gathered
    into the same stops, and each stop lasts as long as its longest job.
    """
    base, *others = sorted(items, key=lambda item: -item.rate)
    rate = base.rate + sum(item.rate * (1 - item.overlap) for item in others)
    stopped = base.rate * base.duration
    stopped += sum(item.rate * (1 - item.overlap) * item.duration for item in others)
    lengthened = 0.0  # the rate of base stops that a longer job already lengthens
    for item in sorted(others, key=lambda item: -item.duration):
        more = max(item.rate * item.overlap - lengthened, 0)
        stopped += more * max(item.duration - base.duration, 0)
        lengthened += more
    return rate, stopped
