"""The history of each unit, as arrays for the learner."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from guardband.domain.reading import Floats
from guardband.history.cells import Kind
from guardband.history.formats.source import Progress, stem
from guardband.history.messages import ReadLog, quoted
from guardband.history.options import NO_OPTIONS, ReadOptions
from guardband.history.parsing import rows
from guardband.history.parsing.grid import Block, Grid, open_grid
from guardband.history.parsing.numbers import Numbers
from guardband.history.parsing.roles import is_row_number, key_columns
from guardband.history.parsing.times import TimeAxis, Times, time_columns

MAX_NUMBERS = 50_000_000
ENDINGS = ("failed", "serviced", "running")  # in a column named `ending`, as `export` writes it


@dataclass(frozen=True)
class UnitHistory:
    name: str
    times: Floats  # strictly rising
    values: (
        Floats  # a row for each time and a column for each value; NaN in gaps, never a whole row
    )
    regimes: Floats  # likewise, but without gaps; it has no columns if no regime was named
    ending: str | None = None  # one of ENDINGS, if the file says


@dataclass(frozen=True)
class History:
    units: list[UnitHistory]  # in order of first appearance
    time_name: str
    value_names: list[str]
    regime_names: list[str]
    time_axis: TimeAxis
    log: ReadLog
    regime_labels: dict[str, list[str]] = field(default_factory=dict)  # what 0, 1, ... stand for
    clock = property(lambda self: self.time_axis)  # SHIM
    remarks = property(lambda self: self.log)  # SHIM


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
    """Read the named columns. A row without a unit, time, regime or any value is skipped aloud."""
    with open_grid(path, options) as grid:
        return _Reader(grid, unit, time, value, regime).read(progress)


class _Reader:
    def __init__(
        self, grid: Grid, unit: str | None, time: str | None, value: str | None, regime: str | None
    ) -> None:
        self.grid, columns = grid, grid.columns
        self.wide = rows.is_wide(grid, unit)
        self.unit_columns = rows.keys(grid, unit)
        self.units_known = unit is not None
        self.time_columns = time_columns(grid, time)
        self.regime_columns = [] if regime is None else columns.several(regime, "--regime")
        taken = self.unit_columns + self.time_columns + self.regime_columns
        self.value_columns = self._value_columns(value, taken)
        if unit is None:
            self._refuse_hidden_units()
        self.numbers = Numbers(grid)
        self.times = Times(grid, self.time_columns, self.numbers)
        self.names = rows.Names(grid, self.unit_columns)
        self.ending_column = self._ending_column()
        self.endings: dict[str, str] = {}
        worded = [at for at in self.regime_columns if grid.kinds[at] is Kind.TEXT]
        self.labels = {at: rows.Names(grid, [at]) for at in worded}

    def _value_columns(self, spec: str | None, taken: list[int]) -> list[int]:
        columns = self.grid.columns
        if both := set(self.unit_columns) & set(self.time_columns):
            name = quoted(columns.names[both.pop()])
            raise columns.refusal(f"{name} cannot be both the unit and the time", "--unit")
        if spec is not None:
            # A range may run over the regime columns, which are no readings.
            named = columns.several(spec, "--value")
            if found := [at for at in named if at not in self.regime_columns]:
                return found
        else:
            numeric = [at for at, kind in enumerate(self.grid.kinds) if kind is Kind.NUMBER]
            found = [at for at in numeric if at not in taken and not is_row_number(self.grid, at)]
            if len(found) == 1 or (found and self.wide):
                return found
        raise columns.refusal("say which columns hold the readings, with --value", "--value")

    def _ending_column(self) -> int | None:
        at = self.grid.columns.find("ending")
        if at is None or not self.unit_columns:
            return None
        return at if self.grid.sample.columns[at][0].strip().casefold() in ENDINGS else None

    def _refuse_hidden_units(self) -> None:
        """Machines whose times never coincide would merge into one without any other sign."""
        grid = self.grid
        for at in key_columns(grid, self.time_columns, self.value_columns + self.regime_columns):
            first = grid.sample.columns[at][0]
            if any(set(block.columns[at]) - {first, ""} for block in grid.preview()):
                raise grid.columns.refusal(
                    f"{quoted(grid.columns.names[at])} seems to name several units. Say which "
                    f"column does with --unit, or say --unit {rows.SINGLE} if there is only one",
                    "--unit",
                )

    def read(self, progress: Progress | None) -> History:
        parts, size = [], 0
        for block in self.grid.blocks(progress):
            parts.append(self._read_block(block))
            if (size := size + parts[-1].size) > MAX_NUMBERS:
                cause = f"more than the limit of {MAX_NUMBERS:,} numbers. Thin the history out"
                raise self.grid.row_error(block.lines[-1], cause)
        self.times.finish()
        table = np.concatenate(parts)
        parts.clear()
        names = self.grid.columns.names
        labels = {names[at]: self._sort_labels(table, at) for at in self.labels}
        units = self._wide_units(table) if self.wide else self._long_units(table)
        if not units:
            raise rows.nothing_read(self.grid)
        return History(
            units,
            self.times.name,
            ["value"] if self.wide else [names[at] for at in self.value_columns],
            [names[at] for at in self.regime_columns],
            self.times.time_axis,
            self.grid.log,
            labels,
        )

    def _read_block(self, block: Block) -> Floats:
        """The usable rows: row number, unit, time, regimes, values."""
        units = self.names.read(block)
        times = self.times.read(block, units)
        usable = rows.placed(self.grid, block, units, times, self.time_columns[0])
        if self.ending_column is not None:
            self._read_endings(block, units, self.ending_column)
        regimes = [self._read_regime(block, at) for at in self.regime_columns]
        for at, numbers in zip(self.regime_columns, regimes, strict=True):
            self._count_gaps(block, usable & np.isnan(numbers), at)
            usable &= ~np.isnan(numbers)
        values = np.array([self.numbers.read(block, at) for at in self.value_columns])
        empty = np.isnan(values).all(axis=0)
        if not self.wide:
            self._count_gaps(block, usable & empty, self.value_columns[0])
            usable &= ~empty
        for at, numbers in zip(self.value_columns, values, strict=True):
            gaps = usable & np.isnan(numbers)
            if self.wide:  # lives differ in length, so blanks are expected
                self._count_gaps(block, gaps & rows.filled(block, at), at)
            else:
                self._count_gaps(block, gaps, at, " (its other cells count)")
        return np.vstack([block.lines, units, times, *regimes, values]).T[usable]

    def _read_endings(self, block: Block, units: NDArray[np.intp], column: int) -> None:
        names = self.names.names
        for line, unit, cell in zip(block.lines, units, block.columns[column], strict=True):
            if unit < 0:
                continue
            ending = cell.strip().casefold()
            if ending not in ENDINGS:
                cause = f"'ending' has {quoted(cell)}, not one of {', '.join(ENDINGS)}"
                raise self.grid.row_error(line, cause)
            if self.endings.setdefault(names[unit], ending) != ending:
                cause = (
                    f"{quoted(names[unit])} has two endings. Name the column of lives with --unit"
                )
                raise self.grid.row_error(line, cause)

    def _read_regime(self, block: Block, column: int) -> Floats:
        if column not in self.labels:
            return self.numbers.read(block, column)
        codes = self.labels[column].read(block)
        return np.where(codes < 0, np.nan, codes)

    def _count_gaps(self, block: Block, gaps: rows.Flags, column: int, remark: str = "") -> None:
        cause = f"no number in {quoted(self.grid.columns.names[column])}{remark}"
        rows.skip(self.grid.log, block, gaps, cause, column)

    def _sort_labels(self, table: Floats, column: int) -> list[str]:
        """Number the labels in sorted order, so that two files with the same ones agree."""
        labels = self.labels[column].names
        at = 3 + self.regime_columns.index(column)
        table[:, at] = np.unique(labels, return_inverse=True)[1][table[:, at].astype(int)]
        return sorted(labels)

    def _long_units(self, table: Floats) -> list[UnitHistory]:
        table = table[np.argsort(table[:, 1], kind="stable")]
        names = self.names.names if self.unit_columns else [stem(self.grid.name)]
        parts = np.split(table, np.flatnonzero(np.diff(table[:, 1])) + 1)
        return [self._unit(names[int(part[0, 1])], part) for part in parts if len(part)]

    def _wide_units(self, table: Floats) -> list[UnitHistory]:
        shared = 3 + len(self.regime_columns)
        units = []
        for at, column in enumerate(self.value_columns, shared):
            part = table[:, [*range(shared), at]][~np.isnan(table[:, at])]
            if len(part):
                units.append(self._unit(self.grid.columns.names[column], part))
        return units

    def _unit(self, name: str, part: Floats) -> UnitHistory:
        one_way = len(rows.directions(part[:, 1], part[:, 2])) < 2
        part = part[np.argsort(part[:, 2], kind="stable")]
        lines = part[:, 0].astype(np.int64)
        repeats, differs = rows.find_repeats(part[:, 2], part[:, 3:])
        if differs.any() and not (one_way and self.units_known):
            rows.refuse_if_mixed(self.grid, differs.sum(), len(part), lines[differs].min())
        rows.count_repeats(self.grid, repeats, differs, lines)
        kept, first_value = ~repeats, 3 + len(self.regime_columns)
        values, regimes = part[kept, first_value:], part[kept, 3:first_value]
        return UnitHistory(name, part[kept, 2], values, regimes, self.endings.get(name))
