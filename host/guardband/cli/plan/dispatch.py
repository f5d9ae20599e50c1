"""Turns a planning command's options into a call of `guardband.plan`, and prints the answer."""

import inspect
import re
from collections.abc import Collection
from pathlib import Path
from typing import Any

from guardband import plan
from guardband.cli.history_options import print_log
from guardband.cli.output import print_json, print_table, print_text, warn
from guardband.cli.plan.options import PlanCommand
from guardband.cli.site_options import DEFAULT_SITE, author_of, open_site
from guardband.domain.durations import parse_time_unit, unix_ms
from guardband.domain.words import printable
from guardband.errors import UserError
from guardband.history.messages import quoted
from guardband.history.options import NO_OPTIONS, ReadOptions
from guardband.history.table import read_table
from guardband.planning.inputs import distinct, require

_LIFE_SOURCES = ("lifetimes", "life", "class_name")


def run_command(
    command: PlanCommand,
    *,
    as_json: bool,
    plot: Path | None,
    site_file: Path = DEFAULT_SITE,
    read_options: ReadOptions = NO_OPTIONS,
    accept: str | None = None,
    task: str | None = None,
    time_unit: str | None = None,
    **options: Any,
) -> None:
    given = {name: value for name, value in options.items() if value is not None and value != []}
    try:
        if accept is None:
            require(task is None and time_unit is None, "`task` and `time_unit` go with `accept`")
        else:
            unit_s = _time_unit_s(time_unit, "class_name" in given)
        answer = _ask(command, given, site_file, read_options)
        if plot:
            _write_plot(answer, plot)
        if accept is not None:
            answer = _accept(answer, site_file, accept, task, unit_s)
    except UserError as error:
        # A question names its parameters in backticks. Here they are options and arguments.
        names = {option.name: option.spelling for option in command.options}
        names |= {"class_name": "--class", "plot": "--plot", "site": "--site"}
        error.args = (printable(re.sub(r"`(\w+)`", lambda m: names.get(m[1], m[0]), str(error))),)
        raise
    if as_json:
        print_json(answer.to_json())
        return
    print_text(str(answer))
    for table in answer.tables:
        print()
        print_table(table.headings, table.cells())
    if answer.notes:
        print("\n" + printable("\n".join(answer.notes)))


def _ask(
    command: PlanCommand, given: dict[str, Any], site_file: Path, read_options: ReadOptions
) -> plan.Answer:
    picked_by = next((name for name in command.other_questions if name in given), "")
    question = command.other_questions.get(picked_by, command.question)
    parameters = inspect.signature(vars(plan)[question]).parameters
    if picked_by == "by_availability":
        del given[picked_by]
    sources = [name for name in _LIFE_SOURCES if name in given]
    if "life" in parameters and (sources or parameters["life"].default is not None):
        offered = [f"`{option.name}`" for option in command.options if option.name in _LIFE_SOURCES]
        require(len(sources) == 1, f"give one of {', '.join(offered)}")
    _read_files(command, given, parameters, read_options)
    _split_pairs(given)
    notes = _add_site_records(command, question, given, parameters, site_file)
    where = f"with `{picked_by}`" if picked_by else "here"
    for name in given:
        require(name in parameters, f"`{name}` does not apply {where}")
    return vars(plan)[question](**given).extended(*notes)


def _read_files(
    command: PlanCommand, given: dict[str, Any], parameters: Collection[str], options: ReadOptions
) -> None:
    for option in command.options:
        if option.row_class and option.name in given:
            table = read_table(given[option.name], options)
            given[option.name] = plan.read_rows(table, vars(plan)[option.row_class])
            print_log(table.log)
    if "lifetimes" in given and "life" in parameters:
        table = read_table(given.pop("lifetimes"), options)
        read: Any = plan.read_repairs if given.pop("repaired", False) else plan.read_lives
        columns = [name for name in inspect.signature(read).parameters if name in given]
        given["life"] = read(table, **{name: given.pop(name) for name in columns})
        print_log(table.log)
    require("repaired" not in given, "`repaired` describes a file: give `lifetimes`")


def _split_pairs(given: dict[str, Any]) -> None:
    for name in {"result", "prior", "set_saving"} & set(given):
        pairs = []
        for text in given[name]:
            key, equals, value = text.rpartition("=")
            require(equals, f"`{name}` takes NAME=VALUE, not {quoted(text)}")
            pairs.append((key.strip(), value.strip()))
        if name != "result":  # only a test may be repeated
            distinct(key for key, _ in pairs)
        given[name] = pairs if name == "result" else dict(pairs)


def _add_site_records(
    command: PlanCommand,
    question: str,
    given: dict[str, Any],
    parameters: Collection[str],
    site_file: Path,
) -> list[str]:
    """Fill in what the user left to the site's records. Returns the notes on their source."""
    by_class = "class_name" in given and ("life" in parameters or "prior" in parameters)
    if command.from_site and given.keys().isdisjoint(command.from_site):
        require(site_file.exists(), f"give `{command.from_site[0]}`, or a `site` that has records")
    elif not by_class and "asset" not in given:
        return []
    from guardband.planning.site.class_records import class_inputs
    from guardband.planning.site.job_records import job_inputs

    with open_site(site_file) as (site, store):
        if by_class:
            found = class_inputs(site, store, given.pop("class_name"), unix_ms(), question, given)
        else:
            found = job_inputs(site, store, unix_ms(), question, given)
    given.pop("asset", None)
    if "prior" in given:
        given["prior"] = found.values["prior"] | given["prior"]
    for name in found.values.keys() & parameters:
        given.setdefault(name, found.values[name])
    return found.notes


def _write_plot(answer: plan.Answer, path: Path) -> None:
    require(path.suffix.lower() in (".html", ".htm"), "`plot` takes a name that ends in .html")
    if answer.chart is None:
        warn("There is nothing to plot, so no file was written.")
    else:
        path.write_text(plan.plot_html(answer), encoding="utf-8")


def _time_unit_s(unit: str | None, is_from_class: bool) -> float:
    require(unit is not None or is_from_class, "`accept` needs `time_unit`, such as h or d")
    unit_s = parse_time_unit(unit or "h")
    require(unit_s == 3600 or not is_from_class, "with `class_name`, `time_unit` is h")
    return unit_s


def _accept(
    answer: plan.Answer, site_file: Path, asset: str, task: str | None, unit_s: float
) -> plan.Answer:
    """Start the answer's inspection schedule on the asset's work list."""
    from guardband.planning.site.schedules import ScheduleRequest, accept

    if not answer.applies:
        return answer.extended("There is no schedule to accept.", schedule=None)
    times_s = [time * unit_s for time in answer["times"]]
    request = ScheduleRequest(
        asset, "Inspection" if task is None else task, times_s, answer["renews"]
    )
    with open_site(site_file) as (site, store):
        number = accept(site, store, request, author_of(None), unix_ms())
    note = f"This is now schedule {number}, on the work list of {asset}."
    return answer.extended(note, schedule=number)
