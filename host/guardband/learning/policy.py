"""What the learner hands back: a tolerance, what to expect of it, and why."""

from typing import Any, Literal, Self

from pydantic import model_validator

from guardband.domain.tolerance import Tolerance
from guardband.learning.goal import Goal
from guardband.learning.record import Record
from guardband.learning.signal.signal import Signal
from guardband.learning.wear.model import Wear

# default: too little evidence. cautious: the wear no longer fits the model.
Strategy = Literal["default", "cautious", "limit", "curve", "age", "run_to_failure"]


class Estimate(Record):
    """A value with its 90 % interval."""

    value: float
    low: float
    high: float


class Prediction(Record):
    """Cost for each unit of time, the chance that a life ends in failure, and its mean length."""

    cost_rate: Estimate
    failure_probability: Estimate
    mean_life: float


class CostCurve(Record):
    """Cost and risk against the preventive limit, for the chosen smoothing and vote.

    `limits` are in the channel's units; with two sides they are those of the high one.
    """

    limits: list[float]
    cost_rate: list[float]
    cost_rate_low: list[float]
    cost_rate_high: list[float]
    failure_probability: list[float]

    @model_validator(mode="after")
    def _of_one_length(self) -> Self:
        if len({len(series) for _, series in self}) > 1:
            raise ValueError("each list needs one entry for each limit")
        return self


class Check(Record):
    """How one candidate did when replayed on lives that its fit had not seen."""

    candidate: str
    cost_rate: float
    failures: int
    lives: int


class Evidence(Record):
    lives: int
    failures: int
    services: int
    readings: int
    checks: tuple[Check, ...] = ()


class Policy(Record):
    """`tolerance` is what a node is sent. `explanation` is a few plain sentences.

    With too little evidence there is no prediction, curve or wear model. `misfit` says why the
    wear no longer fits, if it does not. `basis` names the source of the prediction.
    """

    tolerance: dict[str, Any]
    strategy: Strategy
    explanation: list[str]
    goal: Goal
    evidence: Evidence
    prediction: Prediction | None = None
    curve: CostCurve | None = None
    misfit: str | None = None
    signal: Signal | None = None
    wear: Wear | None = None
    basis: Literal["increments", "failures"] | None = None

    @property
    def typed_tolerance(self) -> Tolerance:
        """`tolerance` itself stays a dict, because users' programs read it as one."""
        return Tolerance.from_wire(self.tolerance)

    def to_dict(self) -> dict[str, Any]:
        return self.model_dump(mode="json")

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Policy":
        return cls.model_validate(stored)
