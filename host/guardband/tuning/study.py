"""One refit of one class. It only reads the database, so it can run in another process."""

from dataclasses import dataclass, replace
from typing import Literal

from sqlalchemy import Connection

from guardband.config import Place, Site
from guardband.domain.tolerance import OWN, Tolerance
from guardband.learning import Goal, Policy, Prediction, learn, price
from guardband.store import Store, tolerances
from guardband.store.tolerances import APPLIED, Change, Scope
from guardband.tuning.advice import Advice, TuningState, advise
from guardband.tuning.limits import with_users_fields
from guardband.tuning.lives import ClassMembers, member_of, read_lives
from guardband.tuning.sample_rate import at_pace, stride_of


@dataclass(frozen=True)
class Job:
    fleet: ClassMembers
    situation: TuningState
    now_ms: int


@dataclass(frozen=True)
class Finding:
    policy: Policy
    advice: Advice


def study(store: Store, job: Job) -> Finding:
    with store.read() as connection:
        lives = read_lives(connection, job.fleet, job.now_ms)
    goal, stride = _goal(job), 1
    # Where any one sample can trip the machine, the risk depends on how many there really are.
    if goal.period and not goal.main_alarm_is_failure:
        stride = stride_of(lives, goal.period)
        goal = replace(goal, period=stride * goal.period)
    learned = learn(lives, goal)
    tolerance = _completed(at_pace(learned.typed_tolerance, stride if learned.signal else 1), job)
    policy = learned.model_copy(update={"tolerance": tolerance.to_wire()})

    def priced(other: Tolerance) -> Prediction | None:
        if other == tolerance:
            return policy.prediction
        return price(learned, at_pace(other, 1 / stride), lives)

    return Finding(policy, advise(policy, job.situation, priced))


def _completed(learned: Tolerance, job: Job) -> Tolerance:
    wear_class, current = job.fleet.wear_class, job.situation.current
    tolerance = with_users_fields(learned, wear_class)
    if len(wear_class.sides) == 2 and not wear_class.main_limit and not tolerance.index:
        # Without main limits only the side on which lives fail is learned. The other stays.
        kept = current.limits().keys() - tolerance.model_fields_set
        return tolerance.replace(**{side: current.side(side) for side in kept})
    return tolerance


def _goal(job: Job) -> Goal:
    wear_class, template = job.fleet.wear_class, job.situation.current.template
    direction: Literal["rising", "falling"] = (
        "falling" if wear_class.sides == ("low",) else "rising"
    )
    k, n = wear_class.main_vote
    return Goal(
        preventive_cost=wear_class.preventive_cost,
        failure_cost=wear_class.failure_cost,
        lead_time=wear_class.lead_time_s,
        max_failure_probability=wear_class.max_failure_probability,
        nominal=job.fleet.nominal,
        high_main=wear_class.main_limits.get("high"),
        low_main=wear_class.main_limits.get("low"),
        direction=direction if len(wear_class.sides) == 1 else None,
        period=job.fleet.period_s,
        main_vote=(k, n),
        main_alarm_is_failure=wear_class.main_alarm_is_failure,
        channels=(OWN, *wear_class.inputs),
        regimes=tuple(wear_class.regime),
        keep={"template": template.model_dump(mode="json")} if template else {},
    )


def fleet_of(
    connection: Connection,
    site: Site,
    class_name: str,
    places: list[Place],
    ids: dict[tuple[str, str], int],
    in_force: dict[Scope, Change],
) -> ClassMembers:
    """Those of `places` that read on the class's scale: a template sets what a reading means."""
    wear_class, current = site.classes[class_name], in_force[class_name, None]
    template = current.tolerance.template
    members = [
        member_of(site, place, ids)
        for place in places
        if in_force.get((class_name, place.path), current).tolerance.template == template
    ]
    fleet = ClassMembers(class_name, wear_class, members, wear_class.nominal)
    if not template:
        return fleet
    first = current
    for change in tolerances.history(connection, current.scope):
        if change.state == APPLIED and change.channel is None:
            if change.tolerance.template != template:
                break
            first = change
    return replace(fleet, nominal=first.tolerance.nominal, since_ms=first.at_ms)
