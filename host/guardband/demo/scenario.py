"""What a demo plays: the site as its host knows it, and the machines as they really are."""

from dataclasses import dataclass, field
from typing import Any

STEP_S = 12 * 3600
# A node reports at least this often, so that its backlog never has to thin readings.
STEPS_A_REPORT = 50


@dataclass(frozen=True)
class Part:
    """A wearing part that every node watches: one channel on each, and one class at the host."""

    name: str
    channel: str
    unit: str
    machine: dict[str, Any]  # as the simulator takes it; tolerances are scored on this one
    preventive_cost: float
    failure_cost: float
    start_share: float
    mode: str = "auto"
    # Where a node's machine differs from `machine`: the recorded lives that it plays.
    played: dict[str, dict[str, Any]] = field(default_factory=dict)

    def share_of(self, value: float) -> float:
        """0 at nominal and 1 at the main limit."""
        nominal = self.machine["nominal"]
        return (value - nominal) / (self.machine["main"] - nominal)

    def limit_of(self, tolerance: dict[str, Any]) -> float:
        """The preventive limit, or the main one if the tolerance has no other."""
        side = tolerance.get("high") or tolerance["low"]
        return side["main"] if side.get("preventive") is None else side["preventive"]


@dataclass(frozen=True)
class Span:
    """The time to which rates refer, such as 1 year or 1000 cycles."""

    size: float
    unit: str
    steps: float

    @property
    def name(self) -> str:
        return self.unit if self.size == 1 else f"{self.size:,} {self.unit}"


@dataclass(frozen=True)
class Scenario:
    title: str
    source: str  # says what is simulated and what was measured
    currency: str
    assets: dict[str, dict[str, Any]]  # as in the site file; each has a node of the same name
    parts: list[Part]
    steps: int  # the length of the course
    span: Span
    seed: int
    # A part that is left to whoever has the dashboard open. It is not scored.
    visitors_part: Part | None = None

    @property
    def all_parts(self) -> list[Part]:
        return [*self.parts, self.visitors_part] if self.visitors_part else self.parts

    @property
    def is_recorded(self) -> bool:
        return "recorded" in self.parts[0].machine

    def site_tables(self) -> dict[str, Any]:
        """The site file. It holds what a user would know, and nothing of how machines wear."""
        channels = {
            part.channel: {"class": part.name, "period": f"{STEP_S}s"} for part in self.all_parts
        }
        node = {"report_period": f"{STEPS_A_REPORT * STEP_S}s", "channels": channels}
        return {
            "version": 1,
            "site": {"name": self.title, "currency": self.currency, "retention": "100y"},
            "classes": {part.name: _class_table(part) for part in self.all_parts},
            "assets": self.assets,
            "nodes": {name: {"asset": name, **node} for name in self.assets},
        }

    def machines(self, node: str) -> dict[str, dict[str, Any]]:
        return {part.channel: part.played.get(node, part.machine) for part in self.all_parts}


def _class_table(part: Part) -> dict[str, Any]:
    return {
        "unit": part.unit,
        "nominal": part.machine["nominal"],
        "main_limit": part.machine["main"],
        "start_limit": f"{part.start_share * 100:g}%",
        "latch": True,
        "preventive_cost": part.preventive_cost,
        "failure_cost": part.failure_cost,
        "lead_time": f"{part.machine['lead_steps'] * STEP_S}s",
        "mode": part.mode,
        # A recorded life fails at a reading. A simulated one fails when the wear itself gets there.
        "main_alarm_is_failure": "recorded" in part.machine,
    }
