"""`guardband optimise`, `backtest` and `replay`: the commands that work on a recorded history."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from guardband.cli.history_options import (
    HistoryFile,
    RegimeOption,
    TimeOption,
    UnitOption,
    ValueOption,
    print_log,
    reads_files,
)
from guardband.cli.output import (
    JsonFlag,
    option,
    print_json,
    print_table,
    print_text,
    progress_bars,
    warn,
)
from guardband.domain.words import number, percent
from guardband.errors import UserError
from guardband.history.options import ReadOptions

if TYPE_CHECKING:
    from guardband.history.dataset import HistoryDataset

app = typer.Typer()


MainLimit = Annotated[
    float | None,
    option("X", "A life fails at its first reading at or past X, in the first --value column."),
]
Falling = Annotated[bool, typer.Option("--falling", help="Readings fall as the machine wears.")]
EndsInFailure = Annotated[
    bool, typer.Option("--ends-in-failure", help="Each unit's last row is its failure.")
]
Nominal = Annotated[
    float | None, option("X", "The healthy reading. By default, what new units read.")
]
PreventiveCost = Annotated[float, option("C", "The cost of a planned service.")]
FailureCost = Annotated[float, option("C", "The whole cost of a failure, with its repair.")]
LeadTime = Annotated[
    str,
    option(
        "T",
        "From the call to the service: in the time column's unit, or with dates as 36h.",
        show_default=False,
    ),
]
MaxFailureProbability = Annotated[
    float | None, option("P", "The largest share of lives that may end in failure, such as 0.01.")
]
TimeUnit = Annotated[
    str | None,
    option("DURATION", "How long 1 in a numeric time column lasts, such as 1h. A site needs it."),
]


@app.command()
@app.command("optimize", hidden=True)
@reads_files
def optimise(
    path: HistoryFile,
    *,
    unit: UnitOption = None,
    time: TimeOption = None,
    value: ValueOption = None,
    regime: RegimeOption = None,
    main_limit: MainLimit = None,
    falling: Falling = False,
    ends_in_failure: EndsInFailure = False,
    nominal: Nominal = None,
    preventive_cost: PreventiveCost,
    failure_cost: FailureCost,
    lead_time: LeadTime = "0",
    max_failure_probability: MaxFailureProbability = None,
    time_unit: TimeUnit = None,
    out: Annotated[Path | None, option("POLICY.json", "Where to save the policy.")] = None,
    as_json: JsonFlag = False,
    read_options: ReadOptions,
) -> None:
    """Learn the cheapest safe preventive limit from a history."""
    from guardband.config.policy_file import format_policy, policy_document
    from guardband.learning import Goal, learn
    from guardband.report import policy_text

    _check_output(out, path)
    with progress_bars() as bar:
        dataset = _read(path, unit, time, value, regime, read_options, bar("Reading"), time_unit)
        lead = dataset.duration(lead_time, "--lead-time")
        goal = Goal(preventive_cost, failure_cost, lead, max_failure_probability, nominal)
        lives, goal = dataset.lives_and_goal(goal, main_limit, falling, ends_in_failure)
        policy = learn(lives, goal, bar("Learning"))
    if out:
        out.write_text(format_policy(policy), encoding="utf-8")
    if as_json:
        print_json(policy_document(policy))
        return
    print_text(policy_text.rule(policy, dataset.time_name), end="\n\n")
    if rows := policy_text.expectations(policy, dataset.time_name):
        print_table(("Expect", "", "90 % interval"), rows)
        print()
    print_text("\n".join(policy.explanation), end="\n\n")
    print_text(f"Saved the policy as {out}." if out else "Add --out POLICY.json to save it.")


@app.command()
@reads_files
def backtest(
    path: HistoryFile,
    *,
    unit: UnitOption = None,
    time: TimeOption = None,
    value: ValueOption = None,
    regime: RegimeOption = None,
    main_limit: MainLimit = None,
    falling: Falling = False,
    ends_in_failure: EndsInFailure = False,
    nominal: Nominal = None,
    preventive_cost: PreventiveCost,
    failure_cost: FailureCost,
    lead_time: LeadTime = "0",
    max_failure_probability: MaxFailureProbability = None,
    time_unit: TimeUnit = None,
    service_time: Annotated[
        str | None, option("T", "The downtime of a planned service, for availability.")
    ] = None,
    repair_time: Annotated[
        str | None, option("T", "The downtime of a failure, once the crew is there.")
    ] = None,
    folds: Annotated[
        int, typer.Option(min=2, max=100, metavar="N", help="How many groups to split units into.")
    ] = 5,
    report: Annotated[Path | None, option("FILE.html", "Also write a report with charts.")] = None,
    as_json: JsonFlag = False,
    read_options: ReadOptions,
) -> None:
    """Show what Guardband would have cost on a history, beside other strategies."""
    from guardband import learning
    from guardband.report.summary import BacktestSummary

    _check_output(report, path)
    with progress_bars() as bar:
        dataset = _read(path, unit, time, value, regime, read_options, bar("Reading"), time_unit)
        lead = dataset.duration(lead_time, "--lead-time")
        goal = learning.Goal(preventive_cost, failure_cost, lead, max_failure_probability, nominal)
        lives, goal = dataset.lives_and_goal(goal, main_limit, falling, ends_in_failure)
        service = None if service_time is None else dataset.duration(service_time, "--service-time")
        repair = None if repair_time is None else dataset.duration(repair_time, "--repair-time")
        result = learning.backtest(lives, goal, folds, service, repair, bar("Testing"))
    summary = BacktestSummary(result, dataset)
    if report:
        from guardband.report.page import render

        report.write_text(render(summary, lives, path.name), encoding="utf-8")
    if as_json:
        print_json(summary.document())
        return
    print(summary.headline(), end="\n\n")
    print_table(summary.headings(), summary.rows())
    print_text("\n".join(["", *summary.notes(), "", *summary.advice()]))
    if report:
        print_text(f"\nSaved the report as {report}.")


@app.command()
@reads_files
def replay(
    path: HistoryFile,
    *,
    unit: UnitOption = None,
    time: TimeOption = None,
    value: ValueOption = None,
    regime: RegimeOption = None,
    policy_path: Annotated[Path, option("POLICY.json", "A policy from `optimise`.", "--policy")],
    fails_before: Annotated[
        str | None,
        option(
            "TIME",
            "Also give each unit's remaining life, and its chance of failing before this age or "
            "ISO date if nobody intervenes.",
        ),
    ] = None,
    as_json: JsonFlag = False,
    read_options: ReadOptions,
) -> None:
    """Run a history through a node's decision core, and say when it calls for service."""
    from guardband.config.policy_file import parse_policy
    from guardband.history.replay import replay_history
    from guardband.history.text_file import read_text
    from guardband.report.policy_text import time_unit

    policy = parse_policy(read_text(policy_path), str(policy_path))
    with progress_bars() as bar:
        dataset = _read(path, unit, time, value, regime, read_options, bar("Reading"))
        horizon = (
            None if fails_before is None else dataset.parse_time(fails_before, "--fails-before")
        )
        units = replay_history(policy, dataset, horizon, bar("Replaying"))
    if as_json:
        print_json({"units": units})
        return
    headings = ["Unit", "Calls for service at"]
    if fails_before is not None:
        left = f"{time_unit(dataset.time_name).capitalize()} left"
        headings += [left, "90 % interval", f"Fails before {fails_before}"]
    print_table(headings, map(_replay_row, units))
    called = sum(each["service_at"] is not None for each in units)
    print(f"\nCalled for service: {called} of {len(units)}.")


