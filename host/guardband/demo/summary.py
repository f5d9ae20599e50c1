"""The demo's result, for people and for scripts."""

from typing import Any

from rich import box
from rich.console import Group
from rich.table import Table
from rich.text import Text

from guardband.demo import words
from guardband.demo.scoreboard import Ledger, Rates

_STAGES = {"initial": "Before", "learned": "After", "optimal": "Best"}


def document(ledger: Ledger, runtime: str, updates_applied: int) -> dict[str, Any]:
    scenario = ledger.scenario
    return {
        "runtime": runtime,
        "nodes": len(scenario.assets),
        "updates_applied": updates_applied,
        **_rates(ledger.totals()),
        "per": scenario.span.name,
        "simulated": True,
        "seed": scenario.seed,
        "classes": {
            account.part.name: {
                "lives": account.lives,
                "failures": account.failures,
                **_rates(account.rates()),
                "tolerance": {
                    "initial": account.start,
                    "learned": account.newest,
                    "optimal": account.best,
                },
            }
            for account in ledger.accounts
        },
    }


def _rates(rates: dict[str, Rates]) -> dict[str, dict[str, float]]:
    return {
        "cost_rate": {stage: each.cost for stage, each in rates.items()},
        "failure_rate": {stage: each.failures for stage, each in rates.items()},
    }


def report(ledger: Ledger, runtime: str, updates_applied: int) -> Group:
    scenario = ledger.scenario
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    table.add_column()
    for stage, heading in _STAGES.items():
        table.add_column(heading, justify="right", style="bold" if stage == "learned" else "")
    for account in ledger.accounts:
        part = account.part
        tolerances = (account.start, account.newest, account.best)
        table.add_row(
            Text(f"Limit on {part.channel}"), *(Text(words.limit(part, t)) for t in tolerances)
        )
        filters = [words.filtering(tolerance, "{}, {}/{}") for tolerance in tolerances]
        table.add_row("  smoothing, vote", *filters, style="dim")
    table.add_section()
    totals = ledger.totals().values()
    per = f"per {scenario.span.name}"
    for label, figures in (
        (f"Planned services {per}", [rates.services for rates in totals]),
        (f"Failures {per}", [rates.failures for rates in totals]),
        (f"Cost {per}, {scenario.currency}".rstrip(", "), [rates.cost for rates in totals]),
    ):
        table.add_row(Text(label), *map(words.figure, figures))

    nodes = words.counted(len(scenario.assets), f"{words.RUNTIMES[runtime]} node")
    lives = words.counted(sum(account.lives for account in ledger.accounts), "life", "lives")
    failures = words.counted(sum(account.failures for account in ledger.accounts), "failure")
    sets = words.counted(updates_applied, "tolerance set")
    return Group(
        Text.assemble((scenario.title, "bold"), ": simulated result"),
        Text(f"{nodes}, {lives}, {failures}, {sets} confirmed.\n"),
        table,
        Text("\n" + words.verdict(ledger), style="bold"),
        Text(f"{scenario.source}\nRates are measured on lives that the host never saw.", "dim"),
    )
