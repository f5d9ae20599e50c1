"""What the user wants, and what belongs to the user: costs, limits and the crew's lead time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from guardband.domain.life import Life
from guardband.errors import UserError


@dataclass(frozen=True)
class Goal:
    """Times are in the unit of the lives' ages, which lasts `time_unit_s` seconds on a node.

    The tolerance is for the first of `channels`; the others may join it in a health index.
    Give `high_main`, `low_main`, both (two-sided) or neither (failures are only events; `direction`
    is then found from the data unless given). With `main_alarm_is_failure` a life fails when its
    readings trip `main_vote`; without, when the wear itself gets there, and the main alarm merely
    calls the crew. `period` is the time between a node's samples, by default that in the data.
    `keep` holds tolerance fields to pass on unchanged, such as `latch`. With `in_order` the lives
    come oldest first, so that a change in how they wear can be noticed. `time_unit_is_known` is
    false where a history counts cycles or the like: ages in the tolerance then fit only a replay.
    `regime_labels` holds the words that 0, 1, ... stand for in a regime column.
    """

    preventive_cost: float
    failure_cost: float
    lead_time: float = 0.0
    max_failure_probability: float | None = None
    nominal: float | None = None
    high_main: float | None = None
    low_main: float | None = None
    direction: Literal["rising", "falling"] | None = None
    period: float | None = None
    main_vote: tuple[int, int] = (1, 1)
    main_alarm_is_failure: bool = True
    time_unit_s: float = 1.0
    channels: tuple[str, ...] = ()
    regimes: tuple[str, ...] = ()
    keep: dict[str, Any] = field(default_factory=dict)
    in_order: bool = True
    time_unit_is_known: bool = True
    regime_labels: dict[str, list[str]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name in ("preventive_cost", "failure_cost", "time_unit_s", "period"):
            value = getattr(self, name)
            self._require(value is None or 0 < value < math.inf, name, "a number above 0")
        self._require(0 <= self.lead_time < math.inf, "lead_time", "0 or more")
        cap = self.max_failure_probability
        self._require(cap is None or 0 < cap <= 1, "max_failure_probability", "above 0, at most 1")
        rising_order = [self.low_main, self.nominal, self.high_main]
        given = [value for value in rising_order if value is not None]
        if not all(abs(value) < 1e38 for value in given):
            raise UserError("the main limit and the nominal value must be finite numbers")
        if given != sorted(set(given)):
            raise UserError("the nominal value must lie on the healthy side of each main limit")

    def _require(self, holds: bool, name: str, what: str) -> None:
        if not holds:
            words = name.replace("_", " ")
            raise UserError(f"the {words} must be {what}, not {getattr(self, name)}", field=name)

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
        return self.preventive_cost + (self.failure_cost - self.preventive_cost) * failure_chance
