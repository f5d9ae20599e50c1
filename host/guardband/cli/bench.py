"""`guardband bench`: run the scenarios against a node, real or virtual."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from guardband.cli.history_options import TimeOption, UnitOption, ValueOption, reads_files
from guardband.cli.history_options import report as report_remarks
from guardband.cli.output import JsonFlag, print_json, print_table, warn
from guardband.errors import UserError
from guardband.history.parsing.answers import Answers

if TYPE_CHECKING:
    from guardband.bench.scenarios import Scenario
    from guardband.bench.setup import Wiring

app = typer.Typer()

_VIRTUAL_BOARD = "pico"


def _file(text: str) -> typer.models.OptionInfo:
    return typer.Option(metavar="FILE", dir_okay=False, help=text)


@app.command()
@reads_files
def bench(
    answers: Answers,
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
    from dataclasses import asdict

    from guardband.bench import reports, running
    from guardband.bench.setup import Wiring, open_bench

    _check_equipment(port, rig, virtual, voltages)
    recorded = _recorded(history, unit, time, value, answers) if history else None
    scenarios = _chosen(only, recorded)
    for path in (junit, report):
        if path and not path.absolute().parent.is_dir():
            raise UserError(f"cannot write {path}: there is no such folder")
    with ExitStack() as stack:
        if port:
            wiring, runtime = Wiring(port, rig, voltages is False, replace), "micropython"
        else:
            wiring, runtime = stack.enter_context(_virtual_wiring(inject=not voltages))
        opened = stack.enter_context(open_bench(wiring, warn))
        results = []
        for result in running.run(opened, scenarios):
            warn(f"{result.name}: {result.outcome}")
            results.append(result)
    about = {"runtime": runtime, "node": port or "virtual", "stimulus": opened.stimulus.name}
    if junit:
        junit.write_bytes(reports.junit(results, about))
    if report:
        report.write_text(reports.text(results, about), encoding="utf-8")
    totals = reports.counts(results)
    if as_json:
        print_json(about | totals | {"scenarios": [asdict(each) for each in results]})
    else:
        print_table(
            ("Scenario", "Outcome", "Detail"), [(r.name, r.outcome, r.detail) for r in results]
        )
        print(f"\n{reports.summary(results)}" + (", on a virtual board" if virtual else ""))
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


def _recorded(
    path: Path, unit: str | None, time: str | None, value: str | None, answers: Answers
) -> list[float]:
    import math

    from guardband.history.units import read_history

    read = read_history(path, unit=unit, time=time, value=value, answers=answers)
    report_remarks(read.remarks)
    values = [each for each in read.units[0].values[:, 0].tolist() if math.isfinite(each)]
    if len(set(values)) < 2:
        raise UserError(f"{read.value_names[0]} never changes in the first unit of {path}")
    return values


def _chosen(only: list[str] | None, recorded: list[float] | None) -> dict[str, "Scenario"]:
    from guardband.bench.scenarios import SCENARIOS, history

    for name in only or ():
        if name not in SCENARIOS:
            raise UserError(f"there is no scenario {name!r}; choose from {', '.join(SCENARIOS)}")
    every = SCENARIOS | {"history": partial(history, recorded=recorded)}
    return {name: every[name] for name in only or every}


@contextmanager
def _virtual_wiring(inject: bool) -> Iterator[tuple["Wiring", str]]:
    from guardband.bench.setup import Wiring, signal_pins
    from guardband.provision.virtual import virtual_board
    from guardband_sim.board.virtual import virtual_rig

    with (
        virtual_board(_VIRTUAL_BOARD, warn) as node,
        virtual_rig(node.flash.with_name("rig"), node, signal_pins(_VIRTUAL_BOARD)) as rig,
    ):
        yield Wiring(node.port, rig.port, inject), node.interpreter.runtime
