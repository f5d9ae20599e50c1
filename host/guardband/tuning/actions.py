"""What people do to tolerances. Each action is a new change, which is sent to the nodes at once.

A tolerance that a person chose is *held*: the optimiser may propose another, but applies none.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from sqlalchemy import Connection

from guardband.config import Site, WearClass
from guardband.config.values import suggest
from guardband.domain.tolerance import Side, Tolerance
from guardband.domain.user_text import By
from guardband.downlink import outbox
from guardband.errors import UserError
from guardband.store import Store, tolerances
from guardband.store.tolerances import APPLIED, PROPOSED, REJECTED, Change, Draft, Scope
from guardband.tuning.site_edits import with_site_fields
from guardband_protocol.fields import SMALL_INT_MAX


@dataclass(frozen=True)
class Edit:
    """Fields that are not given stay. A limit is on the reading, so it replaces index and curve."""

    limits: list[float] = field(default_factory=list)  # one for each side that is to move
    smooth: int | None = None
    vote: tuple[int, int] | None = None
    max_age_s: float | None = None  # 0 removes it


def scope_of(site: Site, target: str) -> Scope:
    """The class, and perhaps the channel, that a class's name or NODE/CHANNEL stands for."""
    if target in site.classes:
        return target, None
    node, _, channel = target.partition("/")
    place = site.places.get((node, channel))
    if place is None:
        known = [*site.classes, *(p.path for p in site.places.values() if p.class_name)]
        raise UserError(
            f'the site has no class or channel "{target}"; {suggest(target, known)}', field="target"
        )
    if place.class_name is None:
        raise UserError(
            f"{target} only reports; give it a class in the site file first", field="target"
        )
    return place.class_name, place.path


def override(site: Site, store: Store, target: str, edit: Edit, by: By) -> Change:
    if edit == Edit():
        raise UserError("say what to set: a limit, smoothing, a vote or an age", field="limit")
    scope = scope_of(site, target)
    with changing(site, store, by) as connection:
        in_force = tolerances.in_force(connection)
        current = in_force.get(scope) or in_force[scope[0], None]
        tolerance = _edited(current.tolerance, edit, site.classes[scope[0]])
        return commit(connection, site, scope, by, "override", tolerance, "Set by hand.")


def roll_back(site: Site, store: Store, target: str, by: By, to: int | None = None) -> Change:
    """Return to change `to`, or to the previous tolerance. Each call goes one further back."""
    scope = scope_of(site, target)
    with changing(site, store, by) as connection:
        if earlier := _earlier_change(connection, scope, to):
            tolerance, reason = earlier.tolerance, f"Back to change {earlier.id}."
            evidence = {"to": earlier.id}
            return commit(connection, site, scope, by, "rollback", tolerance, reason, evidence)
        in_force = tolerances.in_force(connection)
        if scope[1] is None or scope not in in_force:
            raise UserError(f"{target} has no earlier tolerance to go back to", field="target")
        tolerance, reason = in_force[scope[0], None].tolerance, "Back to its class's tolerance."
        return commit(connection, site, scope, by, "rollback", tolerance, reason, held=False)


def release(site: Site, store: Store, target: str, by: By) -> Change:
    """Hand a held class back to the optimiser, or a held channel back to its class."""
    scope = scope_of(site, target)
    with changing(site, store, by) as connection:
        in_force = tolerances.in_force(connection)
        if scope not in in_force or not in_force[scope].held:
            raise UserError(f"{target} is not held, so there is nothing to release", field="target")
        reason = "It follows its class again." if scope[1] else "No longer held."
        tolerance = in_force[scope[0], None].tolerance
        return commit(connection, site, scope, by, "release", tolerance, reason, held=False)


def approve(site: Site, store: Store, proposal: int | str, by: By) -> Change:
    """Apply a proposal, given by its id or its class's name, in full. That also ends a hold."""
    with changing(site, store, by) as connection:
        change = _decide(connection, site, proposal, APPLIED, by)
        outbox.check_sizes(site, tolerances.in_force(connection), [change.class_name])
        return change


def reject(site: Site, store: Store, proposal: int | str, by: By) -> Change:
    """The optimiser then proposes again only what is clearly better."""
    with tolerances.writing(store) as connection:
        return _decide(connection, site, proposal, REJECTED, by)


@contextmanager
def changing(site: Site, store: Store, by: By) -> Iterator[Connection]:
    """A transaction whose changes are issued to the nodes when it has been committed."""
    with tolerances.writing(store) as connection:
        yield connection
    outbox.issue_sets(site, store, by.now_ms)


