"""What people do to tolerances. Each action is a new change, which is sent to the nodes at once.

A tolerance that a person chose is *held*: the optimiser may propose another, but applies none.
"""

from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from typing import Any

from numpy.typing import ArrayLike
from sqlalchemy import Connection

from guardband.config import Site, WearClass
from guardband.domain.tolerance import Side, Tolerance
from guardband.domain.user_text import By
from guardband.downlink import outbox
from guardband.errors import UserError
from guardband.learning import Policy, histogram
from guardband.store import Store, tolerances
from guardband.store.tolerances import APPLIED, PROPOSED, REJECTED, Change, Draft, Scope
from guardband.tuning import limits, policies
from guardband.tuning.targets import scope_of
from guardband_protocol.fields import SMALL_INT_MAX


@dataclass(frozen=True)
class Edit:
    """What is not given stays. A limit is on the reading itself: it replaces index and curve."""

    limits: list[float] = field(default_factory=list)  # one for each side that is to move
    smooth: int | None = None
    vote: tuple[int, int] | None = None
    max_age_s: float | None = None  # 0 removes it


@dataclass(frozen=True)
class _Choice:
    kind: str
    tolerance: Tolerance
    reason: str
    evidence: dict[str, Any] = field(default_factory=dict)
    held: bool = True


_Chooser = Callable[[Connection, Scope, dict[Scope, Change]], _Choice]


def override(site: Site, store: Store, target: str, edit: Edit, by: By) -> Change:
    if edit == Edit():
        raise UserError("say what to set: a limit, smoothing, a vote or an age", field="limit")

    def choose(_: Connection, scope: Scope, in_force: dict[Scope, Change]) -> _Choice:
        current = in_force.get(scope) or in_force[scope[0], None]
        tolerance = _edited(current.tolerance, edit, site.classes[scope[0]])
        return _Choice("override", tolerance, "Set by hand.")

    return _change(site, store, target, by, choose)


def roll_back(site: Site, store: Store, target: str, by: By, to: int | None = None) -> Change:
    """Return to the tolerance of change `to`, or to the one before. Again, and it goes further."""

    def choose(connection: Connection, scope: Scope, in_force: dict[Scope, Change]) -> _Choice:
        earlier = _earlier(connection, scope, to)
        if earlier is None and scope in in_force and scope[1]:
            tolerance = in_force[scope[0], None].tolerance
            return _Choice("rollback", tolerance, "Back to its class's tolerance.", held=False)
        if earlier is None:
            raise UserError(f"{target} has no earlier tolerance to go back to", field="target")
        reason = f"Back to change {earlier.id}."
        return _Choice("rollback", earlier.tolerance, reason, {"to": earlier.id})

    return _change(site, store, target, by, choose)


def release(site: Site, store: Store, target: str, by: By) -> Change:
    """Hand a held class back to the optimiser, or a held channel back to its class."""

    def choose(_: Connection, scope: Scope, in_force: dict[Scope, Change]) -> _Choice:
        if scope not in in_force or not in_force[scope].held:
            raise UserError(f"{target} is not held, so there is nothing to release", field="target")
        reason = "It follows its class again." if scope[1] else "No longer held."
        return _Choice("release", in_force[scope[0], None].tolerance, reason, held=False)

    return _change(site, store, target, by, choose)


def put_policy(site: Site, store: Store, target: str, policy: Policy, by: By) -> Change:
    class_name, _ = scope_of(site, target)
    evidence = policies.evidence_of(policy, site, class_name)
    tolerance = policies.tolerance_of(policy, site.classes[class_name])
    choice = _Choice("policy", tolerance, "From a policy file.", evidence)
    return _change(site, store, target, by, lambda *_: choice)


def put_template(
    site: Site,
    store: Store,
    target: str,
    healthy: ArrayLike,
    faulty: ArrayLike,
    by: By,
    bins: int = 10,
) -> Change:
    """Train on two waveforms. Earlier readings are on another scale, and no longer count."""
    scope = scope_of(site, target)
    window = policies.template_window(site, scope)
    trained = histogram.train(healthy, faulty, window=window, bins=bins)
    evidence = {key: value for key, value in asdict(trained).items() if key != "template"}
    wear_class = site.classes[scope[0]]
    tolerance = Tolerance.from_wire(trained.tolerance()).replace(
        smooth=wear_class.start_smooth, vote=wear_class.start_vote
    )
    choice = _Choice("template", tolerance, "Trained on two recordings.", evidence)
    return _change(site, store, target, by, lambda *_: choice)


def approve(site: Site, store: Store, change_id: int, by: By) -> Change:
    """Apply a proposal in full. That also ends a hold."""
    with tolerances.writing(store) as connection:
        class_name = _open_proposal(connection, site, change_id).class_name
        change = tolerances.decide(connection, change_id, APPLIED, by.author, by.reason, by.now_ms)
        outbox.check_sizes(site, tolerances.in_force(connection), [class_name])
    outbox.deliver(site, store, by.now_ms)
    return change


def reject(site: Site, store: Store, change_id: int, by: By) -> Change:
    """The optimiser then proposes again only what is clearly better."""
    with tolerances.writing(store) as connection:
        _open_proposal(connection, site, change_id)
        return tolerances.decide(connection, change_id, REJECTED, by.author, by.reason, by.now_ms)


def _change(site: Site, store: Store, target: str, by: By, choose: _Chooser) -> Change:
    class_name, channel = scope = scope_of(site, target)
    with tolerances.writing(store) as connection:
        choice = choose(connection, scope, tolerances.in_force(connection))
        draft = Draft(
            class_name=class_name,
            channel=channel,
            kind=choice.kind,
            held=choice.held,
            tolerance=limits.suited(choice.tolerance, site.classes[class_name]),
            author=by.author,
            reason=by.reason or choice.reason,
            evidence=choice.evidence,
            at_ms=by.now_ms,
        )
        change = outbox.commit(connection, site, draft)
    outbox.deliver(site, store, by.now_ms)
    return change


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


def _earlier(connection: Connection, scope: Scope, to: int | None) -> Change | None:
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


def _open_proposal(connection: Connection, site: Site, change_id: int) -> Change:
    change = tolerances.get(connection, change_id)
    site.wear_class(change.class_name)
    if change.state != PROPOSED:
        raise UserError(
            f"change {change_id} is no open proposal: it is {change.state}. "
            "`guardband tolerances list` shows those that are open",
            field="id",
        )
    return change
