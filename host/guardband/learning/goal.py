"""What the user decides, and the learner must respect: costs, main limits and the lead time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from guardband.domain.costs import Costs
from guardband.domain.life import Life
from guardband.errors import UserError

_MAX_VALUE = 1e38  # near the largest single-precision float, which is what a board stores


@dataclass(frozen=True)
class Goal:
    """Times are in the unit of the lives' ages.

    The tolerance is for the first of `channels`; the others may join it in a health index.
    Give `high_main`, `low_main`, both (two-sided) or neither (failures are only events).
    """

    preventive_cost: float
    failure_cost: float
    lead_time: float = 0.0
    max_failure_probability: float | None = None
    nominal: float | None = None
    high_main: float | None = None
    low_main: float | None = None
    direction: Literal["rising", "falling"] | None = None  # by default, found from the data
    period: float | None = None  # between a node's samples; by default, as in the data
    main_vote: tuple[int, int] = (1, 1)
    # If false, a life fails when its true wear reaches the limit. The alarm only calls the crew.
    main_alarm_is_failure: bool = True
    time_unit_s: float = 1.0  # how long one unit of age lasts on a node
    channels: tuple[str, ...] = ()
    regimes: tuple[str, ...] = ()
    keep: dict[str, Any] = field(default_factory=dict)  # tolerance fields to pass on, as `latch`
    in_order: bool = True  # the lives come oldest first, so a change in wear can be noticed
    time_unit_is_known: bool = True  # if false, as for cycles, ages in a tolerance fit only replay
    regime_labels: dict[str, list[str]] = field(default_factory=dict)  # the words for 0, 1, ...

    def __post_init__(self) -> None:
        for name in ("preventive_cost", "failure_cost", "time_unit_s", "period"):
            value = getattr(self, name)
            self._require(value is None or 0 < value < math.inf, name, "a number above 0")
        self._require(0 <= self.lead_time < math.inf, "lead_time", "0 or more")
        cap = self.max_failure_probability
        self._require(cap is None or 0 < cap <= 1, "max_failure_probability", "above 0, at most 1")
        rising_order = [self.low_main, self.nominal, self.high_main]
        given = [value for value in rising_order if value is not None]
        if not all(abs(value) < _MAX_VALUE for value in given):
            raise UserError("the main limit and the nominal value must be finite numbers")
        if given != sorted(set(given)):
            raise UserError("the nominal value must lie on the healthy side of each main limit")

    def _require(self, holds: bool, name: str, what: str) -> None:
        if not holds:
            words = name.replace("_", " ")
            raise UserError(f"the {words} must be {what}, not {getattr(self, name)}", field=name)

    @property
    def costs(self) -> Costs:
        return Costs(self.preventive_cost, self.failure_cost)

    @property
    def has_main(self) -> bool:
        return self.high_main is not None or self.low_main is not None

    @property
    def columns(self) -> tuple[str, ...]:
        return (*self.channels, *self.regimes)

    def naming_columns_of(self, lives: Sequence[Life]) -> "Goal":
        """The goal with a name for each column of the lives, which must all have the same ones."""
        if not lives:
            return self
        channels = self.channels or [f"value {i + 1}" for i in range(lives[0].values.shape[1])]
        regimes = self.regimes or [f"regime {i + 1}" for i in range(lives[0].regimes.shape[1])]
        for life in lives:
            found = life.values.shape[1], life.regimes.shape[1]
            if found != (len(channels), len(regimes)) or not channels:
                raise UserError(
                    f"{life.unit} has {found[0]} value and {found[1]} regime columns, "
                    f"where {len(channels) or 1} and {len(regimes)} are expected"
                )
        if len({*channels, *regimes}) < len(channels) + len(regimes):
            raise UserError("each value and regime column needs a name of its own")
        return replace(self, channels=tuple(channels), regimes=tuple(regimes))

    def life_cost(self, failure_chance: Any) -> Any:
        """The mean cost of a life: c_p + (c_f - c_p) F."""
        return self.costs.of_life(failure_chance)