def commit(
    connection: Connection,
    site: Site,
    scope: Scope,
    by: By,
    kind: str,
    tolerance: Tolerance,
    default_reason: str,
    evidence: dict[str, Any] | None = None,
    held: bool = True,
) -> Change:
    """Log a person's change, adapted to the class as the site file describes it."""
    draft = Draft(
        class_name=scope[0],
        channel=scope[1],
        kind=kind,
        held=held,
        tolerance=_adapted(tolerance, site.classes[scope[0]]),
        author=by.author,
        reason=by.reason or default_reason,
        evidence=evidence or {},
        at_ms=by.now_ms,
    )
    return outbox.add_change(connection, site, draft)


def _adapted(tolerance: Tolerance, wear_class: WearClass) -> Tolerance:
    tolerance = with_site_fields(tolerance, wear_class)
    if tolerance.index:
        return tolerance
    if other := tolerance.limits().keys() - set(wear_class.sides):
        wears = {"high": "falls", "low": "rises"}[other.pop()]
        raise UserError(
            f"that limit is on the wrong side: by the site file, the value {wears} with wear",
            field="limit",
        )
    return tolerance if tolerance.template else tolerance.replace(nominal=wear_class.nominal)


def _edited(current: Tolerance, edit: Edit, wear_class: WearClass) -> Tolerance:
    tolerance = _with_limits(current, edit.limits, wear_class) if edit.limits else current
    if edit.smooth is not None:
        tolerance = tolerance.replace(smooth=edit.smooth)
    if edit.vote is not None:
        tolerance = tolerance.replace(vote=edit.vote)
    if edit.max_age_s is not None:
        if edit.max_age_s and not 1 <= edit.max_age_s <= SMALL_INT_MAX:
            raise UserError("the age must lie between a second and 34 years", field="max_age")
        tolerance = tolerance.replace(max_age_s=round(edit.max_age_s) or None)
    return tolerance


def _with_limits(current: Tolerance, wanted: list[float], wear_class: WearClass) -> Tolerance:
    tolerance = current.replace(index=None)
    if current.index and not wear_class.main_limit:
        tolerance = tolerance.replace(high=None, low=None)
    nominal = tolerance.nominal if tolerance.template else wear_class.nominal
    by_side: dict[Side, float] = {"high" if limit > nominal else "low": limit for limit in wanted}
    if len(by_side) < len(wanted):
        raise UserError(f"give one limit for each side of nominal ({nominal:g})", field="limit")
    for side, limit in by_side.items():
        main = wear_class.main_limits.get(side)
        if limit == nominal or side not in wear_class.sides:
            beyond = " or ".join({"high": "above", "low": "below"}[s] for s in wear_class.sides)
            raise UserError(f"the limit must lie {beyond} nominal ({nominal:g})", field="limit")
        if main is not None and abs(limit - nominal) > abs(main - nominal):
            raise UserError(
                f"the preventive limit ({limit:g}) must not lie outside the main limit ({main:g}), "
                "which only the site file sets",
                field="limit",
            )
        tolerance = tolerance.with_limits(side, preventive=limit, curve=None)
    return tolerance


def _earlier_change(connection: Connection, scope: Scope, to: int | None) -> Change | None:
    applied = [c for c in tolerances.history(connection, scope) if c.state == APPLIED]
    if to is not None:
        wanted = tolerances.get(connection, to)
        if wanted not in applied:
            raise UserError(
                f"change {to} was never in force for {scope[1] or scope[0]}", field="to"
            )
        return wanted
    own = [change for change in applied if change.scope == scope]
    if not own:
        return None
    before = own[0].evidence.get("to", own[0].id)
    return next((c for c in own if c.id < before and c.tolerance != own[0].tolerance), None)


def _decide(connection: Connection, site: Site, proposal: int | str, state: str, by: By) -> Change:
    if isinstance(proposal, str):
        site.wear_class(proposal)
        change = {c.class_name: c for c in tolerances.awaiting(connection)}.get(proposal)
        if change is None:
            raise UserError(f"{proposal} has no open proposal", field="id")
    else:
        change = tolerances.get(connection, proposal)
    site.wear_class(change.class_name)
    if change.state != PROPOSED:
        raise UserError(
            f"change {change.id} is not an open proposal: it is {change.state}. "
            "`guardband tolerances list` shows those that are open",
            field="id",
        )
    return tolerances.decide(connection, change.id, state, by)
