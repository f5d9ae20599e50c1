"""Why each limit is where it is, and where it has been."""

from contextlib import suppress
from dataclasses import dataclass

from pydantic import ValidationError
from sqlalchemy import Connection

from guardband.config import Place, Site
from guardband.domain.tolerance import Tolerance
from guardband.downlink.confirmation import Delivery, delivery_of
from guardband.learning import Policy, Prediction, RemainingLife, remaining_life
from guardband.store import Store, evidence, nodes, tolerance_sets, tolerances
from guardband.store.evidence import StoredFit, Tally
from guardband.store.nodes import NodeState
from guardband.store.tolerances import PROPOSED, Change, Scope
from guardband.tuning.lives import read_running_life
from guardband.tuning.study import fleet_of
from guardband.tuning.targets import scope_of


@dataclass(frozen=True)
class ClassView:
    name: str
    mode: str
    held: bool
    unit: str
    in_force: Change
    proposal: Change | None
    overrides: list[Change]  # channels that are held apart
    nodes: list[Delivery]
    records: Tally
    fitted_ms: int | None
    outcome: str | None  # what the last fit led to, and why
    error: str | None
    policy: Policy | None  # the last fit: evidence, cost curve, best tolerance and explanation
    prediction: Prediction | None  # for the tolerance in force


@dataclass(frozen=True)
class Period:
    """A tolerance that held from when the node confirmed it until the next period."""

    since_ms: int
    version: int
    change_id: int | None  # none where this database did not issue that version
    tolerance: Tolerance | None


def classes(site: Site, store: Store) -> list[ClassView]:
    with store.read() as connection:
        in_force, states = tolerances.in_force(connection), nodes.present(connection)
        return [_view(connection, site, name, in_force, states) for name in site.classes]


def class_view(site: Site, store: Store, name: str) -> ClassView:
    site.wear_class(name)
    with store.read() as connection:
        states = nodes.present(connection, {place.node for place in site.places_by_class[name]})
        return _view(connection, site, name, tolerances.in_force(connection), states)


def history(
    site: Site, store: Store, target: str | None = None, limit: int | None = None
) -> list[Change]:
    """The changes and proposals of a class, of NODE/CHANNEL or of all, newest first."""
    with store.read() as connection:
        return tolerances.history(connection, scope_of(site, target) if target else None, limit)


def limits_over_time(store: Store, place: Place) -> list[Period]:
    """Oldest first."""
    with store.read() as connection:
        issued = tolerance_sets.of_node(connection, place.node)
        ids = {
            each.version: each.changes[place.name] for each in issued if place.name in each.changes
        }
        changes = tolerances.with_ids(connection, list(set(ids.values())))
        confirmations = nodes.confirmed(connection, place.node)
    periods: list[Period] = []
    for confirmed in confirmations:
        change_id = ids.get(confirmed.version)
        if not periods or periods[-1].change_id != change_id:
            tolerance = changes[change_id].tolerance if change_id else None
            periods.append(Period(confirmed.at_ms, confirmed.version, change_id, tolerance))
    return periods


def remaining(site: Site, store: Store, place: Place, now_ms: int) -> RemainingLife | None:
    """Seconds of running time from the channel's last reading to failure, if that can be told."""
    if (name := place.class_name) is None:
        return None
    with store.read() as connection:
        policy = policy_of(evidence.fit(connection, name))
        if policy is None or policy.wear is None or policy.misfit:
            return None
        ids = nodes.channel_ids(connection, place.node)
        fleet = fleet_of(connection, site, name, [place], ids, tolerances.in_force(connection))
        life = read_running_life(connection, fleet, now_ms) if fleet.members else None
    wear_class = site.classes[name]
    same_columns = policy.goal.columns[1:] == (*wear_class.inputs, *wear_class.regime)
    return remaining_life(policy, life) if life and same_columns else None


def _view(
    connection: Connection,
    site: Site,
    name: str,
    in_force: dict[Scope, Change],
    states: dict[str, NodeState],
) -> ClassView:
    places = [place for place in site.places_by_class[name] if place.node in states]
    current, fit = in_force[name, None], evidence.fit(connection, name)
    proposal = tolerances.last_proposal(connection, current)
    predicted = fit and fit.mark["change_id"] == current.id and fit.prediction
    channel_ids = [states[place.node].channels[place.name].id for place in places]
    return ClassView(
        name=name,
        mode=site.classes[name].mode,
        held=current.held,
        unit=site.classes[name].unit,
        in_force=current,
        proposal=proposal if proposal and proposal.state == PROPOSED else None,
        overrides=[in_force[name, p.path] for p in places if (name, p.path) in in_force],
        nodes=[delivery_of(states[node]) for node in dict.fromkeys(p.node for p in places)],
        records=evidence.tally(connection, channel_ids),
        fitted_ms=fit.at_ms if fit else None,
        outcome=fit.outcome if fit else None,
        error=fit.error if fit else None,
        policy=policy_of(fit),
        prediction=Prediction.model_validate(predicted) if predicted else None,
    )


def policy_of(fit: StoredFit | None) -> Policy | None:
    """One that another release stored may be unreadable; the next refit replaces it."""
    with suppress(ValidationError):
        return Policy.from_dict(fit.policy) if fit and fit.policy else None
    return None
