"""Tell which columns name a series and which hold readings, where the user has not said."""

import re

from guardband.history.cells import Kind, fold_name
from guardband.history.messages import quoted
from guardband.history.parsing.grid import Grid

_KEY = re.compile(
    r"(unit|machine|asset|engine|specimen|device|serial|equipment)( ?(id|no|nr|number|name))?"
    r"|(entity|sensor|channel|tag|node|series) ?(id|name)|id"
)
_WORDED_KEY = re.compile(r"entity|series|sensor|channel|tags?|name|metric|field|measurement|host")
_REMARK = re.compile(r".*\b(status|state|quality|notes?|comments?|log?|flags?|events?|mode)\b.*")
_VALUE = re.compile(r"state|value")
_ROW_NUMBER = re.compile(r"#|no|nr|row|record|index|id|column 1|unnamed 0")
_FLUX_OWN = ("column 1", "table", "_start", "_stop")


def is_row_number(grid: Grid, column: int) -> bool:
    if grid.kinds[column] is not Kind.NUMBER or not grid.columns.has_header:
        return False
    cells = [cell for cell in grid.sample.columns[column][:50] if cell[:1].isdigit()]
    counts = all(re.fullmatch(r"\d+(\.0)?", cell.strip()) for cell in cells)
    named = _ROW_NUMBER.fullmatch(fold_name(grid.columns.names[column]))
    return bool(named) and counts and len(set(cells)) == len(cells)


def is_value_name(name: str) -> bool:
    """A name that says nothing of its own, like Home Assistant's 'state'."""
    return bool(_VALUE.fullmatch(fold_name(name)))


def _free(grid: Grid, taken: list[int]) -> list[int]:
    names = grid.columns.names
    own = _FLUX_OWN if {"_time", "table"} <= set(names) else ()
    return [
        at
        for at, name in enumerate(names)
        if at not in taken and name not in own and not is_row_number(grid, at)
    ]


def key_columns(grid: Grid, times: list[int], values: list[int]) -> list[int]:
    """In doubt a column splits the series: that shows in the result, and mixing them does not."""
    names, kinds = grid.columns.names, grid.kinds
    free = _free(grid, times + values)
    if {"_time", "_value"} <= set(names):
        # A query's result has a name of its own only where one export holds several.
        results = [at for at in free if names[at] == "result" and _varies(grid, at)]
        first = [at for own in ("_measurement", "_field") for at in free if names[at] == own]
        tags = [at for at in free if at not in first and names[at] not in ("_value", "result")]
        return first + tags + results
    keys = [
        at
        for at in free
        if names[at] in grid.tags
        or (_KEY.fullmatch(fold_name(names[at])) and kinds[at] in (Kind.TEXT, Kind.NUMBER))
        or (_WORDED_KEY.fullmatch(fold_name(names[at])) and kinds[at] is not Kind.NUMBER)
    ]
    if any(fold_name(names[at]) == "entity id" for at in keys):
        return keys
    for at in free:
        if at in keys or kinds[at] is not Kind.TEXT or is_value_name(names[at]):
            continue
        cells = grid.sample.columns[at]
        full = sum(map(bool, cells)) > 0.9 * len(cells) and len(set(cells)) < len(cells)
        names_things = full and not keys and not _REMARK.fullmatch(fold_name(names[at]))
        if names_things or _distinct(grid, [*times, *keys, at]) > 1.1 * _distinct(
            grid, times + keys
        ):
            keys.append(at)
    return sorted(keys)


def _distinct(grid: Grid, columns: list[int]) -> int:
    return len(set(zip(*(grid.sample.columns[at] for at in columns), strict=True)))


def _varies(grid: Grid, column: int) -> bool:
    first = grid.sample.columns[column][0]
    return any(set(block.columns[column]) != {first} for block in grid.preview())


def value_columns(grid: Grid, taken: list[int]) -> list[int]:
    """All that hold numbers, or may further down."""
    names = grid.columns.names
    free = _free(grid, taken)
    found = [
        at for at in free if grid.kinds[at] in (Kind.NUMBER, Kind.BLANK) or is_value_name(names[at])
    ]
    for at in free:
        cells = grid.sample.columns[at]
        varied = grid.kinds[at] is Kind.DATE and len(set(cells)) > len(cells) / 2
        if varied and at - 1 in found and at + 1 in found:
            raise grid.columns.refusal(
                f"{quoted(names[at])} may hold other times for the readings after it. Say which "
                "columns belong together, with --time and --value",
                "--value",
            )
    if left := [quoted(names[at]) for at in free if at not in found and names[at] != "result"]:
        grid.log.note(f"Columns left out, as they hold no numbers: {', '.join(left[:20])}")
    return found
