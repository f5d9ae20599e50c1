"""`guardband replay`."""

from pathlib import Path
from typing import Annotated, Any

from guardband.cli.history_options import (
    HistoryFile,
    RegimeOption,
    TimeOption,
    UnitOption,
    ValueOption,
    reads_files,
    report,
)
from guardband.cli.learning.options import option
from guardband.cli.output import JsonFlag, print_json, print_table, progress_bars
from guardband.history.parsing.answers import Answers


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
    answers: Answers,
) -> None:
    """Run a history through a node's decision core, and say when it calls for service."""
    from guardband import learning
    from guardband.config.policy_file import parse_policy
    from guardband.history.dataset import HistoryDataset
    from guardband.history.matching import forecast, lives_for, parse_time
    from guardband.history.parsing.text import read_text
    from guardband.history.units import read_history

    policy = parse_policy(read_text(policy_path), str(policy_path))
    units: list[dict[str, Any]] = []
    with progress_bars() as bar:
        columns = {"unit": unit, "time": time, "value": value, "regime": regime}
        history = read_history(path, **columns, answers=answers, progress=bar("Reading"))
        report(history.remarks)
        fleet = HistoryDataset.of(history)
        horizon = None if fails_before is None else parse_time(fails_before, history.clock)
        lives, progress = lives_for(policy, fleet), bar("Replaying")
        for at, life in enumerate(lives):
            called_at = fleet.time(at, learning.replay(policy, life))
            units.append({"unit": life.unit, "service_at": called_at})
            if horizon is not None:
                units[-1] |= forecast(policy, life, float(fleet.age(at, horizon)))
            progress((at + 1) / len(lives))
    if as_json:
        print_json({"units": units})
    else:
        _print(units, fleet.time_name, fails_before)


def _print(units: list[dict[str, Any]], time_name: str, fails_before: str | None) -> None:
    from guardband.report.words import figure, percent, time_unit

    headings = ["Unit", "Calls for service at"]
    rows = [[u["unit"], "never" if u["service_at"] is None else u["service_at"]] for u in units]
    if fails_before is not None:
        left = f"{time_unit(time_name).capitalize()} left"
        headings += [left, "90 % interval", f"Fails before {fails_before}"]
        for row, unit in zip(rows, units, strict=True):
            if times := unit["remaining_life"]:
                low, middle, high = (figure(times[key]) for key in ("low", "median", "high"))
                row += [middle, f"{low} to {high}", percent(unit["failure_probability"])]
    print_table(headings, rows)
    called = sum(unit["service_at"] is not None for unit in units)
    print(f"\nCalled for service: {called} of {len(units)}.")
