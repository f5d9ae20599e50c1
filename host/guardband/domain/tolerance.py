"""A tolerance: the limits, smoothing and votes with which a node judges one channel.

protocol/README.md defines each field. A tolerance is a dict only on the wire and in stored JSON:
`from_wire` and `to_wire` convert it, and `describe` puts it into words.
"""

import math
from collections.abc import Callable
from typing import Any, Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, model_serializer, model_validator

from guardband.domain.durations import format_duration
from guardband.domain.words import quantity
from guardband_protocol import tolerances as protocol

Side = Literal["high", "low"]
LimitKind = Literal["main", "preventive"]
Vote = tuple[int, int]  # k of n

DIRECTIONS: dict[Side, int] = {"high": 1, "low": -1}  # from nominal to each side

# In a class's tolerance, the name of the channel itself. Each node has its own name for it.
OWN = "(own)"


class _WireModel(BaseModel):
    """Immutable. A field that was never set stays off the wire, and an unknown one is kept."""

    model_config = ConfigDict(frozen=True, extra="allow")

    @model_validator(mode="before")
    @classmethod
    def _drop_nulls(cls, fields: Any) -> Any:
        if isinstance(fields, dict):
            return {name: value for name, value in fields.items() if value is not None}
        return fields

    @model_serializer(mode="wrap")
    def _drop_unset(self, serialise: Callable[[Self], dict[str, Any]]):  # type: ignore[no-untyped-def]  # noqa: ANN202
        # With a return type here, the API's schema would lose the fields.
        return {
            name: value for name, value in serialise(self).items() if name in self.model_fields_set
        }

    def replace(self, **changes: Any) -> Self:
        """A copy with these fields changed. None removes a field."""
        kept = {name: value for name, value in self if name in self.model_fields_set}
        return self.model_validate(kept | changes)


class Limits(_WireModel):
    """The limits on one side of nominal. `curve` tightens the preventive limit with age."""

    main: float | None = None
    preventive: float | None = None
    curve: tuple[tuple[int, float], ...] = ()  # (age in seconds, limit)


class RunningTest(_WireModel):
    """The machine is running while this channel reads above this value."""

    channel: str
    above: float


class OperatingConditions(_WireModel):
    inputs: tuple[str, ...]
    scales: tuple[float, ...]
    centres: tuple[tuple[float, ...], ...]


class HealthIndex(_WireModel):
    """A weighted sum of channels, which the preventive limit watches in place of the reading."""

    inputs: tuple[str, ...]
    weights: tuple[float, ...]
    levels: tuple[tuple[float, ...], ...]  # each input's healthy value, in each condition
    conditions: OperatingConditions | None = None


class HistogramTemplate(_WireModel):
    range: float
    signs: tuple[int, ...]


