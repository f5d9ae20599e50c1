"""Columns of numbers, with a decimal point or comma, thousands separators and a unit."""

import math
import re
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from functools import cached_property
from itertools import islice

import numpy as np

from guardband.domain.reading import Floats
from guardband.history.cells import CellKind, split_number
from guardband.history.messages import quoted
from guardband.history.options import AmbiguousFile
from guardband.history.parsing.grid import Block, Grid

_AMBIGUOUS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")  # 1.234: a little over one, or over a thousand
_COMMON_MISSING_VALUES = (-888.88, -999, -999.9, -999.99, -9999, -99999)
_MULTIPLIERS = ("k", "K", "M", "Mil", "Bil", "Tri")

# Each of these is by decimal mark.
_THOUSANDS_SEPARATOR = {".": ",", ",": "."}
_MARK_NAME = {".": "point", ",": "comma"}
_WELL_FORMED = {
    ".": re.compile(r"(\d*|[1-9]\d{0,2}(,\d\d)*(,\d{3})+)(\.\d*)?"),
    ",": re.compile(r"(\d*|[1-9]\d{0,2}(\.\d{3})+)(,\d*)?"),
}


def _evidence(cells: Iterable[str]) -> set[str]:
    """What the cells prove: a decimal "." or ",", "grouped" thousands, or "whole" numbers."""
    evidence = set()
    for _, digits, exponent, _ in filter(None, map(split_number, set(cells))):
        if digits.isdigit():
            evidence.add("whole")
        elif exponent or not _AMBIGUOUS.fullmatch(digits):
            for mark, pattern in _WELL_FORMED.items():
                if pattern.fullmatch(digits):
                    grouped = _THOUSANDS_SEPARATOR[mark] in digits
                    evidence |= {mark, "grouped"} if grouped else {mark}
                    break
    return evidence


