"""Which columns hold the time, the unit and the readings: as the user names them, or detected."""

import re

from guardband.errors import UserError
from guardband.history import dates
from guardband.history.cells import CellKind, clean_name, fold_name
from guardband.history.messages import quoted
from guardband.history.parsing.grid import Grid

WIDE = "columns"  # as --unit: each column of readings is a unit
SINGLE = "none"  # as --unit: the whole file is one unit

# These patterns match names after `fold_name`.
_TIME = re.compile(
    r"(date ?)?time( ?stamp)?\b.*|date|datum|zeit|t|ts|epoch|unix.*|last (changed|updated)"
)
_AGE = re.compile(
    r"age\b.*|(cycle|hour|day|minute|second)s?|(elapsed|operating|running|run) (time|hours).*"
)
_UNIT = re.compile(
    r"(unit|machine|asset|engine|specimen|device|serial|equipment)( ?(id|no|nr|number|name))?"
    r"|(entity|sensor|channel|tag|node|series) ?(id|name)|id"
)
_UNIT_IF_TEXT = re.compile(r"entity|series|sensor|channel|tags?|name|metric|field|measurement|host")
_STATUS = re.compile(
    r".*\b(status|state|quality|notes?|comments?|remarks?|flags?|events?|mode)\b.*"
)
_ROW_NUMBER = re.compile(r"#|no|nr|row|record|index|id|column 1|unnamed 0")

_INFLUX_BOOKKEEPING = ("column 1", "table", "_start", "_stop")


def find_name(names: list[str], wanted: str) -> int | None:
    """The only column with exactly this name, or else the only one if case and punctuation vary."""
    for form in (clean_name, fold_name):
        matches = [at for at, name in enumerate(names) if form(name) == form(wanted) != ""]
        if len(matches) == 1:
            return matches[0]
    return None


def select_column(grid: Grid, spec: str | int, flag: str) -> int:
    """The column that the user gives for `flag`: a header name, or else a number from 1."""
    spec = str(spec).strip()
    if spec in grid.names:
        return grid.names.index(spec)
    if re.fullmatch(r"[0-9]{1,9}", spec) and 1 <= int(spec) <= len(grid.names):
        return int(spec) - 1
    if (found := find_name(grid.names, spec)) is not None:
        return found
    raise column_error(grid, f"there is no column {quoted(spec)} for {flag}", flag)


def select_columns(grid: Grid, spec: str, flag: str) -> list[int]:
    """The same for a comma list of names, numbers and ranges. A name may itself hold commas."""
    parts = spec.split(",")
    found: list[int] = []
    while parts:
        part, used = parts[0].strip(), 1
        ends = re.fullmatch(r"([0-9]{1,9}) ?[-\u2013] ?([0-9]{1,9})", part)
        if ends and part not in grid.names:
            if not 1 <= int(ends[1]) <= int(ends[2]) <= len(grid.names):
                raise column_error(grid, f"{part} is not a range of columns for {flag}", flag)
            found += range(int(ends[1]) - 1, int(ends[2]))
        else:
            lengths = range(min(len(parts), 8), 1, -1)
            used = next((n for n in lengths if clean_name(",".join(parts[:n])) in grid.names), 1)
            found.append(select_column(grid, ",".join(parts[:used]), flag))
        del parts[:used]
    return list(dict.fromkeys(found))


def column_error(grid: Grid, cause: str, flag: str) -> UserError:
    """An error that lists the columns from which the user can choose."""
    if grid.layout.header:
        listed = [f"{number} {quoted(name)}" for number, name in enumerate(grid.names[:40], 1)]
        known = "Its columns are " + ", ".join(listed) + ", ..." * (len(grid.names) > 40)
    else:
        known = f"It has no header, and columns 1 to {len(grid.names)}"
    return UserError(f"{grid.source.name}: {cause}. {known}", field=flag.lstrip("-"))


def time_columns(grid: Grid, spec: str | None) -> list[int]:
    """The column of dates or ages, followed by the column of times of day if there is one."""
    dated, clocks = grid.columns_of(CellKind.DATE), grid.columns_of(CellKind.TIME_OF_DAY)
    if spec is not None:
        found = select_columns(grid, spec, "--time")
    else:
        times, ages = (
            [at for at, name in enumerate(grid.names) if pattern.fullmatch(fold_name(name))]
            for pattern in (_TIME, _AGE)
        )
        numeric = grid.columns_of(CellKind.NUMBER)
        found = (
            [at for at in times if at in dated]
            or dated
            or [at for at in times if at in numeric]
            or [at for at in ages if at in numeric]
            or times
        )
        if len(found) != 1:
            raise column_error(grid, "say which column holds the time, with --time", "--time")
    if len(found) == 1 and found[0] in clocks and len(dated) == 1:
        found = dated + found
    elif len(found) == 1 and found[0] in dated:
        # A workbook saves a date without a time as midnight.
        cells = grid.sample.columns[found[0]][:200]
        if not any(date.seconds for date in filter(None, map(dates.parse_date, cells))):
            found = found + [at for at in clocks if abs(at - found[0]) == 1][-1:]
    if found[0] in clocks or found[1:] not in ([], *([at] for at in clocks)):
        cause = "--time takes a column of dates or ages, or a date column and a time-of-day column"
        raise column_error(grid, cause, "--time")
    return found


