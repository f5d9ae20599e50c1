"""Options shared by the commands that read a user's table."""

import functools
import inspect
import sys
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from guardband.cli.output import option, warn
from guardband.domain.words import printable
from guardband.history.messages import ReadLog
from guardband.history.options import AmbiguousFile, ReadOptions, flag

HistoryFile = Annotated[
    Path, typer.Argument(metavar="HISTORY", help="CSV, TSV, space-separated, gzip or xlsx.")
]
UnitOption = Annotated[
    str | None,
    option(
        "COL",
        "The column that names the machine or life: a header name or a number from 1. "
        "Say 'columns' if each value column is a unit, or 'none' if there is only one.",
        "--unit",
    ),
]
TimeOption = Annotated[str | None, option("COL", "The column of dates or ages.", "--time")]
ValueOption = Annotated[
    str | None, option("COLS", "The readings: a comma list, in which 6-26 is a range.", "--value")
]
RegimeOption = Annotated[
    str | None, option("COLS", "Columns that describe the operating condition.", "--regime")
]

_READ_OPTIONS = {
    "date_order": ("dmy|mdy|ymd", "How to read 01/02/03, if the file does not show it."),
    "decimal": ("point|comma", "The decimal mark, if the file does not show it."),
    "encoding": ("NAME", "The code page of a file that is not Unicode, such as cp1251."),
    "time_zone": ("ZONE", "The zone of times that name none: Europe/Berlin, UTC, +02:00."),
    "sheet": ("NAME", "The sheet of a workbook: its name or a number from 1."),
    "delimiter": ("NAME", "comma, semicolon, tab, pipe, space, or none for one column."),
    "missing": ("NUMBERS", "What the logger writes for no reading, such as -999."),
}


def reads_files(command: Callable[..., None]) -> Callable[..., None]:
    """Replace a command's parameter of type `ReadOptions` with one option for each field.

    At a terminal, an ambiguous file leads to a question, and then the command starts again. So
    the command must read its files before it changes or prints anything.
    """

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        options = ReadOptions(**{field: arguments.pop(field) for field in _READ_OPTIONS})
        while True:
            try:
                return command(**arguments, **{parameter: options})
            except AmbiguousFile as error:
                if not (sys.stdin.isatty() and sys.stderr.isatty()):
                    raise
                if error.field in _READ_OPTIONS:
                    options = replace(options, **{error.field: _ask(error)})
                else:  # an option of the command's own
                    arguments[error.field] = _ask(error)

    keyword = inspect.Parameter.KEYWORD_ONLY
    own = inspect.signature(command, eval_str=True).parameters
    [parameter] = [name for name, each in own.items() if each.annotation is ReadOptions]
    parameters = [each.replace(kind=keyword) for name, each in own.items() if name != parameter]
    for field, (metavar, text) in _READ_OPTIONS.items():
        annotation = Annotated[str | None, option(metavar, text, flag(field))]
        parameters.append(inspect.Parameter(field, keyword, default=None, annotation=annotation))
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    return run


def _ask(error: AmbiguousFile) -> str:
    warn(f"{error.cause}.")
    question = f"{flag(error.field)} ({', '.join(error.examples)})"
    return typer.prompt(printable(question), err=True).strip().strip("'")


def print_log(log: ReadLog) -> None:
    """Print what the reader skipped or assumed."""
    for line in log.lines():
        warn(line)