class NumberReader:
    """Reads the numeric columns of one grid. A cell without a finite number becomes NaN."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._given_mark = {"point": ".", "comma": ",", None: None}[grid.source.options.decimal]
        self._missing = grid.source.options.missing_values()
        self._marks: dict[int, str] = {}  # the decimal mark of each column, once it is known
        self.units: dict[int, str] = {}  # what each column that was read has beside its numbers

    def is_missing_value(self, cell: str) -> bool:
        with suppress(ValueError):
            return float(cell.replace(",", ".")) in self._missing
        return False

    def read(self, block: Block, column: int) -> Floats:
        values = self._read(block, column)
        if self._missing:
            values[np.isin(values, self._missing)] = np.nan
        low = values[values <= max(_COMMON_MISSING_VALUES)]
        if low.size and (suspects := low[np.isin(low, _COMMON_MISSING_VALUES)]).size:
            self._grid.log.note(
                f"{self._grid.quoted_name(column)} holds {suspects.min():g}, which is read as a "
                f"number. If it stands for no reading, say --missing={suspects.min():g}"
            )
        return values

    def _read(self, block: Block, column: int) -> Floats:
        cells = block.columns[column]
        text = "\n".join(cells)
        if column not in self._marks and ("." in text or "," in text):
            self._find_mark(block, column)
        mark = self._marks.get(column, ".")
        # The fast path, for plain numbers. It must not see "1_0", which Python reads as 10.
        if (
            _THOUSANDS_SEPARATOR[mark] not in text
            and "_" not in text
            and not self.units.get(column)
        ):
            with_points = cells if mark == "." else [cell.replace(",", ".") for cell in cells]
            with suppress(ValueError):
                values = np.array([cell or "nan" for cell in with_points], dtype=float)
                if np.isfinite(values).any():
                    self.units[column] = ""
                return np.where(np.isfinite(values), values, np.nan)
        if column not in self.units:
            self._find_unit(cells, column)
        parsed: dict[str, float] = {}
        for line, cell in zip(block.lines, cells, strict=True):
            if cell not in parsed:
                parsed[cell] = self._parse(cell, line, column)
        return np.array([parsed[cell] for cell in cells])

    def _parse(self, cell: str, line: int, column: int) -> float:
        if not (parts := split_number(cell)):
            return math.nan
        sign, digits, exponent, unit = parts
        grid, mark, usual = self._grid, self._marks.get(column, "."), self.units.get(column, "")
        separator = _THOUSANDS_SEPARATOR[mark]
        if unit.strip() != usual:
            # Among plain numbers, '1.2 K' is an abbreviated number, but '4K' is a word.
            abbreviated = unit.strip() in _MULTIPLIERS and (unit[0] == " " or not digits.isdigit())
            if not usual and not abbreviated:
                return math.nan
            if digits.strip("0.,"):  # zero is zero in any unit
                raise grid.source.row_error(
                    line,
                    f"{quoted(cell)} is not in the unit of the rest of {grid.quoted_name(column)} "
                    f"({usual or 'none'}). Give the column one unit (in Grafana, export without "
                    "'Formatted data')",
                )
        if not _WELL_FORMED[mark].fullmatch(digits):
            if not _WELL_FORMED[separator].fullmatch(digits):
                return math.nan
            rule = f"the decimal {_MARK_NAME[mark]} of {grid.quoted_name(column)}"
            raise grid.source.row_error(line, f"{quoted(cell)} does not fit {rule}")
        if separator in digits and _AMBIGUOUS.fullmatch(digits) and not self._given_mark:
            # Among 0.5 and 1.5, a single 1,234 is more likely a typing error than a thousand.
            evidence = self._evidence_by_column[column]
            if mark in evidence and "grouped" not in evidence:
                raise self._ask_for_mark(cell, line)
        value = float(sign + digits.replace(separator, "").replace(mark, ".") + exponent)
        return value if math.isfinite(value) else math.nan

    def _find_unit(self, cells: Iterable[str], column: int) -> None:
        if units := Counter(parts[3].strip() for parts in map(split_number, cells) if parts):
            self.units[column] = unit = units.most_common(1)[0][0]
            if unit:
                name = self._grid.quoted_name(column)
                self._grid.log.note(f"The numbers in {name} are in {quoted(unit)}")

    def _find_mark(self, block: Block, column: int) -> None:
        """Find a column's decimal mark from its first 200 numbers that have a point or comma."""
        candidates = (
            (line, cell, parts[1])
            for line, cell in zip(block.lines, block.columns[column], strict=True)
            if ("." in cell or "," in cell) and (parts := split_number(cell))
            if not parts[1].isdigit()
        )
        if not (marked := list(islice(candidates, 200))):
            return
        votes = Counter(found for _, cell, _ in marked for found in _evidence([cell]))
        mark = self._given_mark or max(".,", key=votes.__getitem__)
        if not self._given_mark and not votes[mark]:
            with_commas = [entry for entry in marked if "," in entry[2]]
            if not (found := self._mark_from_file(column, bool(with_commas))):
                line, cell, _ = (with_commas or marked)[0]
                raise self._ask_for_mark(cell, line)
            mark = found
        self._marks[column] = mark

    def _mark_from_file(self, column: int, has_commas: bool) -> str | None:
        """The decimal mark that the delimiter, later rows or other columns show, if they do."""
        delimiter = self._grid.layout.delimiter
        if not has_commas and delimiter in ", " and "," not in self._sample_evidence:
            return "."
        in_column = self._evidence_by_column[column]
        in_file = set().union(*self._evidence_by_column)
        for marks in (in_column & {".", ","}, in_file & {".", ","}):
            if len(marks) == 1:
                return marks.pop()
        # Three decimals on every number are common, but 1.000 beside 250 may be a thousand.
        if not has_commas and delimiter != ";" and "whole" not in in_column and "," not in in_file:
            return "."
        return None

    @cached_property
    def _sample_evidence(self) -> set[str]:
        """From the numbers with a comma in the first block."""
        numeric = self._grid.columns_of(CellKind.NUMBER, CellKind.BLANK)
        columns = self._grid.sample.columns
        return _evidence(cell for at in numeric for cell in columns[at] if "," in cell)

    @cached_property
    def _evidence_by_column(self) -> list[set[str]]:
        """This takes a pass over the whole file, so it is used only for an ambiguous number."""
        evidence: list[set[str]] = [set() for _ in self._grid.names]
        numeric = self._grid.columns_of(CellKind.NUMBER, CellKind.BLANK)
        for block in self._grid.preview():
            for at in numeric:
                if "grouped" not in evidence[at]:
                    evidence[at] |= _evidence(block.columns[at])
        return evidence

    def _ask_for_mark(self, cell: str, line: int) -> AmbiguousFile:
        cause = f"the separator in {quoted(cell)} may mark decimals or thousands"
        return self._grid.source.row_question(line, cause, "decimal", "point", "comma")
