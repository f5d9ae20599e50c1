"""`guardband optimise`."""

from pathlib import Path
from typing import Annotated

from guardband.cli.history_options import (
    HistoryFile,
    RegimeOption,
    TimeOption,
    UnitOption,
    ValueOption,
    reads_files,
    report,
)
from guardband.cli.learning import options
from guardband.cli.output import JsonFlag, print_json, print_table, printable, progress_bars
from guardband.history.parsing.answers import Answers


@reads_files
def optimise(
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
    out: Annotated[Path | None, options.option("POLICY.json", "Where to save the policy.")] = None,
    as_json: JsonFlag = False,
    answers: Answers,
) -> None:
    """Learn the cheapest safe preventive limit from a history."""
    from guardband.config.policy_file import format_policy, policy_document
    from guardband.history.dataset import HistoryDataset
    from guardband.history.units import read_history
    from guardband.learning import Goal, learn
    from guardband.report import words

    options.check_output(out, path)
    with progress_bars() as bar:
        columns = {"unit": unit, "time": time, "value": value, "regime": regime}
        history = read_history(path, **columns, answers=answers, progress=bar("Reading"))
        report(history.remarks)
        fleet = HistoryDataset.of(history, time_unit)
        lead = fleet.duration(lead_time, "--lead-time")
        costs = Goal(preventive_cost, failure_cost, lead, max_failure_probability, nominal)
        policy = learn(*fleet.study(costs, main_limit, falling, ends_in_failure), bar("Learning"))
    if out:
        out.write_text(format_policy(policy), encoding="utf-8")
    if as_json:
        print_json(policy_document(policy))
        return
    print(printable(words.rule(policy, fleet.time_name)), end="\n\n")
    if rows := words.expectations(policy, fleet.time_name):
        print_table(("Expect", "", "90 % interval"), rows)
        print()
    print(printable("\n".join(policy.explanation)), end="\n\n")
    print(printable(f"Saved the policy as {out}.") if out else "Add --out POLICY.json to save it.")
