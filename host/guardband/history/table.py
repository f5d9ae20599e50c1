"""A small table held whole: lifetimes, a waveform recording, a list of parts."""

import re
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np

from guardband.domain.reading import Floats
from guardband.errors import UserError
from guardband.history.cells import Kind, is_missing, label
from guardband.history.messages import quoted
from guardband.history.options import NO_OPTIONS, ReadOptions
from guardband.history.parsing.grid import Block, Grid, open_grid
from guardband.history.parsing.numbers import Numbers

MAX_CELLS = 5_000_000
_UNIT = re.compile(r"[(\[\uff08]([^()\[\]]{1,20})[)\]\uff09]$")


def read_table(path: str | Path, options: ReadOptions = NO_OPTIONS) -> "SmallTable":
    with open_grid(path, options) as grid:
        grid.hold(MAX_CELLS)
        return SmallTable(grid)


class SmallTable:
    """Columns count from 0 here, and from 1 for the user."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._blocks: list[Block] = list(grid.preview())
        self._numbers = Numbers(grid)
        self.names = grid.columns.names
        self.has_header = grid.columns.has_header
        self.lines = [line for block in self._blocks for line in block.lines]
        self.log = grid.log

    def __len__(self) -> int:
        return len(self.lines)

    def find(self, name: str) -> int | None:
        """Also under a heading that adds a unit, as 'Time (h)' does."""
        columns = self._grid.columns
        if (found := columns.find(name)) is not None:
            return found
        return replace(columns, names=[_UNIT.sub("", own) for own in self.names]).find(name)

    def column(self, spec: str | int, flag: str = "this option") -> int:
        found = None if str(spec).strip().isdigit() else self.find(str(spec))
        return self._grid.columns.one(spec, flag) if found is None else found

    def unit(self, column: int) -> str:
        """Of the numbers that have been read: from the cells, or else from the heading."""
        in_heading = _UNIT.search(self.names[column])
        return self._numbers.unit(column) or (in_heading[1].strip() if in_heading else "")

    def is_dated(self, column: int) -> bool:
        return self._grid.kinds[column] is Kind.DATE

    def numeric_columns(self) -> list[int]:
        return [at for at, kind in enumerate(self._grid.kinds) if kind is Kind.NUMBER]

    def texts(self, column: int) -> list[str]:
        return list(map(label, chain.from_iterable(b.columns[column] for b in self._blocks)))

    def numbers(self, column: int, *, required: bool = False) -> Floats:
        """A missing value is NaN, unless it is `required`. Other text is always a mistake."""
        values = np.concatenate([self._numbers.read(block, column) for block in self._blocks])
        gaps = np.flatnonzero(np.isnan(values)).tolist()
        cells = self.texts(column) if gaps else []
        for row in gaps:
            if required or not (is_missing(cells[row]) or self._numbers.is_stand_in(cells[row])):
                found = quoted(cells[row]) if cells[row] else "nothing"
                raise self.row_error(row, f"{quoted(self.names[column])} has {found}, not a number")
        return values

    def row_error(self, row: int, cause: str) -> UserError:
        """An error that names the file's own number for this row."""
        return self._grid.row_error(self.lines[row], cause)

    mistake = row_error  # SHIM
    remarks = property(lambda self: self.log)  # SHIM


Table = SmallTable  # SHIM
