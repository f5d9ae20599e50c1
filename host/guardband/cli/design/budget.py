"""`guardband design budget`."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from guardband.cli.design.options import chance, positive
from guardband.cli.output import JsonFlag, print_json, print_table
from guardband.errors import UserError

if TYPE_CHECKING:
    from guardband.design.budget import ClassCurve

_MAX_CLASSES = 30
_MAX_MACHINES = 1_000_000


def budget(
    classes: Annotated[
        list[str],
        typer.Argument(
            metavar="POLICY.json[=MACHINES]...",
            help="A policy from `optimise` for each class, and how many machines it has.",
        ),
    ],
    period: Annotated[float, positive("The period's length, in the histories' unit of time.")],
    budget: Annotated[float | None, positive("The most that the period should cost.")] = None,
    confidence: Annotated[
        float, chance("Without --budget: find the least budget that is kept this surely.")
    ] = 0.9,
    as_json: JsonFlag = False,
) -> None:
    """Which limits most probably keep a period's cost within a budget?"""
    from guardband.design.budget import plan_limits

    if len(classes) > _MAX_CLASSES:
        raise UserError(f"a budget may cover at most {_MAX_CLASSES} classes")
    curves, time_units_s = zip(*map(_read_class, classes), strict=True)
    if len(set(time_units_s)) > 1:
        raise UserError("the policies count time in different units; optimise them in the same one")
    chosen, cheapest = plan_limits(list(curves), period, budget, confidence)
    if as_json:
        print_json(asdict(chosen) | {"classes": classes, "cheapest_on_average": asdict(cheapest)})
        return
    for lead, outlook in (
        ("These limits keep", chosen),
        ("The cheapest on average keep", cheapest),
    ):
        print(
            f"{lead} within {outlook.budget:.6g} with a chance of {outlook.probability:.0%}, "
            f"at a mean cost of {outlook.mean_cost:.6g}."
        )
    if budget is not None and budget < cheapest.mean_cost:
        print("That budget is below the least mean cost. Leave out --budget for one that holds.")
    print()
    rows = zip(classes, chosen.limits, cheapest.limits, strict=True)
    print_table(
        ("Class", "Limit", "Cheapest on average"),
        ((name, f"{limit:.5g}", f"{plain:.5g}") for name, limit, plain in rows),
    )


def _read_class(argument: str) -> tuple["ClassCurve", float]:
    import numpy as np

    from guardband.config.policy_file import parse_policy
    from guardband.design.budget import ClassCurve
    from guardband.history.parsing.text import read_text

    name, marked, count = argument.rpartition("=")
    if not marked or Path(argument).exists():
        name, count = argument, "1"
    if not count.isdecimal() or not 1 <= int(count[:9]) <= _MAX_MACHINES:
        raise UserError(f"{argument}: after = comes the number of machines, 1 to {_MAX_MACHINES}")
    policy = parse_policy(read_text(Path(name)), name)
    curve, goal = policy.curve, policy.goal
    if curve is None or len(curve.limits) < 2:
        raise UserError(f"{name} has no curve of cost against limit: its history was too short")
    order = np.argsort(np.abs(np.array(curve.limits) - policy.typed_tolerance.nominal))
    limits, rate, low, high, risk = np.array(
        [
            curve.limits,
            curve.cost_rate,
            curve.cost_rate_low,
            curve.cost_rate_high,
            curve.failure_probability,
        ]
    )[:, order]
    costs = (goal.preventive_cost, goal.failure_cost)
    return ClassCurve(limits, rate, low, high, risk, *costs, int(count)), goal.time_unit_s
