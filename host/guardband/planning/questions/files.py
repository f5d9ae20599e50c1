"""Planning inputs from users' tables, through the same reader as histories."""

import math
import re
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, TypeVar, get_args, get_origin

import numpy as np

from guardband.errors import UserError
from guardband.history.parsing.cells import is_missing
from guardband.history.parsing.remarks import quoted
from guardband.history.table import Table, read_table
from guardband.planning.models.distributions import Array
from guardband.planning.models.lifetimes import Lives, first_fault
from guardband.planning.questions.inputs import Row, folded
from guardband.planning.questions.life import Repairs

Source = str | Path | Table
R = TypeVar("R", bound=Row)

_YES_NO = dict.fromkeys(("1", "true", "yes", "y"), True) | dict.fromkeys(
    ("0", "false", "no", "n"), False
)
_BLANKS = ("", "-", "na", "n/a", "nan", "null", "none")
_FAILED = ("failed", "failure", "fail", "broken", "breakdown", "corrective", "unplanned")
_WORKING = ("ok", "running", "working", "in service", "in use")
_REMOVED = ("censored", "suspended", "suspension", "service", "serviced", "preventive", "planned")
_SURVIVED = re.compile(
    r"(^(is|still|right)?[ _-]?|\b1 ?= ?)(censored|suspended|survived|running)", re.I
)
_AGES = ("time", "entry", "after", "life", "age", "duration", "work_done")


