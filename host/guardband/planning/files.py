"""Reads planning inputs from users' tables, with the same reader as for histories."""

import math
import re
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_args, get_origin

import numpy as np

from guardband.domain.reading import Floats
from guardband.errors import UserError
from guardband.history.cells import is_missing
from guardband.history.messages import quoted
from guardband.history.table import SmallTable, read_table
from guardband.planning.inputs import Row, normalised
from guardband.planning.lifetime.distributions import Distribution
from guardband.planning.lifetime.observed import Lives, Repairs, first_invalid_row

TableSource = str | Path | SmallTable
R = TypeVar("R", bound=Row)
_Words = Collection[str]

_YES, _NO = ("1", "true", "yes", "y"), ("0", "false", "no", "n")
_BLANKS = ("", "-", "na", "n/a", "nan", "null", "none")
_FAILED = ("failed", "failure", "fail", "broken", "breakdown", "corrective", "unplanned")
_WORKING = ("ok", "running", "working", "in service", "in use")
_REMOVED = ("censored", "suspended", "suspension", "service", "serviced", "preventive", "planned")
_CENSORED_HEADING = re.compile(
    r"(^(is|still|right)?[ _-]?|\b1 ?= ?)(censored|suspended|survived|running)", re.I
)
_TIME_COLUMNS = ("time", "entry", "after", "life", "age", "duration", "work_done")


def read_lives(
    source: TableSource,
    *,
    time: str = "time",
    event: str = "event",
    entry: str | None = None,
    count: str | None = None,
    after: str | None = None,
) -> Lives:
    """Each keyword names a column; see `Lives`. `event="none"` says that every life failed."""
    table = _table(source)
    used = {"time": table.column(time, "--time")}
    times = _ages(table, used["time"])
    if event == "none":
        events = np.ones(len(table))
    elif event == "event" and len(table.names) == 1:
        raise UserError(
            "the table does not say which lives ended in failure. Add a column named event, or "
            "say --event none if all did",
            field="event",
        )
    else:
        used["event"] = table.column(event, "--event")
        events = _events(table, used["event"])
    optional = []
    for name, named, default in (("entry", entry, 0), ("count", count, 1), ("after", after, times)):
        column = table.find(name) if named is None else table.column(named, f"--{name}")
        values = np.full(len(table), np.nan)
        if column is not None:
            used[name], values = column, _numbers(table, column, name == "count")
        optional.append(np.where(np.isnan(values), default, values))
    _require_one_unit(table, used)
    _note_unused(table, used.values())
    if invalid := first_invalid_row(times, events, *optional):
        raise table.row_error(*invalid)
    return Lives(times, events, *optional)


def read_repairs(
    source: TableSource, *, unit: str = "unit", time: str = "time", event: str = "event"
) -> Repairs:
    """A row for each failure, and one with event 0 for the age that each machine has reached."""
    table = _table(source)
    used = [table.column(unit, "--unit"), table.column(time, "--time")]
    used.append(table.column(event, "--event"))
    units, ages = _names(table, used[0]), _ages(table, used[1])
    failed = _events(table, used[2])
    _note_unused(table, used)
    ends: dict[str, float] = {}
    for row in np.flatnonzero(failed == 0).tolist():
        ends[units[row]] = max(ends.get(units[row], 0), ages[row])
    histories: dict[str, list[float]] = {name: [] for name in ends}
    for row, (name, age) in enumerate(zip(units, ages, strict=True)):
        if not name or age <= 0:
            raise table.row_error(row, "a row needs a unit, and a time above 0")
        if age > ends.get(name, 0):
            raise table.row_error(
                row, f"{quoted(name)} needs a last row, with event 0, at the age it has reached"
            )
        if failed[row]:
            histories[name].append(age)
    return Repairs(list(histories.values()), list(ends.values()))


def read_rows(source: TableSource, kind: type[R]) -> list[R]:
    """A column for each field; a blank takes the default. A dict field takes all other columns."""
    table = _table(source)
    cells: dict[str, list[Any]] = {}
    used: dict[str, int] = {}
    dict_field = None
    for name, field in kind.model_fields.items():
        if get_origin(field.annotation) is dict:
            dict_field = name
        elif (column := table.find(name)) is not None:
            used[name] = column
            cells[name] = _cells(table, column, field.annotation)
        elif field.is_required():
            found = ", ".join(map(quoted, table.names[:20])) if table.has_header else "no header"
            raise UserError(f"the table needs one column named {name}; it has {found}")
    _require_one_unit(table, used)
    taken = list(used.values())
    if dict_field:
        others = {
            name: _numbers(table, column, required=True)
            for column, name in enumerate(table.names)
            if column not in taken
            and any(t.rstrip(" %")[-1:].isdigit() for t in table.texts(column))
        }
        taken += [table.names.index(name) for name in others]
        cells[dict_field] = [
            {name: c[row] for name, c in others.items()} for row in range(len(table))
        ]
    _note_unused(table, taken)
    rows = []
    for row in range(len(table)):
        try:
            rows.append(kind(**{name: c[row] for name, c in cells.items() if c[row] is not None}))
        except UserError as error:
            raise table.row_error(row, str(error).replace("`", "'")) from None
    return rows


