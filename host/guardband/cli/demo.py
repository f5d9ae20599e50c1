"""`guardband demo`: the whole loop on a simulated plant.

This is the one place where the host and the simulator meet. A `scenario` says what is played, the
`stage` wires nodes to a host, the `course` moves both through time, the `ledger` keeps the score,
and `show` sets the pace and prints.
"""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from guardband.cli.history_options import (
    Answers,
    TimeOption,
    UnitOption,
    reads_files,
    report,
)
from guardband.cli.output import JsonFlag, warn
from guardband.errors import UserError

if TYPE_CHECKING:
    from guardband.demo.scenario import Scenario

MAX_NODES = 200

app = typer.Typer()


def _option(metavar: str, text: str, **more: Any) -> Any:
    return typer.Option(metavar=metavar, help=text, **more)


@app.command()
@reads_files
def demo(
    answers: Answers,
    headless: Annotated[
        bool, typer.Option("--headless", help="Run at full speed, print the summary and exit.")
    ] = False,
    as_json: JsonFlag = False,
    nodes: Annotated[int, _option("N", "How many nodes.", min=1, max=MAX_NODES)] = 6,
    seed: Annotated[int, _option("S", "Chooses the wear and the noise.")] = 1,
    speed: Annotated[
        float | None,
        _option("X", "Readings a second while the host learns. [default: a course of 20 s]"),
    ] = None,
    keep: Annotated[
        Path | None, _option("FOLDER", "Keep the site file and the database in this new folder.")
    ] = None,
    history: Annotated[
        Path | None, _option("FILE", "Play this recorded history in place of simulated wear.")
    ] = None,
    unit: UnitOption = None,
    time: TimeOption = None,
    value: Annotated[str | None, _option("COL", "The column of readings.")] = None,
    main_limit: Annotated[float | None, _option("X", "The reading at which a unit fails.")] = None,
    falling: Annotated[bool, typer.Option("--falling", help="Wear lowers the reading.")] = False,
    preventive_cost: Annotated[
        float | None, _option("C", "What a planned service costs. [default: 1]")
    ] = None,
    failure_cost: Annotated[
        float | None, _option("C", "What a failure costs. [default: 10]")
    ] = None,
    lead_time: Annotated[
        float | None,
        _option("T", "From a call to the service, in the file's time; days if dated. [default: 0]"),
    ] = None,
) -> None:
    """Watch a simulated fleet learn its own alarm limits."""
    _check_numbers(
        above_zero={
            "speed": speed,
            "preventive-cost": preventive_cost,
            "failure-cost": failure_cost,
        },
        any_size={"main-limit": main_limit, "lead-time": lead_time},
    )
    if headless and speed is not None:
        raise UserError("--headless runs at full speed; leave out --speed")
    scenario: Scenario
    if history is None:
        from guardband.demo.wash_plant import wash_plant

        given = [unit, time, value, main_limit, preventive_cost, failure_cost, lead_time]
        if falling or any(each is not None for each in given):
            raise UserError("columns, limits and costs describe a history; add --history FILE")
        scenario = wash_plant(nodes, seed)
    else:
        from guardband.demo.recorded import Terms, recorded
        from guardband.history.units import read_history

        if main_limit is None:
            raise UserError("--history needs --main-limit, the reading at which a unit fails")
        terms = Terms(main_limit, falling, preventive_cost or 1, failure_cost or 10, lead_time or 0)
        read = read_history(history, unit=unit, time=time, value=value, answers=answers)
        report(read.remarks)
        scenario = recorded(read, history.name, terms, nodes, seed)

    warn(f"Starting the simulated site: {scenario.title}.")
    from guardband.demo.main import Options, show

    show(scenario, Options(headless, as_json, speed, keep))


def _check_numbers(above_zero: dict[str, float | None], any_size: dict[str, float | None]) -> None:
    for flag, number in (above_zero | any_size).items():
        if number is not None and not math.isfinite(number):
            raise UserError(f"--{flag} must be a finite number")
        if number is not None and flag in above_zero and number <= 0:
            raise UserError(f"--{flag} must be above 0")
