"""What the learner returns: a tolerance, its predicted cost and risk, and the reasons."""

from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import model_validator

from guardband.domain.tolerance import Tolerance
from guardband.learning.goal import Goal
from guardband.learning.numerics import INTERVAL_QUANTILES
from guardband.learning.signal.levels import Signal
from guardband.learning.stored import StoredModel
from guardband.learning.wear.model import Wear

# default: too little evidence. cautious: the wear no longer fits the model.
Strategy = Literal["default", "cautious", "limit", "curve", "age", "run_to_failure"]
# Whether the risk comes from the wear model or from real failures.
Basis = Literal["increments", "failures"]


class Estimate(StoredModel):
    """A value with its 90 % interval."""

    value: float
    low: float
    high: float

    @classmethod
    def from_draws(cls, value: float, draws: ArrayLike) -> Self:
        """The interval comes from the draws, and is widened to include the value."""
        low, high = np.quantile(np.asarray(draws), INTERVAL_QUANTILES)
        return cls(value=value, low=min(low, value), high=max(high, value))


class Prediction(StoredModel):
    """Cost for each unit of time, the chance that a life ends in failure, and its mean length."""

    cost_rate: Estimate
    failure_probability: Estimate
    mean_life: float


class CostCurve(StoredModel):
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


class HeldOutCheck(StoredModel):
    """How one candidate did when replayed on lives that its fit had not seen."""

    candidate: str
    cost_rate: float
    failures: int
    lives: int


class Evidence(StoredModel):
    lives: int
    failures: int
    services: int
    readings: int
    checks: tuple[HeldOutCheck, ...] = ()


class Policy(StoredModel):
    """`tolerance` is what a node is sent. `explanation` is a few plain sentences.

    With too little evidence there is no prediction, curve or wear model. `misfit` says why the
    wear no longer fits, if it does not.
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
    basis: Basis | None = None

    @property
    def typed_tolerance(self) -> Tolerance:
        """`tolerance` itself stays a dict, because users' programs read it as one."""
        return Tolerance.from_wire(self.tolerance)

    def to_dict(self) -> dict[str, Any]:
        return self.model_dump(mode="json")

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Policy":
        return cls.model_validate(stored)