def _table(source: TableSource) -> SmallTable:
    return source if isinstance(source, SmallTable) else read_table(source)


def _cells(table: SmallTable, column: int, annotation: Any) -> list[Any]:
    """A column's values for a field of this type. A blank is None."""
    types = _types(annotation)
    if bool in types:
        is_state = column == table.find("working")
        yes, no = (_YES + _WORKING, _NO + _FAILED) if is_state else (_YES, _NO)
        values = _flags(table, column, yes, no, "yes or no", required=False)
    elif types & {int, float} or (Distribution in types and _has_only_numbers(table, column)):
        values = _numbers(table, column)
    else:
        return [text or None for text in _names(table, column)]
    return [None if math.isnan(value) else value for value in values.tolist()]


def _names(table: SmallTable, column: int) -> list[str]:
    """Each name in its first spelling, so that 'Pump' and 'pump' do not become two things."""
    first: dict[str, str] = {}
    return [first.setdefault(normalised(text), text) for text in table.texts(column)]


def _ages(table: SmallTable, column: int) -> Floats:
    if table.is_dated(column):
        cause = "holds dates. Give each part's age, such as the days from fitting to removal"
        raise table.row_error(0, f"{quoted(table.names[column])} {cause}")
    return table.numbers(column, required=True)


def _numbers(table: SmallTable, column: int, required: bool = False) -> Floats:
    """NaN for a blank, which takes the default. Infinity or a spreadsheet error is refused."""
    values, texts = table.numbers(column, required=required), table.texts(column)
    for row in np.flatnonzero(np.isnan(values)).tolist():
        if texts[row].casefold() not in _BLANKS:
            name, found = quoted(table.names[column]), quoted(texts[row])
            raise table.row_error(row, f"{name} has {found}: give a number, or leave it blank")
    return values / 100 if table.unit(column) == "%" else values


def _require_one_unit(table: SmallTable, used: Mapping[str, int]) -> None:
    """Times are not converted. Only first letters are compared, so 'h' equals 'hours'."""
    units = {unit for name in _TIME_COLUMNS if name in used and (unit := table.unit(used[name]))}
    if len({unit[0].casefold() for unit in units}) > 1:
        listed = " and ".join(map(quoted, sorted(units)))
        raise UserError(f"the table has times in {listed}: give them all in one unit")


def _events(table: SmallTable, column: int) -> Floats:
    """1 for a failure. Under a heading such as 'censored', yes means that there was none."""
    name, seen = quoted(table.names[column]), {text.casefold() for text in table.texts(column)}
    inverted = bool(_CENSORED_HEADING.search(table.names[column]))
    yes, no, failed, survived = [*_YES], [*_NO], [*_FAILED], [*_WORKING, *_REMOVED]
    # "F" means "failed" to some people and "false" to others. The column's other letter decides.
    if seen & {"s", "c"}:
        failed, survived = [*failed, "f"], [*survived, "s", "c"]
    elif "t" in seen:
        yes, no = [*yes, "t"], [*no, "f"]
    if inverted:
        yes, no = no, yes
        if not seen <= {*failed, *survived, "f"}:
            table.log.note(f"In {name}, 1 or yes is read as a part that has not failed")
    expected = "0 or failed, or else 1" if inverted else "1 or failed, or else 0"
    return _flags(table, column, yes + failed, no + survived, f"{expected} or censored")


def _has_only_numbers(table: SmallTable, column: int) -> bool:
    has_words = any(text[:1].isalpha() for text in table.texts(column))
    return column in table.numeric_columns() and not has_words


def _types(annotation: Any) -> set[Any]:
    """The plain types in an annotation, through unions and `Annotated`."""
    arguments = get_args(annotation)[: 1 if get_origin(annotation) is Annotated else None]
    return set().union(*map(_types, arguments)) or {annotation}


def _flags(
    table: SmallTable,
    column: int,
    ones: _Words,
    zeros: _Words,
    expected: str,
    required: bool = True,
) -> Floats:
    """1 or 0 for each cell, by the list that its word is in. A blank is NaN unless `required`."""
    flags = np.full(len(table), np.nan)
    for row, text in enumerate(table.texts(column)):
        word = text.casefold()
        if word[:2] in ("0.", "0,", "1.", "1,") and not word[2:].strip("0"):
            word = word[0]
        if word in ones or word in zeros:
            flags[row] = word in ones
        elif required or not is_missing(text):
            name, found = quoted(table.names[column]), quoted(text) if text else "nothing"
            raise table.row_error(row, f"{name} has {found}: write {expected}")
    return flags


def _note_unused(table: SmallTable, used: Collection[int]) -> None:
    """A misspelt optional column would otherwise change the answer without notice."""
    unused = [name for column, name in enumerate(table.names) if column not in used]
    if unused:
        table.log.note(f"Columns not used: {', '.join(map(quoted, unused[:20]))}")
