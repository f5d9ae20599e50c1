"""The demo's result as JSON and as a table, and the phrases that the displays share with it."""

from dataclasses import dataclass
from typing import Any

from rich import box
from rich.console import Group
from rich.table import Table
from rich.text import Text

from guardband.demo.scoreboard import RateComparison, Scoreboard
from guardband.domain.tolerance import Tolerance
from guardband.domain.words import counted, number, quantity

_RUNTIME_NAMES = {"micropython": "MicroPython", "cpython": "CPython"}


@dataclass(frozen=True)
class DemoSummary:
    scoreboard: Scoreboard
    runtime: str
    updates_applied: int

    def to_json(self) -> dict[str, Any]:
        scenario = self.scoreboard.scenario
        return {
            "runtime": self.runtime,
            "nodes": len(scenario.assets),
            "updates_applied": self.updates_applied,
            **_rates_json(self.scoreboard.totals()),
            "per": scenario.period.name,
            "simulated": True,
            "seed": scenario.seed,
            "classes": {
                score.part.name: {
                    "lives": score.lives,
                    "failures": score.failures,
                    **_rates_json(score.rates()),
                    "tolerance": {
                        "initial": score.start.to_wire(),
                        "learned": score.newest.to_wire(),
                        "optimal": score.scorer.best.to_wire(),
                    },
                }
                for score in self.scoreboard.parts
            },
        }

    def __rich__(self) -> Group:
        scenario, parts = self.scoreboard.scenario, self.scoreboard.parts
        counts = [
            describe_fleet(self.scoreboard, self.runtime),
            counted(sum(score.lives for score in parts), "life", "lives"),
            counted(sum(score.failures for score in parts), "failure"),
            counted(self.updates_applied, "tolerance set"),
        ]
        return Group(
            Text.assemble((scenario.title, "bold"), ": simulated result"),
            Text(f"{', '.join(counts)} confirmed.\n"),
            _table(self.scoreboard),
            Text("\n" + conclusion(self.scoreboard), style="bold"),
            Text(f"{scenario.source}\nRates are measured on lives that the host never saw.", "dim"),
        )


def _rates_json(comparison: RateComparison) -> dict[str, dict[str, float]]:
    stages = comparison._asdict().items()
    return {
        "cost_rate": {stage: rates.cost for stage, rates in stages},
        "failure_rate": {stage: rates.failures for stage, rates in stages},
    }


def _table(scoreboard: Scoreboard) -> Table:
    table = Table("", box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for heading, style in (("Before", ""), ("After", "bold"), ("Best", "")):
        table.add_column(heading, justify="right", style=style)
    for score in scoreboard.parts:
        part, tolerances = score.part, (score.start, score.newest, score.scorer.best)
        limits = [Text(quantity(part.limit_of(each), part.unit)) for each in tolerances]
        table.add_row(Text(f"Limit on {part.channel}"), *limits)
        filters = [short_filter(each, "{}, {}/{}") for each in tolerances]
        table.add_row("  smoothing, vote", *filters, style="dim")
    table.add_section()
    scenario = scoreboard.scenario
    costs, failures, services = zip(*scoreboard.totals(), strict=True)
    for label, rates in (
        (f"Planned services per {scenario.period.name}", services),
        (f"Failures per {scenario.period.name}", failures),
        (f"Cost per {scenario.period.name}, {scenario.currency}".rstrip(", "), costs),
    ):
        table.add_row(Text(label), *map(number, rates))
    return table


def describe_fleet(scoreboard: Scoreboard, runtime: str) -> str:
    return counted(len(scoreboard.scenario.assets), f"{_RUNTIME_NAMES[runtime]} node")


def short_filter(tolerance: Tolerance, template: str = "smooth {}, vote {}/{}") -> str:
    """For columns that are too narrow for `Tolerance.describe_filter`."""
    by_age = ", by age" if tolerance.has_curve or tolerance.max_age_s else ""
    return template.format(tolerance.smooth, *tolerance.vote) + by_age


def elapsed(scoreboard: Scoreboard) -> str:
    period = scoreboard.scenario.period
    count = scoreboard.step / period.steps * period.size
    return f"{period.unit} {count:.1f}" if period.size == 1 else quantity(count, period.unit)


def conclusion(scoreboard: Scoreboard) -> str:
    """The whole result in one sentence."""
    initial, learned, optimal = (rates.cost for rates in scoreboard.totals())
    gain, gap = _compare(learned, initial), _compare(learned, optimal)
    return f"Cost is {gain} the start, and {gap} the best limit."


def _compare(cost: float, other: float) -> str:
    percent = round(abs(cost / other - 1) * 100, 1)
    return f"{percent} % {'below' if cost < other else 'above'}" if percent else "level with"
