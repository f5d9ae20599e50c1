"""What the readers of histories and of series share: each row's unit and time, and repeats."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from guardband.domain.reading import Floats
from guardband.errors import UserError
from guardband.history.cells import clean_name
from guardband.history.messages import ReadLog
from guardband.history.parsing.columns import SINGLE
from guardband.history.parsing.grid import Block, Grid
from guardband.history.parsing.times import TimeReader

MAX_NAMES = 100_000

Mask = NDArray[np.bool_]


class NameReader:
    """Numbers the names in some columns, in order of first appearance. A blank name gets -1."""

    def __init__(self, grid: Grid, columns: Sequence[int]) -> None:
        self._grid, self._columns = grid, columns
        self._numbers: dict[tuple[str, ...], int] = {}

    @property
    def names(self) -> list[str]:
        return [" ".join(filter(None, parts)) for parts in self._numbers] or [""]

    def read(self, block: Block) -> NDArray[np.intp]:
        if not self._columns:
            return np.zeros(len(block.lines), np.intp)
        rows = list(zip(*(block.columns[at] for at in self._columns), strict=True))
        numbers = {cells: self._number(cells) for cells in dict.fromkeys(rows)}
        if len(self._numbers) > MAX_NAMES:
            cause = f"more than the limit of {MAX_NAMES:,} names. Is --unit the right column?"
            raise self._grid.source.row_error(block.lines[-1], cause)
        return np.fromiter(map(numbers.__getitem__, rows), np.intp, len(rows))

    def _number(self, cells: tuple[str, ...]) -> int:
        parts = tuple(map(_unit_name, cells))
        return self._numbers.setdefault(parts, len(self._numbers)) if any(parts) else -1


def _unit_name(cell: str) -> str:
    """Programs that know only floats save unit 7 as 7.0 or 7.000000e+00."""
    name = clean_name(cell)
    if re.fullmatch(r"[0-9]\.[0-9]+[eE]\+0[0-9]", name) and float(name).is_integer():
        return str(int(float(name)))
    whole = re.fullmatch(r"([0-9]+)[.,](00?|0{4,})", name)  # but 7.000 may be seven thousand
    return whole[1] if whole else name


def read_keys(
    block: Block, names: NameReader, time_reader: TimeReader, log: ReadLog
) -> tuple[NDArray[np.intp], Floats, Mask]:
    """Each row's unit and time, and whether the row is usable. The other rows are logged."""
    units = names.read(block)
    times = time_reader.read(block, units)
    has_time = ~np.isnan(times)
    log_skipped(log, block, ~has_time, "no readable time", time_reader.columns[0])
    log_skipped(log, block, has_time & (units < 0), "no unit")
    return units, times, has_time & (units >= 0)


def log_skipped(
    log: ReadLog, block: Block, rows: Mask, cause: str, column: int | None = None
) -> None:
    if rows.any():
        first = int(rows.argmax())
        cell = "" if column is None else block.columns[column][first].strip()
        log.skip(cause, int(rows.sum()), block.lines[first], cell)


def is_filled(block: Block, column: int) -> Mask:
    return np.array([bool(cell.strip()) for cell in block.columns[column]])


def find_repeats(times: NDArray, values: Floats) -> tuple[Mask, Mask]:
    """In sorted rows: those that repeat a time, and those of them that have other values."""
    repeats = np.r_[False, times[1:] == times[:-1]]
    firsts = np.maximum.accumulate(np.where(repeats, 0, np.arange(len(times))))
    same = (values == values[firsts]) | (np.isnan(values) & np.isnan(values[firsts]))
    return repeats, ~same.reshape(len(times), -1).all(axis=1)


def log_repeats(log: ReadLog, repeats: Mask, conflicts: Mask, lines: NDArray[np.int64]) -> None:
    for rows, cause in (
        (repeats & ~conflicts, "a copy of an earlier row"),
        (conflicts, "another reading at the time of an earlier row, which was kept"),
    ):
        if rows.any():
            log.skip(cause, int(rows.sum()), int(lines[rows].min()))


def time_directions(units: NDArray, times: Floats) -> set[float]:
    """Holds 1 if any unit's time ever steps forward from row to row, and -1 if it steps back."""
    order = np.argsort(units, kind="stable")
    steps = np.sign(np.diff(times[order]))[np.diff(units[order]) == 0]
    return {sign for sign in (-1.0, 1.0) if (steps == sign).any()}


def check_conflicts(grid: Grid, conflicts: int, rows: int, first_line: int) -> None:
    """Many different readings at the same times must come from several machines or lives."""
    if conflicts > max(2, rows // 4):
        raise grid.source.row_error(
            first_line,
            f"this and {conflicts - 1:,} more rows give other readings for times already seen. "
            "If they belong to other machines or lives, name the column that says so with "
            f"--unit; if the times are only coarse, say --unit {SINGLE}; if the clocks went back, "
            "give --time-zone",
        )


def no_readings_error(grid: Grid) -> UserError:
    return UserError(". ".join([f"{grid.source.name} has no readings", *grid.log.lines()]))
