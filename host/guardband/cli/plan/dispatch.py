"""From a command's options to a call of `guardband.plan`, and from its answer to the screen."""

import inspect
import re
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import Any

from guardband import plan
from guardband.cli.history_options import report
from guardband.cli.output import print_json, print_table, printable, warn
from guardband.cli.plan import recorded, schedules
from guardband.cli.plan.command import Command
from guardband.errors import UserError
from guardband.history.parsing.answers import Answers, flag
from guardband.history.parsing.remarks import quoted
from guardband.history.table import read_table
from guardband.planning.questions.inputs import distinct, require


def ask(command: Command, options: dict[str, Any]) -> None:
    given = {name: value for name, value in options.items() if value is not None and value != []}
    as_json, plot, site = (given.pop(name, None) for name in ("as_json", "plot", "site"))
    try:
        acceptance = schedules.acceptance(given)
        answer = _answer(command, given, site)
        if plot:
            _draw(answer, plot)
        if acceptance:
            answer = acceptance.apply(answer, site)
    except UserError as mistake:
        raise _in_flags(mistake, command) from None
    if as_json:
        print_json(answer.to_json())
        return
    print(printable(str(answer)))
    for table in answer.tables:
        print()
        print_table(table.headings, table.cells())
    if answer.notes:
        print("\n" + printable("\n".join(answer.notes)))


def _answer(command: Command, given: dict[str, Any], site: Path) -> plan.Answer:
    picker = next((name for name in command.other_models if name in given), None)
    model = getattr(plan, command.other_models[picker] if picker else command.model)
    wanted = inspect.signature(model).parameters
    if picker == "by_availability":
        del given[picker]
    sources = [name for name in ("lifetimes", "life", "class_name") if name in given]
    if "life" in wanted and (sources or wanted["life"].default is not None):
        offered = [o.name for o in command.options if o.name in ("lifetimes", "life", "class_name")]
        require(len(sources) == 1, f"give one of {', '.join(f'`{name}`' for name in offered)}")
    _read_files(command, given, wanted)
    _split_pairs(given)
    notes = recorded.fill_in(model.__name__, given, wanted, site)
    for name in given:
        require(
            name in wanted, f"`{name}` does not apply " + (f"with `{picker}`" if picker else "here")
        )
    answer = model(**given)
    return replace(answer, notes=[*answer.notes, *notes])


def _read_files(command: Command, given: dict[str, Any], wanted: Collection[str]) -> None:
    answers = given.pop("answers", Answers())
    for option in command.options:
        if option.row and option.name in given:
            table = read_table(given[option.name], answers)
            given[option.name] = plan.read_rows(table, getattr(plan, option.row))
            report(table.remarks)
    if "lifetimes" in given and "life" in wanted:
        table = read_table(given.pop("lifetimes"), answers)
        read: Any = plan.read_repairs if given.pop("repaired", False) else plan.read_lives
        columns = [name for name in inspect.signature(read).parameters if name in given]
        given["life"] = read(table, **{name: given.pop(name) for name in columns})
        report(table.remarks)
    require("repaired" not in given, "`repaired` describes a file: give `lifetimes`")


def _split_pairs(given: dict[str, Any]) -> None:
    for name in {"result", "prior", "set_saving"} & set(given):
        pairs = []
        for text in given[name]:
            key, equals, value = text.rpartition("=")
            require(equals, f"`{name}` takes NAME=VALUE, not {quoted(text)}")
            pairs.append((key.strip(), value.strip()))
        if name != "result":
            distinct(key for key, _ in pairs)
        given[name] = pairs if name == "result" else dict(pairs)


def _draw(answer: plan.Answer, path: Path) -> None:
    require(path.suffix.lower() in (".html", ".htm"), "`plot` takes a name that ends in .html")
    if answer.chart is None:
        warn("There is nothing to plot, so no file was written.")
    else:
        path.write_text(plan.plot_html(answer), encoding="utf-8")


def _in_flags(mistake: UserError, command: Command) -> UserError:
    """The API names its parameters in backticks; here they are options and arguments."""
    names = {o.name: o.name.upper() if o.is_argument else flag(o.name) for o in command.options}
    names |= {"class_name": "--class", "plot": "--plot", "site": "--site"}
    mistake.args = (printable(re.sub(r"`(\w+)`", lambda m: names.get(m[1], m[0]), str(mistake))),)
    return mistake