def read_lives(
    source: Source,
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
    if fault := first_fault(times, events, *optional):
        raise table.mistake(*fault)
    return Lives(times, events, *optional)


def read_repairs(
    source: Source, *, unit: str = "unit", time: str = "time", event: str = "event"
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
            raise table.mistake(row, "a row needs a unit, and a time above 0")
        if age > ends.get(name, 0):
            raise table.mistake(
                row, f"{quoted(name)} needs a last row, with event 0, at the age it has reached"
            )
        if failed[row]:
            histories[name].append(age)
    return Repairs(list(histories.values()), list(ends.values()))


def read_rows(source: Source, kind: type[R]) -> list[R]:
    """A column for each field; a blank takes the default. A dict field takes all other columns."""
    table = _table(source)
    cells: dict[str, list[Any]] = {}
    used: dict[str, int] = {}
    rest = None
    for name, field in kind.model_fields.items():
        if get_origin(field.annotation) is dict:
            rest = name
        elif (column := table.find(name)) is not None:
            used[name] = column
            cells[name] = _cells(table, column, field.annotation)
        elif field.is_required():
            found = ", ".join(map(quoted, table.names[:20])) if table.has_header else "no header"
            raise UserError(f"the table needs one column named {name}; it has {found}")
    _require_one_unit(table, used)
    taken = list(used.values())
    if rest:
        others = {
            name: _numbers(table, column, required=True)
            for column, name in enumerate(table.names)
            if column not in taken
            and any(t.rstrip(" %")[-1:].isdigit() for t in table.texts(column))
        }
        taken += [table.names.index(name) for name in others]
        cells[rest] = [{name: c[row] for name, c in others.items()} for row in range(len(table))]
    _note_unused(table, taken)
    rows = []
    for row in range(len(table)):
        try:
            rows.append(kind(**{name: c[row] for name, c in cells.items() if c[row] is not None}))
        except UserError as mistake:
            raise table.mistake(row, str(mistake).replace("`", "'")) from None
    return rows


def _table(source: Source) -> Table:
    return source if isinstance(source, Table) else read_table(source)


def _cells(table: Table, column: int, annotation: Any) -> list[Any]:
    kinds = _types(annotation)
    if bool in kinds:
        states = dict.fromkeys(_WORKING, True) | dict.fromkeys(_FAILED, False)
        is_state = column == table.find("working")
        values = _flags(table, column, _YES_NO | (states if is_state else {}), required=False)
    elif kinds <= {int, float, type(None)} or (
        float in kinds and column in table.numeric_columns() and _has_no_words(table, column)
    ):
        values = _numbers(table, column)
    else:
        return [text or None for text in _names(table, column)]
    return [None if math.isnan(value) else value for value in values.tolist()]


def _names(table: Table, column: int) -> list[str]:
    """Each in its first spelling, so that 'Pump' and 'pump' do not become two things."""
    first: dict[str, str] = {}
    return [first.setdefault(folded(text), text) for text in table.texts(column)]


def _ages(table: Table, column: int) -> Array:
    if table.is_dated(column):
        cause = "holds dates. Give each part's age, such as the days from fitting to removal"
        raise table.mistake(0, f"{quoted(table.names[column])} {cause}")
    return table.numbers(column, required=True)


def _numbers(table: Table, column: int, required: bool = False) -> Array:
    """A blank asks for the default. A spreadsheet's error does not, nor does infinity."""
    values, texts = table.numbers(column, required=required), table.texts(column)
    for row in np.flatnonzero(np.isnan(values)).tolist():
        if texts[row].casefold() not in _BLANKS:
            name, found = quoted(table.names[column]), quoted(texts[row])
            raise table.mistake(row, f"{name} has {found}: give a number, or leave it blank")
    return values / 100 if table.unit(column) == "%" else values


def _require_one_unit(table: Table, used: Mapping[str, int]) -> None:
    """Nothing is converted. Only first letters are compared, as 'h' and 'hours' are one."""
    units = {unit for name in _AGES if name in used and (unit := table.unit(used[name]))}
    if len({unit[0].casefold() for unit in units}) > 1:
        listed = " and ".join(map(quoted, sorted(units)))
        raise UserError(f"the table has times in {listed}: give them all in one unit")


def _events(table: Table, column: int) -> Array:
    """1 for a failure. Under a heading such as 'censored', yes means that there was none."""
    name, seen = quoted(table.names[column]), {text.casefold() for text in table.texts(column)}
    reverse = bool(_SURVIVED.search(table.names[column]))
    words = {word: yes != reverse for word, yes in _YES_NO.items()}
    words |= dict.fromkeys(_FAILED, True) | dict.fromkeys(_WORKING + _REMOVED, False)
    # A lone F is "failed" to some and "false" to others; the letter beside it tells which.
    if seen & {"s", "c"}:
        words |= {"f": True, "s": False, "c": False}
    elif "t" in seen:
        words |= {"t": not reverse, "f": reverse}
    if reverse and not seen <= {*_FAILED, *_WORKING, *_REMOVED, "s", "c", "f"}:
        table.remarks.note(f"In {name}, 1 or yes is read as a part that has not failed")
    wanted = "0 or failed, or else 1" if reverse else "1 or failed, or else 0"
    return _flags(table, column, words, wanted=f"{wanted} or censored")


def _has_no_words(table: Table, column: int) -> bool:
    return not any(text[:1].isalpha() for text in table.texts(column))


def _types(annotation: Any) -> set[Any]:
    """The plain types in an annotation, through unions and `Annotated`."""
    if hasattr(annotation, "__metadata__"):
        return _types(annotation.__origin__)
    return set().union(*map(_types, get_args(annotation))) or {annotation}


def _flags(
    table: Table,
    column: int,
    words: dict[str, bool],
    wanted: str = "yes or no",
    *,
    required: bool = True,
) -> Array:
    flags = np.full(len(table), np.nan)
    for row, text in enumerate(table.texts(column)):
        word = text.casefold()
        if word[:2] in ("0.", "0,", "1.", "1,") and not word[2:].strip("0"):
            word = word[0]
        if word in words:
            flags[row] = words[word]
        elif required or not is_missing(text):
            found = quoted(text) if text else "nothing"
            raise table.mistake(row, f"{quoted(table.names[column])} has {found}: write {wanted}")
    return flags


def _note_unused(table: Table, used: Collection[int]) -> None:
    """A misspelt optional column would otherwise change the answer in silence."""
    unused = [name for column, name in enumerate(table.names) if column not in used]
    if unused:
        table.remarks.note(f"Columns not used: {', '.join(map(quoted, unused[:20]))}")
