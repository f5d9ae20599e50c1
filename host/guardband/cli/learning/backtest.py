"""`guardband backtest`."""

from pathlib import Path
from typing import Annotated

import typer

from guardband.cli import history_options
from guardband.cli.history_options import (
    HistoryFile,
    RegimeOption,
    TimeOption,
    UnitOption,
    ValueOption,
    reads_files,
)
from guardband.cli.learning import options
from guardband.cli.output import JsonFlag, print_json, print_table, printable, progress_bars
from guardband.history.parsing.answers import Answers


@reads_files
def backtest(
    path: HistoryFile,
    *,
    unit: UnitOption = None,
    time: TimeOption = None,
    value: ValueOption = None,
    regime: RegimeOption = None,
    main_limit: options.MainLimit = None,
    falling: options.Falling = False,
    ends_in_failure: options.EndsInFailure = False,
    nominal: options.Nominal = None,
    preventive_cost: options.PreventiveCost,
    failure_cost: options.FailureCost,
    lead_time: options.LeadTime = "0",
    max_failure_probability: options.MaxFailureProbability = None,
    time_unit: options.TimeUnit = None,
    service_time: Annotated[
        str | None, options.option("T", "The downtime of a planned service, for availability.")
    ] = None,
    repair_time: Annotated[
        str | None, options.option("T", "The downtime of a failure, once the crew is there.")
    ] = None,
    folds: Annotated[
        int, typer.Option(min=2, max=100, metavar="N", help="How many groups to deal units into.")
    ] = 5,
    report: Annotated[
        Path | None, options.option("FILE.html", "Also write a report with charts.")
    ] = None,
    as_json: JsonFlag = False,
    answers: Answers,
) -> None:
    """Show what Guardband would have cost on a history, beside other strategies."""
    from guardband import learning
    from guardband.history.dataset import HistoryDataset
    from guardband.history.units import read_history
    from guardband.report.summary import Summary

    options.check_output(report, path)
    with progress_bars() as bar:
        columns = {"unit": unit, "time": time, "value": value, "regime": regime}
        history = read_history(path, **columns, answers=answers, progress=bar("Reading"))
        history_options.report(history.remarks)
        fleet = HistoryDataset.of(history, time_unit)
        lead = fleet.duration(lead_time, "--lead-time")
        costs = learning.Goal(preventive_cost, failure_cost, lead, max_failure_probability, nominal)
        lives, goal = fleet.study(costs, main_limit, falling, ends_in_failure)
        service, repair = (
            None if text is None else fleet.duration(text, flag)
            for text, flag in ((service_time, "--service-time"), (repair_time, "--repair-time"))
        )
        result = learning.backtest(lives, goal, folds, service, repair, bar("Testing"))
    summary = Summary(result, fleet)
    if report:
        from guardband.report import render

        report.write_text(render(summary, lives, path.name), encoding="utf-8")
    if as_json:
        print_json(summary.document())
        return
    print(summary.headline(), end="\n\n")
    print_table(summary.headings(), summary.rows())
    print(printable("\n".join(["", *summary.notes(), "", *summary.advice()])))
    if report:
        print(printable(f"\nSaved the report as {report}."))