def _replay_row(unit: dict[str, Any]) -> list[object]:
    row = [unit["unit"], "never" if unit["service_at"] is None else unit["service_at"]]
    if times := unit.get("remaining_life"):
        low, median, high = (number(times[key]) for key in ("low", "median", "high"))
        row += [median, f"{low} to {high}", percent(unit["failure_probability"])]
    return row


def _read(
    path: Path,
    unit: str | None,
    time: str | None,
    value: str | None,
    regime: str | None,
    options: ReadOptions,
    progress: Callable[[float], None],
    time_unit: str | None = None,
) -> "HistoryDataset":
    from guardband.history.dataset import HistoryDataset
    from guardband.history.unit_history import read_history

    columns = {"unit": unit, "time": time, "value": value, "regime": regime}
    history = read_history(path, **columns, options=options, progress=progress)
    print_log(history.log)
    return HistoryDataset.of(history, time_unit, warn)


def _check_output(path: Path | None, history: Path) -> None:
    """Refuse an output file before the work is done, not after."""
    if path and (path.is_dir() or not path.parent.is_dir()):
        raise UserError(f"cannot write {path}: name a file in a folder that exists")
    if path and path.exists() and history.exists() and path.samefile(history):
        raise UserError(f"{path} is the history itself; name another file to write")
