"""Figures and tolerances as the demo's reader sees them."""

import math
from typing import Any

from guardband.demo.scenario import Part
from guardband.demo.scoreboard import Ledger

RUNTIMES = {"micropython": "MicroPython", "cpython": "CPython"}


def figure(value: float) -> str:
    """At least three significant digits, and no exponent in everyday sizes."""
    if value == 0 or not 1e-4 <= abs(value) < 1e12:
        return f"{value:.3g}"
    return f"{value:,.{max(0, 2 - math.floor(math.log10(abs(value))))}f}"


def counted(count: int, one: str, many: str = "") -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def limit(part: Part, tolerance: dict[str, Any]) -> str:
    return f"{figure(part.limit_of(tolerance))} {part.unit}".strip()


def filtering(tolerance: dict[str, Any], form: str = "smooth {}, vote {}/{}") -> str:
    k, n = tolerance.get("vote") or (1, 1)
    side = tolerance.get("high") or tolerance["low"]
    aged = ", by age" if side.get("curve") or tolerance.get("max_age_s") else ""
    return form.format(tolerance.get("smooth") or 1, k, n) + aged


def elapsed(ledger: Ledger) -> str:
    span = ledger.scenario.span
    count = ledger.step / span.steps * span.size
    return f"{span.unit} {count:.1f}" if span.size == 1 else f"{figure(count)} {span.unit}"


def invitation(ledger: Ledger) -> str:
    """What a visitor can do once the course is over."""
    part, waiting = ledger.scenario.visitors_part, ledger.awaiting_visitor
    if part and waiting:
        return f"The {part.name} of {waiting[0]} is yours to service."
    return "The history is played." if ledger.scenario.is_recorded else "The plant runs on slowly."


def before_and_after(ledger: Ledger) -> str:
    scenario, totals = ledger.scenario, ledger.totals()
    before, after = totals["initial"], totals["learned"]
    cost = f"{figure(before.cost)} → {figure(after.cost)} {scenario.currency}".strip()
    failures = f"{figure(before.failures)} → {figure(after.failures)}"
    return f"Per {scenario.span.name}: cost {cost}, failures {failures}."


def verdict(ledger: Ledger) -> str:
    """The whole result in one sentence."""
    totals = ledger.totals()
    initial, learned, optimal = (totals[stage].cost for stage in ("initial", "learned", "optimal"))
    gain, gap = _apart(learned, initial), _apart(learned, optimal)
    return f"Cost is {gain} the start, and {gap} the best limit."


def _apart(cost: float, other: float) -> str:
    percent = round(abs(cost / other - 1) * 100, 1)
    return f"{percent} % {'below' if cost < other else 'above'}" if percent else "level with"
