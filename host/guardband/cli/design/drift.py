"""`guardband design drift`."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from guardband.cli.design.options import not_negative, number, positive
from guardband.cli.history_options import (
    Answers,
    TimeOption,
    UnitOption,
    ValueOption,
    reads_files,
    report,
)
from guardband.cli.output import JsonFlag, print_json, print_table
from guardband.errors import UserError

if TYPE_CHECKING:
    from guardband.design.drift import Drift
    from guardband.history.units import History

_EVEN_STEP_SLACK = 0.25
_MAX_FACTOR = 3


@reads_files
def drift(
    answers: Answers,
    loss: Annotated[float, positive("What a step costs when the setting is 1 off target.")],
    reset_cost: Annotated[float, positive("The cost of putting the setting back on target.")],
    check_cost: Annotated[float, not_negative("The cost of looking at it.")] = 0,
    factor: Annotated[
        list[float] | None, number("a in x' = a x + noise; repeat it for earlier steps.")
    ] = None,
    noise: Annotated[float | None, positive("The standard deviation of a step's noise.")] = None,
    trend: Annotated[float, number("A steady drift added at each step.")] = 0,
    history: Annotated[
        Path | None,
        typer.Option(help="Fit the drift to this file; a unit is a run between resets."),
    ] = None,
    unit: UnitOption = None,
    time: TimeOption = None,
    value: ValueOption = None,
    target: Annotated[float | None, number("With --history: the value that is on target.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """How far may a setting drift before it is reset, and how often should it be checked?"""
    from guardband.design import drift as model
    from guardband.history.units import read_history

    step = None
    if history and target is not None and not factor and not noise:
        runs = read_history(history, unit=unit, time=time, value=value, answers=answers)
        report(runs.remarks)
        process, step = _fitted(runs, target)
    elif factor and noise and not history:
        process = model.Drift(tuple(factor), noise, trend)
    else:
        raise UserError("give either --factor and --noise, or --history and --target")
    if len(process.coefficients) > model.MAX_ORDER or (
        max(map(abs, process.coefficients)) > _MAX_FACTOR
    ):
        raise UserError(f"the drift may have {model.MAX_ORDER} factors, each within ±{_MAX_FACTOR}")

    plans = model.plans_by_interval(process, model.DriftCosts(loss, reset_cost, check_cost))
    best = min(plans, key=lambda plan: plan.cost_rate)
    if as_json:
        extra = {"step": step, "drift": asdict(process), "plans": [asdict(p) for p in plans]}
        print_json(asdict(best) | extra)
        return
    every = "step" if best.interval_steps == 1 else f"{best.interval_steps} steps"
    print(f"Check every {every}, and reset beyond ±{best.limit:.3g} of the target.")
    if step is not None:
        print(f"A step is {step:g} in the file's time (seconds, if it has dates).")
    print()
    print_table(
        ("Steps between checks", "Limit", "Cost a step", "Resets a step"),
        (
            (
                plan.interval_steps,
                f"{plan.limit:.3g}",
                f"{plan.cost_rate:.4g}",
                f"{plan.reset_rate:.3g}",
            )
            for plan in plans
        ),
    )


def _fitted(history: "History", target: float) -> tuple["Drift", float]:
    """The drift and the length of its step. Runs are cut wherever a step is uneven."""
    import numpy as np

    from guardband.design.drift import fit

    if len(history.value_names) != 1:
        raise UserError("--value must name one column")
    gaps = np.concatenate([np.diff(unit.times) for unit in history.units])
    step = float(np.median(gaps)) if len(gaps) else 1.0
    runs = []
    for unit in history.units:
        uneven = np.abs(np.diff(unit.times) / step - 1) > _EVEN_STEP_SLACK
        runs += np.split(unit.values[:, 0] - target, np.flatnonzero(uneven) + 1)
    return fit(runs), step
