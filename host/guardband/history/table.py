"""Read a small table into memory: lifetimes, a waveform recording, a list of parts."""

import re
from pathlib import Path

import numpy as np

from guardband.domain.reading import Floats
from guardband.errors import UserError
from guardband.history.cells import CellKind, clean_name, is_missing
from guardband.history.formats.detect import open_source
from guardband.history.messages import quoted
from guardband.history.options import NO_OPTIONS, ReadOptions
from guardband.history.parsing.columns import find_name, select_column
from guardband.history.parsing.grid import Grid
from guardband.history.parsing.numbers import NumberReader

MAX_CELLS = 5_000_000
_UNIT_IN_HEADING = re.compile(r"[(\[\uff08]([^()\[\]]{1,20})[)\]\uff09]$")


def read_table(path: str | Path, options: ReadOptions = NO_OPTIONS) -> "SmallTable":
    with open_source(path, options) as source:
        return SmallTable(Grid(source))


class SmallTable:
    """Rows and columns count from 0 here, and from 1 for the user."""

    def __init__(self, grid: Grid) -> None:
        grid.load(MAX_CELLS)
        self._grid = grid
        self._numbers = NumberReader(grid)
        self.names = grid.names
        self.has_header = bool(grid.layout.header)
        self.lines = [line for block in grid.preview() for line in block.lines]
        self.log = grid.log

    def __len__(self) -> int:
        return len(self.lines)

    def find(self, name: str) -> int | None:
        """The column with this name. Its heading may add a unit, as in 'Time (h)'."""
        if (found := find_name(self.names, name)) is not None:
            return found
        return find_name([_UNIT_IN_HEADING.sub("", heading) for heading in self.names], name)

    def column(self, spec: str | int, flag: str = "this option") -> int:
        """The column that the user gives for `flag`, by its name or number."""
        found = None if str(spec).strip().isdigit() else self.find(str(spec))
        return select_column(self._grid, spec, flag) if found is None else found

    def unit(self, column: int) -> str:
        """The unit in the cells, once `numbers` has read them, or else the unit in the heading."""
        in_heading = _UNIT_IN_HEADING.search(self.names[column])
        return self._numbers.units.get(column) or (in_heading[1].strip() if in_heading else "")

    def is_dated(self, column: int) -> bool:
        return self._grid.kinds[column] is CellKind.DATE

    def numeric_columns(self) -> list[int]:
        return self._grid.columns_of(CellKind.NUMBER)

    def texts(self, column: int) -> list[str]:
        return [
            clean_name(cell) for block in self._grid.preview() for cell in block.columns[column]
        ]

    def numbers(self, column: int, *, required: bool = False) -> Floats:
        """A missing value is NaN, or an error if `required`. Other text is always an error."""
        values = np.concatenate([self._numbers.read(each, column) for each in self._grid.preview()])
        gaps = np.flatnonzero(np.isnan(values)).tolist()
        cells = self.texts(column) if gaps else []
        for row in gaps:
            cell = cells[row]
            if required or not (is_missing(cell) or self._numbers.is_missing_value(cell)):
                found = quoted(cell) if cell else "nothing"
                raise self.row_error(row, f"{quoted(self.names[column])} has {found}, not a number")
        return values

    def row_error(self, row: int, cause: str) -> UserError:
        """An error that gives the row's number in the file."""
        return self._grid.source.row_error(self.lines[row], cause)
