"""Cells to numbers, under the decimal mark that the file shows."""

import math
import re
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from functools import cached_property
from itertools import islice

import numpy as np

from guardband.domain.reading import Floats
from guardband.history.cells import Kind, split_number
from guardband.history.messages import quoted
from guardband.history.options import AmbiguousFile
from guardband.history.parsing.grid import Block, Grid

_EITHER = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")  # a little over one, or over a thousand
_STAND_INS = (-888.88, -999, -999.9, -999.99, -9999, -99999)
_MULTIPLES = ("k", "K", "M", "Mil", "Bil", "Tri")
_OTHER = {".": ",", ",": "."}
_NAMES = {".": "point", ",": "comma"}
_WELL_FORMED = {
    ".": re.compile(r"(\d*|[1-9]\d{0,2}(,\d\d)*(,\d{3})+)(\.\d*)?"),
    ",": re.compile(r"(\d*|[1-9]\d{0,2}(\.\d{3})+)(,\d*)?"),
}


def _signs(cells: Iterable[str]) -> set[str]:
    """What the cells show: a decimal "." or ",", "grouped" thousands, or small "whole" numbers."""
    signs = set()
    for parts in filter(None, map(split_number, set(cells))):
        _, digits, power, _ = parts
        if digits.isdigit():
            signs.add("whole")
        elif power or not _EITHER.fullmatch(digits):
            for mark, pattern in _WELL_FORMED.items():
                if pattern.fullmatch(digits):
                    signs |= {mark, "grouped"} if _OTHER[mark] in digits else {mark}
                    break
    return signs


