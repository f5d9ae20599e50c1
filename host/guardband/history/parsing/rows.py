"""Steps that the readers of histories and of series share."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from guardband.domain.reading import Floats
from guardband.errors import UserError
from guardband.history.cells import label
from guardband.history.messages import ReadLog
from guardband.history.parsing.grid import Block, Grid

MAX_NAMES = 100_000
WIDE = "columns"  # as the unit: each value column is one
SINGLE = "none"  # as the unit: the whole file is one

Flags = NDArray[np.bool_]


class Names:
    """Numbers the names in some columns, in order of first appearance. A blank name is -1."""

    def __init__(self, grid: Grid, columns: Sequence[int]) -> None:
        self._grid, self._columns = grid, columns
        self._numbers: dict[tuple[str, ...], int] = {}

    @property
    def names(self) -> list[str]:
        return [" ".join(filter(None, parts)) for parts in self._numbers] or [""]

    def read(self, block: Block) -> NDArray[np.intp]:
        if not self._columns:
            return np.zeros(len(block.lines), np.intp)
        cells = list(zip(*(block.columns[at] for at in self._columns), strict=True))
        numbers = {written: self._number(written) for written in dict.fromkeys(cells)}
        if len(self._numbers) > MAX_NAMES:
            cause = f"more than the limit of {MAX_NAMES:,} names. Is --unit the right column?"
            raise self._grid.row_error(block.lines[-1], cause)
        return np.fromiter(map(numbers.__getitem__, cells), np.intp, len(cells))

    def _number(self, written: tuple[str, ...]) -> int:
        parts = tuple(map(_name, written))
        return self._numbers.setdefault(parts, len(self._numbers)) if any(parts) else -1


def _name(cell: str) -> str:
    """Programs that know only floats save unit 7 as 7.0 or 7.000000e+00."""
    name = label(cell)
    if re.fullmatch(r"[0-9]\.[0-9]+[eE]\+0[0-9]", name) and float(name).is_integer():
        return str(int(float(name)))
    whole = re.fullmatch(r"([0-9]+)[.,](00?|0{4,})", name)  # but 7.000 may be seven thousand
    return whole[1] if whole else name


def is_wide(grid: Grid, unit: str | None) -> bool:
    return unit == WIDE and unit not in grid.columns.names


def keys(grid: Grid, unit: str | None) -> list[int]:
    """The columns that --unit names."""
    if unit is None or (unit in (WIDE, SINGLE) and unit not in grid.columns.names):
        return []
    return grid.columns.several(unit, "--unit")


def skip(log: ReadLog, block: Block, rows: Flags, cause: str, column: int | None = None) -> None:
    if rows.any():
        first = int(rows.argmax())
        cell = "" if column is None else block.columns[column][first].strip()
        log.skip(cause, int(rows.sum()), block.lines[first], cell)


def filled(block: Block, column: int) -> Flags:
    return np.array([bool(cell.strip()) for cell in block.columns[column]])


def placed(grid: Grid, block: Block, units: NDArray, times: Floats, time_column: int) -> Flags:
    """The rows that have a unit and a time. The others are counted."""
    timed = ~np.isnan(times)
    skip(grid.log, block, ~timed, "no readable time", time_column)
    skip(grid.log, block, timed & (units < 0), "no unit")
    return timed & (units >= 0)


def find_repeats(times: NDArray, values: Floats) -> tuple[Flags, Flags]:
    """In sorted rows: those that repeat the time before, and of these, those that differ."""
    repeats = np.r_[False, times[1:] == times[:-1]]
    firsts = np.maximum.accumulate(np.where(repeats, 0, np.arange(len(times))))
    same = (values == values[firsts]) | (np.isnan(values) & np.isnan(values[firsts]))
    differs = ~same.reshape(len(times), -1).all(axis=1)
    return repeats, differs


def count_repeats(grid: Grid, repeats: Flags, differs: Flags, lines: NDArray[np.int64]) -> None:
    for rows, cause in (
        (repeats & ~differs, "a copy of an earlier row"),
        (differs, "another reading at the time of an earlier row, which was kept"),
    ):
        if rows.any():
            grid.log.skip(cause, int(rows.sum()), int(lines[rows].min()))


def directions(units: NDArray, times: Floats) -> set[float]:
    """1 if some unit's time ever steps forward from row to row, and -1 if back."""
    order = np.argsort(units, kind="stable")
    steps = np.sign(np.diff(times[order]))[np.diff(units[order]) == 0]
    return {sign for sign in (-1.0, 1.0) if (steps == sign).any()}


def refuse_if_mixed(grid: Grid, clashes: int, rows: int, line: int) -> None:
    """Times that start again, with other readings, belong to another machine or life."""
    if clashes > max(2, rows // 4):
        raise grid.row_error(
            line,
            f"this and {clashes - 1:,} more rows give other readings for times already seen. "
            "If they belong to other machines or lives, name the column that says so with "
            f"--unit; if the times are only coarse, say --unit {SINGLE}; if the clocks went back, "
            "give --time-zone",
        )


def nothing_read(grid: Grid) -> UserError:
    return UserError(". ".join([f"{grid.name} has no readings", *grid.log.lines()]))
