"""What pages and commands show about tolerances: those in force, their evidence and history."""

from contextlib import suppress
from dataclasses import dataclass

from pydantic import ValidationError
from sqlalchemy import Connection

from guardband.config import Place, Site
from guardband.domain.tolerance import Tolerance
from guardband.downlink.confirmation import Delivery, delivery_of
from guardband.learning import Policy, Prediction, RemainingLife, remaining_life
from guardband.store import Store, downlink, fits, nodes, records, tolerances
from guardband.store.fits import StoredFit
from guardband.store.nodes import NodeState
from guardband.store.records import RecordCounts
from guardband.store.tolerances import PROPOSED, Change, Scope
from guardband.tuning.actions import scope_of
from guardband.tuning.lives import class_members, read_running_life


@dataclass(frozen=True)
class ClassView:
    name: str
    mode: str
    held: bool
    unit: str
    in_force: Change
    proposal: Change | None
    overrides: list[Change]  # of the channels that are held on their own
    nodes: list[Delivery]
    records: RecordCounts
    fitted_ms: int | None
    outcome: str | None  # what the last fit led to, and why
    error: str | None
    policy: Policy | None  # the last fit: evidence, cost curve, best tolerance and explanation
    prediction: Prediction | None  # for the tolerance in force


@dataclass(frozen=True)
class TolerancePeriod:
    """A tolerance that was in force from when the node confirmed it until the next period."""

    since_ms: int
    version: int
    change_id: int | None  # None if this database did not issue that version
    tolerance: Tolerance | None


def classes(site: Site, store: Store, only: str | None = None) -> list[ClassView]:
    """All classes, or only the one with that name."""
    node_names = None
    if only is not None:
        site.wear_class(only)
        node_names = {place.node for place in site.places_by_class[only]}
    with store.read() as connection:
        in_force, states = tolerances.in_force(connection), nodes.states(connection, node_names)
        names = [only] if only else site.classes
        return [_view(connection, site, name, in_force, states) for name in names]


def class_view(site: Site, store: Store, name: str) -> ClassView:
    return classes(site, store, name)[0]


def history(
    site: Site, store: Store, target: str | None = None, limit: int | None = None
) -> list[Change]:
    """The changes and proposals of a class, of NODE/CHANNEL or of all, newest first."""
    with store.read() as connection:
        return tolerances.history(connection, scope_of(site, target) if target else None, limit)


def limits_over_time(store: Store, place: Place) -> list[TolerancePeriod]:
    """Oldest first."""
    with store.read() as connection:
        issued = downlink.sets_of_node(connection, place.node)
        ids = {s.version: s.changes[place.name] for s in issued if place.name in s.changes}
        changes = tolerances.with_ids(connection, list(set(ids.values())))
        confirmations = nodes.confirmed(connection, place.node)
    periods: list[TolerancePeriod] = []
    for each in confirmations:
        change_id = ids.get(each.version)
        if not periods or periods[-1].change_id != change_id:
            tolerance = changes[change_id].tolerance if change_id else None
            periods.append(TolerancePeriod(each.at_ms, each.version, change_id, tolerance))
    return periods


def remaining(site: Site, store: Store, place: Place, now_ms: int) -> RemainingLife | None:
    """Seconds of running time from the channel's last reading to failure, if that is known."""
    if (name := place.class_name) is None:
        return None
    with store.read() as connection:
        policy = policy_of(fits.latest(connection, name))
        if policy is None or policy.wear is None or policy.misfit:
            return None
        ids = nodes.channel_ids(connection, place.node)
        group = class_members(connection, site, name, [place], ids, tolerances.in_force(connection))
        life = read_running_life(connection, group, now_ms) if group.members else None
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
    current, fit = in_force[name, None], fits.latest(connection, name)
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
        records=records.count(connection, channel_ids),
        fitted_ms=fit.at_ms if fit else None,
        outcome=fit.outcome if fit else None,
        error=fit.error if fit else None,
        policy=policy_of(fit),
        prediction=Prediction.model_validate(predicted) if predicted else None,
    )


def policy_of(fit: StoredFit | None) -> Policy | None:
    """Also None for another release's policy that cannot be read. The next fit replaces it."""
    with suppress(ValidationError):
        return Policy.from_dict(fit.policy) if fit and fit.policy else None
    return None
