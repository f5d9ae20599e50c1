"""Routes that explain each class's limit, and change it."""

from dataclasses import dataclass
from typing import Annotated, Any

from fastapi import APIRouter, Query
from pydantic import Field

from guardband.domain.tolerance import Tolerance
from guardband.downlink.confirmation import Delivery
from guardband.errors import NotFound, UserError
from guardband.learning import Prediction
from guardband.learning.policy import CostCurve, Evidence
from guardband.learning.vote_rates import VoteRates, vote_rates
from guardband.store.records import RecordCounts
from guardband.store.tolerances import Change
from guardband.tuning import actions, views
from guardband.tuning.views import ClassView
from guardband.views.overview import not_found
from guardband.web.api.models import PREFIX, Name, QueryModel, ReasonBody, RowCount
from guardband.web.context import Context
from guardband_protocol.tolerances import MAX_SMOOTH_READINGS, MAX_VOTE_READINGS

router = APIRouter(prefix=PREFIX, tags=["Limits"])

_TARGET = "A class, or NODE/CHANNEL."


class ChangeQuery(QueryModel):
    target: Name | None = Field(None, description=_TARGET)
    limit: RowCount = 100


class TargetBody(ReasonBody):
    target: Name = Field(description=_TARGET)


class OverrideBody(TargetBody):
    limits: list[float] = Field([], max_length=2, description="One for each side that is to move.")
    smooth: int | None = Field(None, ge=1, le=MAX_SMOOTH_READINGS)
    vote: list[int] | None = Field(None, min_length=2, max_length=2, description="[k, n]")
    max_age_s: float | None = Field(None, description="A maximum age for service; 0 removes it.")


class RollbackBody(TargetBody):
    to: int | None = Field(None, description="A change's id. By default, the one before.")


@dataclass(frozen=True)
class LastFit:
    """The last fit. Cost rates are per second of running time."""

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
    records: RecordCounts
    outcome: str | None  # what the last fit led to
    error: str | None
    learned: LastFit | None


@dataclass(frozen=True)
class ClassList:
    classes: list[ClassLimits]


@dataclass(frozen=True)
class ChangeList:
    changes: list[Change]


@dataclass(frozen=True)
class MaintenancePlan:
    """The same answers as `guardband plan` gives. Times are in hours."""

    replacement: dict[str, Any]
    spares: dict[str, Any]
    period_h: float


@router.get("/classes")
def list_classes(ctx: Context) -> ClassList:
    """Each class's limit, and the reasons for it."""
    return ClassList([_class_limits(view) for view in views.classes(ctx.site, ctx.store)])


@router.get("/classes/{name:path}")
def get_class(ctx: Context, name: str) -> ClassLimits:
    """The limit in force, its cost and risk, the evidence, and which nodes have confirmed it."""
    _check_class(ctx, name)
    return _class_limits(views.class_view(ctx.site, ctx.store, name))


@router.get("/plans/{name:path}")
def get_plan(ctx: Context, name: str) -> MaintenancePlan:
    """A class's cheapest replacement age, and the spares that it needs."""
    # Imported late, because the planning models take 25 MB of memory.
    from guardband.planning.site.class_records import class_plan

    _check_class(ctx, name)
    plan = ctx.cached(
        ("plan", name), 300, lambda: class_plan(ctx.site, ctx.store, name, ctx.now_ms)
    )
    return MaintenancePlan(plan.replacement.to_json(), plan.spares.to_json(), plan.period_h)


@router.get("/changes")
def list_changes(ctx: Context, query: Annotated[ChangeQuery, Query()]) -> ChangeList:
    """Changes and proposals with their authors and evidence, newest first."""
    return ChangeList(views.history(ctx.site, ctx.store, query.target, query.limit))


@router.post("/changes/{id}/approve")
def approve_proposal(ctx: Context, id: int, body: ReasonBody) -> Change:
    """Send a proposed limit to the nodes."""
    return actions.approve(ctx.site, ctx.store, id, body.by(ctx))


@router.post("/changes/{id}/reject")
def reject_proposal(ctx: Context, id: int, body: ReasonBody) -> Change:
    """Reject a proposal. The optimiser then proposes only a clearly better limit."""
    return actions.reject(ctx.site, ctx.store, id, body.by(ctx))


@router.post("/limits/override")
def override_limit(ctx: Context, body: OverrideBody) -> Change:
    """Set the preventive limit by hand. It is held until it is released."""
    vote = (body.vote[0], body.vote[1]) if body.vote else None
    if vote and not 1 <= vote[0] <= vote[1] <= MAX_VOTE_READINGS:
        raise UserError(f"a vote k of n needs 1 <= k <= n <= {MAX_VOTE_READINGS}", field="vote")
    edit = actions.Edit(body.limits, body.smooth, vote, body.max_age_s)
    return actions.override(ctx.site, ctx.store, body.target, edit, body.by(ctx))


@router.post("/limits/roll-back")
def roll_back_limit(ctx: Context, body: RollbackBody) -> Change:
    """Return to an earlier limit, as a new version."""
    try:
        return actions.roll_back(ctx.site, ctx.store, body.target, body.by(ctx), body.to)
    except NotFound as missing:
        raise NotFound(str(missing), field="to") from None


@router.post("/limits/release")
def release_limit(ctx: Context, body: TargetBody) -> Change:
    """Hand a held class back to the optimiser, or a held channel back to its class."""
    return actions.release(ctx.site, ctx.store, body.target, body.by(ctx))


def _check_class(ctx: Context, name: str) -> None:
    if name not in ctx.site.classes:
        raise not_found("class", name, ctx.site.classes, field="name")


def _class_limits(view: ClassView) -> ClassLimits:
    vote = learned = None
    if policy := view.policy:
        vote = vote_rates(policy, view.in_force.tolerance)
        learned = LastFit(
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
        vote=vote,
        proposal=view.proposal,
        overrides=view.overrides,
        nodes=view.nodes,
        records=view.records,
        outcome=view.outcome,
        error=view.error,
        learned=learned,
    )
