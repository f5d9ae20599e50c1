"""Why each class's limit is where it is, and changing it."""

from dataclasses import dataclass
from typing import Annotated, Any

from fastapi import APIRouter, Query
from pydantic import Field

from guardband.config.values import suggest
from guardband.domain.tolerance import Tolerance
from guardband.downlink.confirmation import Delivery
from guardband.errors import NotFound, UserError
from guardband.learning import Prediction
from guardband.learning.policy import CostCurve, Evidence
from guardband.learning.vote_rates import VoteRates, vote_rates
from guardband.store.evidence import Tally
from guardband.store.tolerances import Change
from guardband.tuning import actions, views
from guardband.tuning.views import ClassView
from guardband.web.api.bodies import Filter, Name, Reasoned
from guardband.web.calls import Call
from guardband_protocol.tolerances import MAX_SMOOTH_READINGS, MAX_VOTE_READINGS

router = APIRouter(tags=["Limits"])

_TARGET = "A class, or NODE/CHANNEL."


class ChangeFilter(Filter):
    target: Name | None = Field(None, description=_TARGET)
    limit: int = Field(100, ge=1, le=5000)


class Targeted(Reasoned):
    target: Name = Field(description=_TARGET)


class Override(Targeted):
    limits: list[float] = Field([], max_length=2, description="One for each side that is to move.")
    smooth: int | None = Field(None, ge=1, le=MAX_SMOOTH_READINGS)
    vote: list[int] | None = Field(None, min_length=2, max_length=2, description="[k, n]")
    max_age_s: float | None = Field(None, description="Also call at this age; 0 removes that.")


class Rollback(Targeted):
    to: int | None = Field(None, description="A change's id. By default, the one before.")


@dataclass(frozen=True)
class Learned:
    """The last fit. Cost rates are for each second of running time."""

    at_ms: int | None
    strategy: str
    tolerance: Tolerance
    prediction: Prediction | None
    explanation: list[str]
    evidence: Evidence
    curve: CostCurve | None


@dataclass(frozen=True)
class ClassLimits:
    name: str
    unit: str
    mode: str
    held: bool  # a person chose the limit, so the optimiser only proposes
    in_force: Change
    prediction: Prediction | None
    vote: VoteRates | None
    proposal: Change | None
    overrides: list[Change]
    nodes: list[Delivery]
    records: Tally
    outcome: str | None  # what the last fit led to
    error: str | None
    learned: Learned | None


@dataclass(frozen=True)
class Classes:
    classes: list[ClassLimits]


@dataclass(frozen=True)
class Changes:
    changes: list[Change]


@dataclass(frozen=True)
class Plan:
    """As `guardband plan` answers, so times are hours."""

    replacement: dict[str, Any]
    spares: dict[str, Any]
    period_h: float


@router.get("/classes")
def list_classes(call: Call) -> Classes:
    """Each class's limit, and the reasons for it."""
    return Classes([_limits(view) for view in views.classes(call.site, call.store)])


@router.get("/classes/{name:path}")
def get_class(call: Call, name: str) -> ClassLimits:
    """The limit in force, its cost and risk, the evidence, and which nodes have confirmed it."""
    return _limits(views.class_view(call.site, call.store, _known(call, name)))


@router.get("/plans/{name:path}")
def get_plan(call: Call, name: str) -> Plan:
    """A class's cheapest replacement age, and the spares that it needs."""
    # The planning models take 25 MB, which a daemon that is never asked for a plan is spared.
    from guardband.planning.site.outlook import class_plan

    _known(call, name)
    plan = call.remembered(
        ("plan", name), 300, lambda: class_plan(call.site, call.store, name, call.now_ms)
    )
    return Plan(plan.replacement.to_json(), plan.spares.to_json(), plan.period_h)


@router.get("/changes")
def list_changes(call: Call, wanted: Annotated[ChangeFilter, Query()]) -> Changes:
    """Changes and proposals with their authors and evidence, newest first."""
    return Changes(views.history(call.site, call.store, wanted.target, wanted.limit))


@router.post("/changes/{id}/approve")
def approve_proposal(call: Call, id: int, body: Reasoned) -> Change:
    """Send a proposed limit to the nodes."""
    return actions.approve(call.site, call.store, id, body.by(call))


@router.post("/changes/{id}/reject")
def reject_proposal(call: Call, id: int, body: Reasoned) -> Change:
    """The optimiser then proposes again only what is clearly better."""
    return actions.reject(call.site, call.store, id, body.by(call))


@router.post("/limits/override")
def override_limit(call: Call, body: Override) -> Change:
    """Set the preventive limit by hand. It is held until it is released."""
    vote = (body.vote[0], body.vote[1]) if body.vote else None
    if vote and not 1 <= vote[0] <= vote[1] <= MAX_VOTE_READINGS:
        raise UserError(f"a vote k of n needs 1 <= k <= n <= {MAX_VOTE_READINGS}", field="vote")
    edit = actions.Edit(body.limits, body.smooth, vote, body.max_age_s)
    return actions.override(call.site, call.store, body.target, edit, body.by(call))


@router.post("/limits/roll-back")
def roll_back_limit(call: Call, body: Rollback) -> Change:
    """Return to an earlier limit, as a new version."""
    try:
        return actions.roll_back(call.site, call.store, body.target, body.by(call), body.to)
    except NotFound as missing:
        raise NotFound(str(missing), field="to") from None


@router.post("/limits/release")
def release_limit(call: Call, body: Targeted) -> Change:
    """Hand a held class back to the optimiser, or a held channel back to its class."""
    return actions.release(call.site, call.store, body.target, body.by(call))


def _known(call: Call, name: str) -> str:
    if name not in call.site.classes:
        hint = suggest(name[:200], call.site.classes)
        raise NotFound(f'the site has no class "{name[:200]}"; {hint}', field="name")
    return name


def _limits(view: ClassView) -> ClassLimits:
    policy = view.policy
    learned = policy and Learned(
        view.fitted_ms,
        policy.strategy,
        policy.typed_tolerance,
        policy.prediction,
        policy.explanation,
        policy.evidence,
        policy.curve,
    )
    return ClassLimits(
        name=view.name,
        unit=view.unit,
        mode=view.mode,
        held=view.held,
        in_force=view.in_force,
        prediction=view.prediction,
        vote=vote_rates(policy, view.in_force.tolerance) if policy else None,
        proposal=view.proposal,
        overrides=view.overrides,
        nodes=view.nodes,
        records=view.records,
        outcome=view.outcome,
        error=view.error,
        learned=learned or None,
    )