class Numbers:
    """Reads the numeric columns of one grid. What is no finite number becomes NaN."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._given = {"point": ".", "comma": ",", None: None}[grid.options.decimal]
        self._missing = grid.options.stand_ins()
        self._marks: dict[int, str] = {}
        self._units: dict[int, str] = {}

    def is_stand_in(self, cell: str) -> bool:
        with suppress(ValueError):
            return float(cell.replace(",", ".")) in self._missing
        return False

    def unit(self, column: int) -> str:
        """What the cells that have been read write beside their numbers, if anything."""
        return self._units.get(column, "")

    def read(self, block: Block, column: int) -> Floats:
        values = self._read(block, column)
        values[np.isin(values, self._missing)] = np.nan
        if (stand_ins := np.flatnonzero(np.isin(values, _STAND_INS))).size:
            name, stand_in = quoted(self._grid.columns.names[column]), values[stand_ins].min()
            self._grid.log.note(
                f"{name} holds {stand_in:g}, which is read as a number. "
                f"If it stands for no reading, say --missing={stand_in:g}"
            )
        return values

    def _read(self, block: Block, column: int) -> Floats:
        cells = block.columns[column]
        text = "\n".join(cells)
        if column not in self._marks and ("." in text or "," in text):
            self._settle_mark(block, column)
        mark = self._marks.get(column, ".")
        if _OTHER[mark] not in text and "_" not in text and not self._units.get(column):
            plain = cells if mark == "." else [cell.replace(",", ".") for cell in cells]
            try:
                values = np.array([cell or "nan" for cell in plain], dtype=float)
            except ValueError:
                pass
            else:
                if np.isfinite(values).any():
                    self._units[column] = ""
                return np.where(np.isfinite(values), values, np.nan)
        if column not in self._units:
            self._settle_unit(cells, column)
        known: dict[str, float] = {}
        for line, cell in zip(block.lines, cells, strict=True):
            if cell not in known:
                known[cell] = self._number(cell, line, column)
        return np.array([known[cell] for cell in cells])

    def _number(self, cell: str, line: int, column: int) -> float:
        if not (parts := split_number(cell)):
            return math.nan
        sign, digits, power, unit = parts
        name, mark = self._grid.columns.names[column], self._marks.get(column, ".")
        usual = self._units.get(column, "")
        if unit.strip() != usual:
            # Among plain numbers, '1.2 K' is a shortened one, but '4K' is a word.
            shortened = unit.strip() in _MULTIPLES and (unit[0] == " " or not digits.isdigit())
            if not usual and not shortened:
                return math.nan
            if digits.strip("0.,"):  # zero is zero in any unit
                raise self._grid.row_error(
                    line,
                    f"{quoted(cell)} is not in the unit of the rest of {quoted(name)} "
                    f"({usual or 'none'}). Give the column one unit (in Grafana, export without "
                    "'Formatted data')",
                )
        if not _WELL_FORMED[mark].fullmatch(digits):
            if not _WELL_FORMED[_OTHER[mark]].fullmatch(digits):
                return math.nan
            cause = f"{quoted(cell)} does not fit the decimal {_NAMES[mark]} of {quoted(name)}"
            raise self._grid.row_error(line, cause)
        if _OTHER[mark] in digits and _EITHER.fullmatch(digits) and not self._given:
            # Among 0.5 and 1.5, a lone 1,234 is more likely a slip than a thousand.
            signs = self._all_signs[column]
            if mark in signs and "grouped" not in signs:
                raise self._doubt(cell, line)
        value = float(sign + digits.replace(_OTHER[mark], "").replace(mark, ".") + power)
        return value if math.isfinite(value) else math.nan

    def _settle_unit(self, cells: Iterable[str], column: int) -> None:
        units = Counter(parts[3].strip() for parts in map(split_number, cells) if parts)
        if units:
            self._units[column] = unit = units.most_common(1)[0][0]
            if unit:
                name = quoted(self._grid.columns.names[column])
                self._grid.log.note(f"The numbers in {name} are in {quoted(unit)}")

    def _settle_mark(self, block: Block, column: int) -> None:
        """By this column, or else by its neighbours, the delimiter or the rest of the file."""
        candidates = (
            (line, cell, parts[1])
            for line, cell in zip(block.lines, block.columns[column], strict=True)
            if ("." in cell or "," in cell) and (parts := split_number(cell))
            if not parts[1].isdigit()
        )
        if not (marked := list(islice(candidates, 200))):
            return
        votes = Counter(sign for _, cell, _ in marked for sign in _signs([cell]))
        mark = self._given or max(_OTHER, key=votes.__getitem__)
        if not self._given and not votes[mark]:
            commas = [entry for entry in marked if "," in entry[2]]
            line, cell, _ = (commas or marked)[0]
            if not (found := self._mark_from_afar(column, bool(commas))):
                raise self._doubt(cell, line)
            mark = found
        self._marks[column] = mark

    def _mark_from_afar(self, column: int, commas: bool) -> str | None:
        delimiter = self._grid.layout.delimiter
        if not commas and delimiter in ", " and "," not in self._sample_marks:
            return "."
        signs = self._all_signs[column]
        everywhere = set().union(*self._all_signs.values())
        for shown in (signs & set(_OTHER), everywhere & set(_OTHER)):
            if len(shown) == 1:
                return shown.pop()
        # Three decimals on every number are common; 250 beside 1.000 may be a count.
        if not commas and delimiter != ";" and "whole" not in signs and "," not in everywhere:
            return "."
        return None

    @cached_property
    def _numeric(self) -> list[int]:
        kinds = enumerate(self._grid.kinds)
        return [at for at, kind in kinds if kind in (Kind.NUMBER, Kind.BLANK)]

    @cached_property
    def _sample_marks(self) -> set[str]:
        columns = self._grid.sample.columns
        return _signs(cell for at in self._numeric for cell in columns[at] if "," in cell)

    @cached_property
    def _all_signs(self) -> dict[int, set[str]]:
        """One pass over the whole file, made only if there is a doubt."""
        signs: dict[int, set[str]] = {at: set() for at in range(len(self._grid.kinds))}
        for block in self._grid.preview():
            for at in self._numeric:
                if "grouped" not in signs[at]:
                    signs[at] |= _signs(block.columns[at])
        return signs

    def _doubt(self, cell: str, line: int) -> AmbiguousFile:
        doubt = f"the mark in {quoted(cell)} may set off decimals or thousands"
        return AmbiguousFile(f"{self._grid.place(line)}: {doubt}", "decimal", "point", "comma")
