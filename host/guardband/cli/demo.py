"""`guardband demo`: the whole loop on a simulated plant."""

import math
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from guardband.cli.history_options import TimeOption, UnitOption, print_log, reads_files
from guardband.cli.output import JsonFlag, option, print_json, warn
from guardband.errors import UserError
from guardband.history.options import ReadOptions

if TYPE_CHECKING:
    from guardband.demo.scenario import Scenario
    from guardband.demo.summary import DemoSummary

MAX_NODES = 200

app = typer.Typer()


@app.command()
@reads_files
def demo(
    read_options: ReadOptions,
    headless: Annotated[
        bool, typer.Option("--headless", help="Run at full speed, print the summary and exit.")
    ] = False,
    as_json: JsonFlag = False,
    nodes: Annotated[int, option("N", "How many nodes.", min=1, max=MAX_NODES)] = 6,
    seed: Annotated[int, option("S", "Chooses the wear and the noise.")] = 1,
    speed: Annotated[
        float | None,
        option("X", "Readings a second while the host learns. [default: 20 s in all]"),
    ] = None,
    keep: Annotated[
        Path | None, option("FOLDER", "Keep the site file and the database in this new folder.")
    ] = None,
    history: Annotated[
        Path | None, option("FILE", "Play this recorded history in place of simulated wear.")
    ] = None,
    unit: UnitOption = None,
    time: TimeOption = None,
    value: Annotated[str | None, option("COL", "The column of readings.")] = None,
    main_limit: Annotated[float | None, option("X", "The reading at which a unit fails.")] = None,
    falling: Annotated[bool, typer.Option("--falling", help="Wear lowers the reading.")] = False,
    preventive_cost: Annotated[
        float | None, option("C", "What a planned service costs. [default: 1]")
    ] = None,
    failure_cost: Annotated[
        float | None, option("C", "What a failure costs. [default: 10]")
    ] = None,
    lead_time: Annotated[
        float | None,
        option("T", "From a call to the service, in the file's time; days if dated. [default: 0]"),
    ] = None,
) -> None:
    """Watch a simulated fleet learn its own alarm limits."""
    positive = {"speed": speed, "preventive-cost": preventive_cost, "failure-cost": failure_cost}
    for flag, number in (positive | {"main-limit": main_limit, "lead-time": lead_time}).items():
        if number is not None and not math.isfinite(number):
            raise UserError(f"--{flag} must be a finite number")
        if number is not None and flag in positive and number <= 0:
            raise UserError(f"--{flag} must be above 0")
    if headless and speed is not None:
        raise UserError("--headless runs at full speed; leave out --speed")
    if history is None:
        from guardband.demo.wash_plant import wash_plant

        given = [unit, time, value, main_limit, preventive_cost, failure_cost, lead_time]
        if falling or any(each is not None for each in given):
            raise UserError("columns, limits and costs describe a history; add --history FILE")
        scenario = wash_plant(nodes, seed)
    else:
        from guardband.demo.recorded import HistorySettings, recorded_scenario
        from guardband.domain.costs import Costs
        from guardband.history.unit_history import read_history

        if main_limit is None:
            raise UserError("--history needs --main-limit, the reading at which a unit fails")
        costs = Costs(preventive_cost or 1, failure_cost or 10)
        settings = HistorySettings(main_limit, falling, costs, lead_time or 0)
        read = read_history(history, unit=unit, time=time, value=value, options=read_options)
        print_log(read.log)
        scenario = recorded_scenario(read, history.name, settings, nodes, seed)
    warn(f"Starting the simulated site: {scenario.title}.")
    _run(scenario, headless, as_json, speed, keep)


def _run(
    scenario: "Scenario", headless: bool, as_json: bool, speed: float | None, keep: Path | None
) -> None:
    from rich.console import Console

    from guardband.demo.main import interrupt_on_signal, run_headless, run_with_dashboard
    from guardband_sim import SimulatorError

    def show(summary: "DemoSummary") -> None:
        if as_json:
            print_json(summary.to_json())
        else:
            Console(highlight=False).print(summary)
        sys.stdout.flush()

    try:
        with interrupt_on_signal():
            if headless:
                show(run_headless(scenario, keep, warn))
            else:
                run_with_dashboard(scenario, keep, speed, warn, show)
    except KeyboardInterrupt:
        warn("Interrupted before the end of the learning phase.")
        raise
    except SimulatorError as error:
        warn(f"guardband: {error}")
        raise typer.Exit(1) from None
    if keep:
        warn(f"The site is kept: try `guardband status --site {keep / 'guardband.toml'}`.")
