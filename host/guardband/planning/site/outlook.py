"""What the dashboard shows of a class's plan. Times are hours; the notes say of which kind."""

from dataclasses import dataclass, replace

from guardband import plan
from guardband.config import Site
from guardband.planning.site.evidence import class_inputs
from guardband.store import Store

SPARES_PERIOD_H = 90 * 24


@dataclass(frozen=True)
class ClassPlan:
    replacement: plan.Answer  # ["age"] is None where no age pays
    spares: plan.Answer  # ["spares"] is None until there are lives to go by
    period_h: float


def class_plan(
    site: Site, store: Store, name: str, now_ms: int, period_h: float = SPARES_PERIOD_H
) -> ClassPlan:
    """The cheapest fixed age, and the spares that the class uses as it is maintained today."""
    failures = class_inputs(site, store, name, now_ms)
    replacement = plan.replacement_age(
        failures.values["life"],
        preventive_cost=failures.values["preventive_cost"],
        failure_cost=failures.values["failure_cost"],
    )
    changes = class_inputs(site, store, name, now_ms, calendar=True, every_change=True)
    spares = plan.spares_needed(
        changes.values["life"], period=period_h, positions=changes.values["positions"]
    )
    return ClassPlan(
        replace(replacement, notes=[*replacement.notes, *failures.notes]),
        replace(spares, notes=[*spares.notes, *changes.notes]),
        period_h,
    )
