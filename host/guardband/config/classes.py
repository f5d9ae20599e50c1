"""A class: channels that wear alike, with their limits, their costs and how limits may change."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field, PlainValidator

from guardband.config.values import (
    Duration,
    FiniteNumber,
    Name,
    Names,
    Share,
    TomlTable,
    Vote,
    WrongKey,
)
from guardband.domain.costs import Costs
from guardband.domain.tolerance import OWN, Side, Tolerance
from guardband.errors import UserError
from guardband_protocol import Refused, fields, tolerances

DEFAULT_START_SHARE = 0.7

_SIDES: dict[str, tuple[Side, ...]] = {
    "rising": ("high",),
    "falling": ("low",),
    "both": ("low", "high"),
}

Mode = Literal["auto", "approve", "manual"]


def _limits(value: Any) -> list[float]:
    given = value if isinstance(value, list) else [value]
    try:
        if len(given) in (1, 2):
            return [float(fields.number(limit, "a limit")) for limit in given]
    except Refused:
        pass
    raise ValueError("must be a number, or [low, high] for both sides")


def _start_limit(value: Any) -> list[float] | float:
    if not isinstance(value, str):
        return _limits(value)
    number, percent, rest = value.partition("%")
    is_share = percent and not rest.strip() and number.strip().replace(".", "", 1).isdecimal()
    if is_share and 0 < float(number) <= 100:
        return float(number) / 100
    raise ValueError('must be a number, [low, high], or a share up to "100%" such as "70%"')


def _above_zero(share: float) -> float:
    if share <= 0:
        raise ValueError("must be above 0")
    return share


_PositiveShare = Annotated[Share, AfterValidator(_above_zero)]


class RunningConfig(TomlTable):
    """The machine runs while this channel of the same node reads above this value."""

    channel: Name
    above: FiniteNumber


class WearClass(TomlTable):
    unit: str = ""
    nominal: FiniteNumber
    main_limit: Annotated[list[float], PlainValidator(_limits)] | None = None
    direction: Literal["rising", "falling", "both"] | None = None
    # A list holds limits; a float is a share of the way from nominal to the main limit.
    start_limit: Annotated[list[float] | float, PlainValidator(_start_limit)] | None = None
    start_smooth: int = Field(default=1, ge=1, le=tolerances.MAX_SMOOTH_READINGS)
    start_vote: Vote = Field(default=[1, 1])
    main_vote: Vote = Field(default=[1, 1])
    hysteresis: Share = tolerances.DEFAULT_HYSTERESIS
    latch: bool = False
    preventive_cost: float = Field(gt=0)
    failure_cost: float = Field(gt=0)
    lead_time_s: Duration = Field(default=0.0, alias="lead_time")
    main_alarm_is_failure: bool = False
    max_failure_probability: _PositiveShare | None = None
    mode: Mode = "auto"
    max_step: _PositiveShare = 0.1
    min_gain: Share = 0.01
    inputs: Names = Field(default=[], max_length=tolerances.MAX_INDEX_INPUTS - 1)
    regime: Names = Field(default=[], max_length=tolerances.MAX_INDEX_INPUTS)
    running: RunningConfig | None = None

    def model_post_init(self, _context: Any) -> None:
        if self.hysteresis == 1:
            raise WrongKey("hysteresis", 'must be below "100%"')
        read = [*self.inputs, *self.regime]
        if twice := [name for name in read if read.count(name) > 1]:
            key = "regime" if twice[0] in self.regime else "inputs"
            raise WrongKey(
                key, f'repeats "{twice[0]}"; inputs and regime must not name a channel twice'
            )
        self._check_sides("main_limit", self.main_limit or [])
        if isinstance(self.start_limit, list):
            self._check_sides("start_limit", self.start_limit)
        elif self.start_limit and not self.main_limit:
            raise WrongKey("start_limit", "can be a share only of a main_limit; give a number")
        if not self.sides:
            raise WrongKey(
                "main_limit",
                'is missing; give it, or if it is unknown say direction = "rising" or "falling"',
            )
        for side, limit in self.start_limits.items():
            main = self.main_limits.get(side)
            if main is not None and not 0 < (limit - self.nominal) / (main - self.nominal) <= 1:
                raise WrongKey(
                    "start_limit", f"must lie between nominal ({self.nominal:g}) and {main:g}"
                )

    def _check_sides(self, key: str, limits: list[float]) -> None:
        if self.nominal in limits:
            raise WrongKey(key, f"must differ from nominal ({self.nominal:g})")
        if len(limits) == 2 and not limits[0] < self.nominal < limits[1]:
            raise WrongKey(key, f"must be [low, high], either side of nominal ({self.nominal:g})")
        if limits and tuple(self._by_side(limits)) != self.sides:
            other = "direction" if self.direction else "main_limit"
            raise WrongKey(key, f"does not lie on the same side of nominal as {other}; change one")

    def _by_side(self, limits: list[float]) -> dict[Side, float]:
        return {"high" if limit > self.nominal else "low": limit for limit in limits}

    @property
    def sides(self) -> tuple[Side, ...]:
        """The sides that are watched: "low", "high" or both."""
        if self.direction:
            return _SIDES[self.direction]
        start = self.start_limit if isinstance(self.start_limit, list) else []
        return tuple(self._by_side(self.main_limit or start))

    @property
    def main_limits(self) -> dict[Side, float]:
        """The main limit of each side; empty where it is unknown."""
        return self._by_side(self.main_limit or [])

    @property
    def start_limits(self) -> dict[Side, float]:
        """The preventive limit of each side before anything is learned."""
        if isinstance(self.start_limit, list):
            return self._by_side(self.start_limit)
        share = self.start_limit or DEFAULT_START_SHARE
        if share == 1:  # rounding must not put it beyond the main limit
            return self.main_limits
        return {
            side: float(f"{self.nominal + share * (main - self.nominal):.12g}")
            for side, main in self.main_limits.items()
        }

    @property
    def costs(self) -> Costs:
        return Costs(self.preventive_cost, self.failure_cost)

    def start_tolerance(self) -> Tolerance:
        """The tolerance that a channel runs before anything is learned."""
        tolerance = Tolerance(nominal=self.nominal).replace(
            smooth=self.start_smooth,
            vote=self.start_vote,
            main_vote=self.main_vote,
            hysteresis=self.hysteresis,
            latch=self.latch,
            running=self.running and self.running.model_dump(),
        )
        for side in self.sides:
            main, preventive = self.main_limits.get(side), self.start_limits.get(side)
            tolerance = tolerance.with_limits(side, main=main, preventive=preventive)
        return tolerance

    def check_tolerance(self, tolerance: Tolerance, name: str) -> None:
        """Refuse a tolerance that no node could run, or that reads what the class does not have."""
        wire = tolerance.to_wire()
        try:
            tolerances.check(wire, name)
        except Refused as refusal:
            raise UserError(f"that tolerance is impossible: {refusal}", field="tolerance") from None
        if unknown := set(tolerances.inputs(wire)) - {OWN, *self.required_channels}:
            raise UserError(
                f"that tolerance reads {', '.join(sorted(unknown))}, and {name} does not; "
                "name each under the class's inputs or regime in the site file",
                field="tolerance",
            )

    @property
    def required_channels(self) -> list[str]:
        """The other channels that each node with this class must have."""
        running = [self.running.channel] if self.running else []
        return list(dict.fromkeys([*self.inputs, *self.regime, *running]))