class Tolerance(_WireModel):
    """Only the types are checked here. `guardband_protocol.tolerances.check` checks the values."""

    nominal: float
    high: Limits | None = None
    low: Limits | None = None
    smooth: int = 1
    vote: Vote = (1, 1)
    main_vote: Vote = (1, 1)
    hysteresis: float = protocol.DEFAULT_HYSTERESIS
    latch: bool = False
    max_age_s: int | None = None
    running: RunningTest | None = None
    index: HealthIndex | None = None
    template: HistogramTemplate | None = None

    @classmethod
    def from_wire(cls, fields: dict[str, Any]) -> Self:
        return cls.model_validate(fields)

    def to_wire(self) -> dict[str, Any]:
        return self.model_dump(mode="json")

    def side(self, side: Side) -> Limits:
        """That side's limits, which are all None if the side is not watched."""
        return getattr(self, side) or _NO_LIMITS

    def limits(self, kind: LimitKind = "preventive") -> dict[Side, float]:
        """The limit of that kind on each side that has one."""
        found = {side: getattr(self.side(side), kind) for side in DIRECTIONS}
        return {side: limit for side, limit in found.items() if limit is not None}

    def distances(self, kind: LimitKind = "preventive") -> dict[Side, float]:
        """How far from nominal each of those limits lies."""
        return {side: abs(limit - self.nominal) for side, limit in self.limits(kind).items()}

    def share_of_main(self, value: float) -> float | None:
        """How far a value is on the way from nominal (0) to the main limit (1), if there is one."""
        mains = self.limits("main").values()
        shares = [(value - self.nominal) / (main - self.nominal) for main in mains]
        return max(0.0, *shares) if shares else None

    @property
    def has_curve(self) -> bool:
        return any(self.side(side).curve for side in DIRECTIONS)

    def preventive_at(self, side: Side, age_s: float) -> float:
        """The tighter of a side's preventive limit and its curve, at this age."""
        limit, curve = self.limits()[side], self.side(side).curve
        if not curve:
            return limit
        ages_s, limits = zip(*curve, strict=True)
        tighter = min if side == "high" else max
        return tighter(limit, float(np.interp(age_s, ages_s, limits)))

    def with_limits(self, side: Side, **changes: Any) -> Self:
        """A copy with these fields of one side changed. A side without a limit is removed."""
        limits = self.side(side).replace(**changes)
        return self.replace(**{side: limits if limits.model_fields_set else None})

    def at_distances(self, wanted: dict[Side, float]) -> Self:
        """A copy with its preventive limits that far from nominal. A curve is scaled with them."""
        moved = self
        for side, distance in wanted.items():
            scale = distance / self.distances().get(side, distance)
            curve = [
                (age_s, self._limit_at(side, abs(limit - self.nominal) * scale))
                for age_s, limit in self.side(side).curve
            ]
            limit = self._limit_at(side, distance)
            moved = moved.with_limits(side, preventive=limit, curve=curve or None)
        return moved

    def _limit_at(self, side: Side, distance: float) -> float:
        """Rounded to more digits than a node resolves, and never outside the main limit."""
        direction, main = DIRECTIONS[side], self.side(side).main
        limit = float(f"{self.nominal + direction * float(f'{distance:.5g}'):.12g}")
        return main if main is not None and (limit - main) * direction > 0 else limit

    def with_inputs_renamed(self, names: dict[str, str]) -> Self:
        """A copy with other names for the channels that its index reads."""
        if self.index is None:
            return self
        conditions = self.index.conditions
        if conditions:
            conditions = conditions.replace(inputs=[names.get(n, n) for n in conditions.inputs])
        inputs = [names.get(name, name) for name in self.index.inputs]
        return self.replace(index=self.index.replace(inputs=inputs, conditions=conditions))

    def describe(self, unit: str = "") -> str:
        """When it calls for service, such as "5.6 mm/s, smoothed over 4 readings, vote 2 of 3"."""
        parts = [self.describe_limit(unit, digits=6), self.describe_filter()]
        return ", ".join(filter(None, parts)) or "no preventive limit"

    def describe_limit(self, unit: str = "", digits: int = 3) -> str:
        """The preventive limits and the maximum age. Empty if it has neither."""
        level = self._describe_sides("preventive", "" if self.index else unit, digits)
        parts = [
            f"index {level}" if level and self.index else level,
            f"age {format_duration(self.max_age_s)}" if self.max_age_s else "",
        ]
        return " or ".join(filter(None, parts))

    def describe_main_limit(self, unit: str = "") -> str:
        """Empty if the main limit is not known."""
        return self._describe_sides("main", unit, digits=3)

    def describe_filter(self) -> str:
        """The smoothing, vote and curve of the preventive limit. Empty if it has none."""
        k, n = self.vote
        parts = {
            f"smoothed over {self.smooth} readings": self.smooth > 1,
            f"vote {k} of {n}": n > 1,
            "tighter with age": self.has_curve,
        }
        return ", ".join(text for text, applies in parts.items() if applies and self.limits())

    def describe_value(self, value: float, unit: str = "", digits: int = 3) -> str:
        """With extra digits where the limits are close to a large nominal value, as at 230.4 V."""
        span = min((self.distances() | self.distances("main")).values(), default=0)
        extra = math.floor(math.log10(abs(value) / span)) if value and span else 0
        return quantity(value, unit, digits + min(max(extra, 0), 4))

    def _describe_sides(self, kind: LimitKind, unit: str, digits: int) -> str:
        limits = sorted(self.limits(kind).values())
        return " or ".join(self.describe_value(limit, unit, digits) for limit in limits)


_NO_LIMITS = Limits()
