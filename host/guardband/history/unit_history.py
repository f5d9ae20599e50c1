"""Read the history of each unit (a machine, or one life of it) into arrays for the learner."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from guardband.domain.reading import Floats
from guardband.history.cells import CellKind
from guardband.history.formats.detect import open_source
from guardband.history.formats.source import Progress, file_stem
from guardband.history.messages import ReadLog, quoted
from guardband.history.options import NO_OPTIONS, ReadOptions
from guardband.history.parsing import columns, rows
from guardband.history.parsing.grid import Block, Grid
from guardband.history.parsing.numbers import NumberReader
from guardband.history.parsing.times import AGES, TimeAxis, TimeReader

MAX_NUMBERS = 50_000_000
ENDINGS = ("failed", "serviced", "running")  # in a column named `ending`, as `export` writes it

# The reader collects all rows in one array, with these columns. The values follow the regimes.
_LINE, _UNIT, _TIME, _REGIMES = range(4)


@dataclass(frozen=True)
class UnitHistory:
    """`values` and `regimes` have a row for each time, and a column for each name."""

    name: str
    times: Floats  # strictly rising
    values: Floats  # NaN in gaps, but never in a whole row
    regimes: Floats  # without gaps
    ending: str | None = None  # one of ENDINGS, if the file gives it


@dataclass(frozen=True)
class History:
    units: list[UnitHistory]  # in order of first appearance
    time_name: str
    value_names: list[str]
    regime_names: list[str]
    time_axis: TimeAxis
    log: ReadLog
    regime_labels: dict[str, list[str]] = field(default_factory=dict)  # what 0, 1, ... stand for


def read_history(
    path: str | Path,
    *,
    unit: str | None = None,
    time: str | None = None,
    value: str | None = None,
    regime: str | None = None,
    options: ReadOptions = NO_OPTIONS,
    progress: Progress | None = None,
) -> History:
    """Read the named columns. Rows without a unit, time, regime or any value go into the log."""
    with open_source(path, options) as source:
        return _HistoryReader(Grid(source), unit, time, value, regime).read(progress)


class _HistoryReader:
    def __init__(
        self, grid: Grid, unit: str | None, time: str | None, value: str | None, regime: str | None
    ) -> None:
        self.grid = grid
        self.wide = columns.is_wide(grid, unit)
        self.unit_columns = columns.select_unit_columns(grid, unit)
        self.units_known = unit is not None
        times = columns.time_columns(grid, time)
        regimes = [] if regime is None else columns.select_columns(grid, regime, "--regime")
        if both := set(self.unit_columns) & set(times):
            cause = f"{grid.quoted_name(both.pop())} cannot be both the unit and the time"
            raise columns.column_error(grid, cause, "--unit")
        self.regime_columns = regimes
        self.value_columns = self._find_value_columns(value, self.unit_columns + times + regimes)
        if unit is None:
            self._check_single_unit(times)
        self.numbers = NumberReader(grid)
        self.times = TimeReader(grid, times, self.numbers, AGES)
        self.units = rows.NameReader(grid, self.unit_columns)
        self.ending_column = self._find_ending_column()
        self.endings: dict[str, str] = {}
        self.labels = {
            at: rows.NameReader(grid, [at]) for at in regimes if grid.kinds[at] is CellKind.TEXT
        }

    def _find_value_columns(self, spec: str | None, taken: list[int]) -> list[int]:
        grid = self.grid
        if spec is not None:
            # A range may include the regime columns, which are not readings.
            named = columns.select_columns(grid, spec, "--value")
            if found := [at for at in named if at not in self.regime_columns]:
                return found
        else:
            numeric = grid.columns_of(CellKind.NUMBER)
            found = [
                at for at in numeric if at not in taken and not columns.is_row_number(grid, at)
            ]
            if len(found) == 1 or (found and self.wide):
                return found
        cause = "say which columns hold the readings, with --value"
        raise columns.column_error(grid, cause, "--value")

    def _find_ending_column(self) -> int | None:
        at = columns.find_name(self.grid.names, "ending")
        if at is None or not self.unit_columns:
            return None
        return at if self.grid.sample.columns[at][0].strip().casefold() in ENDINGS else None

    def _check_single_unit(self, times: list[int]) -> None:
        """Without this check, machines whose times never coincide would be merged silently."""
        grid = self.grid
        for at in columns.detect_unit_columns(
            grid, times, self.value_columns + self.regime_columns
        ):
            if columns.varies(grid, at, ""):
                cause = (
                    f"{grid.quoted_name(at)} seems to name several units. Say which column does "
                    f"with --unit, or say --unit {columns.SINGLE} if there is only one"
                )
                raise columns.column_error(grid, cause, "--unit")

    def read(self, progress: Progress | None) -> History:
        parts, size = [], 0
        for block in self.grid.blocks(progress):
            parts.append(self._read_block(block))
            if (size := size + parts[-1].size) > MAX_NUMBERS:
                cause = f"more than the limit of {MAX_NUMBERS:,} numbers. Thin the history out"
                raise self.grid.source.row_error(block.lines[-1], cause)
        self.times.finish()
        table = np.concatenate(parts)
        parts.clear()
        names = self.grid.names
        labels = {names[at]: self._sort_labels(table, at) for at in self.labels}
        units = self._split_by_column(table) if self.wide else self._split_by_name(table)
        if not units:
            raise rows.no_readings_error(self.grid)
        return History(
            units,
            names[self.times.columns[0]],
            ["value"] if self.wide else [names[at] for at in self.value_columns],
            [names[at] for at in self.regime_columns],
            self.times.axis,
            self.grid.log,
            labels,
        )

    def _read_block(self, block: Block) -> Floats:
        units, times, usable = rows.read_keys(block, self.units, self.times, self.grid.log)
        if self.ending_column is not None:
            self._read_endings(block, units, self.ending_column)
        regimes = [self._read_regime(block, at) for at in self.regime_columns]
        for at, numbers in zip(self.regime_columns, regimes, strict=True):
            self._log_gaps(block, usable & np.isnan(numbers), at)
            usable &= ~np.isnan(numbers)
        values = np.array([self.numbers.read(block, at) for at in self.value_columns])
        if not self.wide:
            empty = np.isnan(values).all(axis=0)
            self._log_gaps(block, usable & empty, self.value_columns[0])
            usable &= ~empty
        for at, numbers in zip(self.value_columns, values, strict=True):
            gaps = usable & np.isnan(numbers)
            if self.wide:  # lives differ in length, so blanks are normal
                self._log_gaps(block, gaps & rows.is_filled(block, at), at)
            else:
                self._log_gaps(block, gaps, at, " (its other cells count)")
        return np.vstack([block.lines, units, times, *regimes, values]).T[usable]

    def _read_endings(self, block: Block, units: NDArray[np.intp], column: int) -> None:
        names = self.units.names
        for line, unit, cell in zip(block.lines, units, block.columns[column], strict=True):
            if unit < 0:
                continue
            name, ending = names[unit], cell.strip().casefold()
            if ending not in ENDINGS:
                cause = f"'ending' has {quoted(cell)}, not one of {', '.join(ENDINGS)}"
                raise self.grid.source.row_error(line, cause)
            if self.endings.setdefault(name, ending) != ending:
                cause = f"{quoted(name)} has two endings. Name the column of lives with --unit"
                raise self.grid.source.row_error(line, cause)

    def _read_regime(self, block: Block, column: int) -> Floats:
        if column not in self.labels:
            return self.numbers.read(block, column)
        codes = self.labels[column].read(block)
        return np.where(codes < 0, np.nan, codes)

    def _log_gaps(self, block: Block, gaps: rows.Mask, column: int, suffix: str = "") -> None:
        cause = f"no number in {self.grid.quoted_name(column)}{suffix}"
        rows.log_skipped(self.grid.log, block, gaps, cause, column)

    def _sort_labels(self, table: Floats, column: int) -> list[str]:
        """Renumber the labels in sorted order, so that two files with the same labels agree."""
        labels = self.labels[column].names
        at = _REGIMES + self.regime_columns.index(column)
        table[:, at] = np.unique(labels, return_inverse=True)[1][table[:, at].astype(int)]
        return sorted(labels)

    def _split_by_name(self, table: Floats) -> list[UnitHistory]:
        table = table[np.argsort(table[:, _UNIT], kind="stable")]
        names = self.units.names if self.unit_columns else [file_stem(self.grid.source.name)]
        parts = np.split(table, np.flatnonzero(np.diff(table[:, _UNIT])) + 1)
        return [self._unit(names[int(part[0, _UNIT])], part) for part in parts if len(part)]

    def _split_by_column(self, table: Floats) -> list[UnitHistory]:
        first_value = _REGIMES + len(self.regime_columns)
        units = []
        for at, column in enumerate(self.value_columns, first_value):
            part = table[:, [*range(first_value), at]][~np.isnan(table[:, at])]
            if len(part):
                units.append(self._unit(self.grid.names[column], part))
        return units

    def _unit(self, name: str, part: Floats) -> UnitHistory:
        in_order = len(rows.time_directions(part[:, _UNIT], part[:, _TIME])) < 2
        part = part[np.argsort(part[:, _TIME], kind="stable")]
        lines = part[:, _LINE].astype(np.int64)
        repeats, conflicts = rows.find_repeats(part[:, _TIME], part[:, _REGIMES:])
        if conflicts.any() and not (in_order and self.units_known):
            rows.check_conflicts(self.grid, conflicts.sum(), len(part), lines[conflicts].min())
        rows.log_repeats(self.grid.log, repeats, conflicts, lines)
        kept, first_value = ~repeats, _REGIMES + len(self.regime_columns)
        values, regimes = part[kept, first_value:], part[kept, _REGIMES:first_value]
        return UnitHistory(name, part[kept, _TIME], values, regimes, self.endings.get(name))