def is_wide(grid: Grid, unit: str | None) -> bool:
    return unit == WIDE and unit not in grid.names


def select_unit_columns(grid: Grid, unit: str | None) -> list[int]:
    if unit is None or (unit in (WIDE, SINGLE) and unit not in grid.names):
        return []
    return select_columns(grid, unit, "--unit")


def detect_unit_columns(grid: Grid, times: list[int], values: list[int]) -> list[int]:
    """The columns that name a row's unit or series.

    An uncertain column is included: the user notices split series, but not merged ones.
    """
    names, kinds = grid.names, grid.kinds
    unused = _unused_columns(grid, times + values)
    if {"_time", "_value"} <= set(names):
        return _influx_series_columns(grid, unused)
    found = [
        at
        for at in unused
        if names[at] in grid.source.tags
        or (_UNIT.fullmatch(fold_name(names[at])) and kinds[at] in (CellKind.TEXT, CellKind.NUMBER))
        or (_UNIT_IF_TEXT.fullmatch(fold_name(names[at])) and kinds[at] is not CellKind.NUMBER)
    ]
    if any(fold_name(names[at]) == "entity id" for at in found):  # from Home Assistant
        return found
    for at in unused:
        if at in found or kinds[at] is not CellKind.TEXT or is_generic_name(names[at]):
            continue
        cells = grid.sample.columns[at]
        repeats_names = sum(map(bool, cells)) > 0.9 * len(cells) and len(set(cells)) < len(cells)
        is_first = repeats_names and not found and not _STATUS.fullmatch(fold_name(names[at]))
        keys = times + found
        if is_first or _count_distinct(grid, [*keys, at]) > 1.1 * _count_distinct(grid, keys):
            found.append(at)
    return sorted(found)


def _influx_series_columns(grid: Grid, unused: list[int]) -> list[int]:
    by_name = {grid.names[at]: at for at in unused}
    by_name.pop("_value", None)
    result = by_name.pop("result", None)
    found = [by_name.pop(name) for name in ("_measurement", "_field") if name in by_name]
    found += by_name.values()  # the tags
    # The name of a query's result matters only if the export holds several results.
    if result is not None and varies(grid, result):
        found.append(result)
    return found


def detect_value_columns(grid: Grid, taken: list[int]) -> list[int]:
    """All other columns that hold numbers, or that may hold them further down."""
    unused = _unused_columns(grid, taken)
    numeric = set(grid.columns_of(CellKind.NUMBER, CellKind.BLANK))
    found = [at for at in unused if at in numeric or is_generic_name(grid.names[at])]
    for at in unused:
        cells = grid.sample.columns[at]
        holds_times = grid.kinds[at] is CellKind.DATE and len(set(cells)) > len(cells) / 2
        if holds_times and at - 1 in found and at + 1 in found:
            raise column_error(
                grid,
                f"{grid.quoted_name(at)} may hold other times for the readings after it. Say "
                "which columns belong together, with --time and --value",
                "--value",
            )
    left = [grid.quoted_name(at) for at in unused if at not in found and grid.names[at] != "result"]
    if left:
        grid.log.note(f"Columns left out, as they hold no numbers: {', '.join(left[:20])}")
    return found


def is_generic_name(name: str) -> bool:
    """Whether a column's name says nothing about its readings, like Home Assistant's 'state'."""
    return fold_name(name) in ("state", "value")


def is_row_number(grid: Grid, column: int) -> bool:
    if grid.kinds[column] is not CellKind.NUMBER or not grid.layout.header:
        return False
    cells = [cell for cell in grid.sample.columns[column][:50] if cell[:1].isdigit()]
    whole = all(re.fullmatch(r"\d+(\.0)?", cell.strip()) for cell in cells)
    named = _ROW_NUMBER.fullmatch(fold_name(grid.names[column]))
    return bool(named) and whole and len(set(cells)) == len(cells)


def varies(grid: Grid, column: int, *ignored: str) -> bool:
    """Whether any cell in the whole file differs from the column's first."""
    usual = {grid.sample.columns[column][0], *ignored}
    return any(set(block.columns[column]) - usual for block in grid.preview())


def _unused_columns(grid: Grid, taken: list[int]) -> list[int]:
    ignored = _INFLUX_BOOKKEEPING if {"_time", "table"} <= set(grid.names) else ()
    return [
        at
        for at, name in enumerate(grid.names)
        if at not in taken and name not in ignored and not is_row_number(grid, at)
    ]


def _count_distinct(grid: Grid, columns: list[int]) -> int:
    return len(set(zip(*(grid.sample.columns[at] for at in columns), strict=True)))
