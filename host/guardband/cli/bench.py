"""`guardband bench`: run the scenarios against a node, real or virtual."""

import math
from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from guardband.cli.history_options import (
    TimeOption,
    UnitOption,
    ValueOption,
    print_log,
    reads_files,
)
from guardband.cli.output import JsonFlag, print_json, print_table, warn
from guardband.errors import UserError
from guardband.history.options import ReadOptions

app = typer.Typer()


def _file(text: str) -> typer.models.OptionInfo:
    return typer.Option(metavar="FILE", dir_okay=False, help=text)


@app.command()
@reads_files
def bench(
    read_options: ReadOptions,
    port: Annotated[
        str | None, typer.Option("--port", metavar="PORT", help="The node's port.")
    ] = None,
    rig: Annotated[str | None, typer.Option(metavar="PORT", help="The second Pico's port.")] = None,
    virtual: Annotated[bool, typer.Option("--virtual", help="Use a virtual node and rig.")] = False,
    voltages: Annotated[
        bool | None,
        typer.Option(
            "--voltages/--inject",
            help="The stimulus. By default voltages with --rig, and else injected samples.",
        ),
    ] = None,
    replace: Annotated[
        bool, typer.Option("--replace", help="Take over a board that is another node.")
    ] = False,
    only: Annotated[
        list[str] | None, typer.Option(metavar="SCENARIO", help="Run just this. Repeat it.")
    ] = None,
    history: Annotated[Path | None, _file("A recorded history, to play its first unit.")] = None,
    unit: UnitOption = None,
    time: TimeOption = None,
    value: ValueOption = None,
    junit: Annotated[Path | None, _file("Write JUnit XML.")] = None,
    report: Annotated[Path | None, _file("Write a report in plain text.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Test a node: steps, ramps, spikes, noise, a cut wire, a history, a push, a power cut.

    It flashes the board as the node `bench`, and exits with 1 if a scenario fails.
    """
    from guardband.bench import results
    from guardband.bench.scenarios import choose_scenarios
    from guardband.bench.setup import Wiring, open_bench, virtual_wiring

    _check_equipment(port, rig, virtual, voltages)
    recorded = _read_first_unit(history, unit, time, value, read_options) if history else None
    scenarios = choose_scenarios(only or (), recorded)
    for path in (junit, report):
        if path and not path.absolute().parent.is_dir():
            raise UserError(f"cannot write {path}: there is no such folder")
    with ExitStack() as stack:
        if port:
            wiring, runtime = Wiring(port, rig, voltages is False, replace), "micropython"
        else:
            wiring, runtime = stack.enter_context(virtual_wiring(not voltages, warn))
        opened = stack.enter_context(open_bench(wiring, warn))
        done = []
        for result in results.run(opened, scenarios):
            warn(f"{result.name}: {result.outcome}")
            done.append(result)
    about = {"runtime": runtime, "node": port or "virtual", "stimulus": opened.stimulus.name}
    if junit:
        junit.write_bytes(results.junit(done, about))
    if report:
        report.write_text(results.text(done, about), encoding="utf-8")
    totals = results.counts(done)
    if as_json:
        print_json(about | totals | {"scenarios": [asdict(each) for each in done]})
    else:
        print_table(
            ("Scenario", "Outcome", "Detail"), [(r.name, r.outcome, r.detail) for r in done]
        )
        print(f"\n{results.summary(done)}" + (", on a virtual board" if virtual else ""))
    raise typer.Exit(1 if totals["failed"] else 0)


def _check_equipment(
    port: str | None, rig: str | None, virtual: bool, voltages: bool | None
) -> None:
    if virtual and (port or rig):
        raise UserError("--virtual makes its own boards, so it takes no --port or --rig")
    if not virtual and not port:
        raise UserError("name the board to flash and test with --port, or try --virtual")
    if voltages and not (rig or virtual):
        raise UserError("--voltages needs the second Pico; name its port with --rig")


def _read_first_unit(
    path: Path, unit: str | None, time: str | None, value: str | None, read_options: ReadOptions
) -> list[float]:
    from guardband.history.unit_history import read_history

    read = read_history(path, unit=unit, time=time, value=value, options=read_options)
    print_log(read.log)
    values = [each for each in read.units[0].values[:, 0].tolist() if math.isfinite(each)]
    if len(set(values)) < 2:
        raise UserError(f"{read.value_names[0]} never changes in the first unit of {path}")
    return values
