"""What a demo plays: the site as its host knows it, and the machines as they really are."""

from dataclasses import dataclass, field
from typing import Any

from guardband.domain.costs import Costs
from guardband.domain.tolerance import Tolerance

STEP_S = 12 * 3600  # the simulated time between two readings
STEPS_PER_REPORT = 50  # few enough that a node's backlog never has to thin its readings


@dataclass(frozen=True)
class WearPart:
    """A part that every node watches: one channel on each node, and one class at the host."""

    name: str
    channel: str
    unit: str
    machine: dict[str, Any]  # the simulator's spec; tolerances are scored on this machine
    costs: Costs
    start_share: float  # the first limit, as a share of the way from nominal to the main limit
    mode: str = "auto"
    # For a recorded history: each node's own machine, with the lives that it plays.
    machines_by_node: dict[str, dict[str, Any]] = field(default_factory=dict)

    def share_of(self, value: float) -> float:
        """0 at nominal and 1 at the main limit."""
        nominal = self.machine["nominal"]
        return (value - nominal) / (self.machine["main"] - nominal)

    def limit_of(self, tolerance: Tolerance) -> float:
        """The preventive limit, or the main limit if the tolerance has no other."""
        return next(iter(tolerance.limits().values()), self.machine["main"])

    def class_table(self) -> dict[str, Any]:
        return {
            "unit": self.unit,
            "nominal": self.machine["nominal"],
            "main_limit": self.machine["main"],
            "start_limit": f"{self.start_share * 100:g}%",
            "latch": True,
            "preventive_cost": self.costs.preventive,
            "failure_cost": self.costs.failure,
            "lead_time": f"{self.machine['lead_steps'] * STEP_S}s",
            "mode": self.mode,
            # A recorded life fails at a reading. A simulated one fails by its true wear.
            "main_alarm_is_failure": "recorded" in self.machine,
        }


@dataclass(frozen=True)
class RatePeriod:
    """The time that rates refer to, such as 1 year or 1000 cycles."""

    size: float
    unit: str
    steps: float

    @property
    def name(self) -> str:
        return self.unit if self.size == 1 else f"{self.size:,} {self.unit}"


@dataclass(frozen=True)
class Scenario:
    title: str
    source: str  # tells the reader what is simulated and what was measured
    currency: str
    assets: dict[str, dict[str, Any]]  # as in the site file; each has a node of the same name
    parts: list[WearPart]
    steps: int  # the length of the learning phase
    period: RatePeriod
    seed: int
    manual_part: WearPart | None = None  # the user services it on the dashboard; it is not scored

    @property
    def all_parts(self) -> list[WearPart]:
        return [*self.parts, self.manual_part] if self.manual_part else self.parts

    @property
    def is_recorded(self) -> bool:
        return "recorded" in self.parts[0].machine

    def site_tables(self) -> dict[str, Any]:
        """The site file. It holds what a user would know, and nothing about how machines wear."""
        channels = {
            part.channel: {"class": part.name, "period": f"{STEP_S}s"} for part in self.all_parts
        }
        node = {"report_period": f"{STEPS_PER_REPORT * STEP_S}s", "channels": channels}
        return {
            "version": 1,
            "site": {"name": self.title, "currency": self.currency, "retention": "100y"},
            "classes": {part.name: part.class_table() for part in self.all_parts},
            "assets": self.assets,
            "nodes": {name: {"asset": name, **node} for name in self.assets},
        }

    def machines(self, node: str) -> dict[str, dict[str, Any]]:
        return {p.channel: p.machines_by_node.get(node, p.machine) for p in self.all_parts}
