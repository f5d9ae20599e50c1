"""Read every numeric series in a file of any size, in order of time and without repeats."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC
from pathlib import Path

import numpy as np

from guardband.domain.reading import Floats
from guardband.history.cells import CellKind
from guardband.history.external_sort import RECORD, ExternalSort, SortRecords
from guardband.history.formats.detect import open_source
from guardband.history.formats.source import Progress
from guardband.history.messages import ReadLog
from guardband.history.options import NO_OPTIONS, ReadOptions
from guardband.history.parsing import columns, rows
from guardband.history.parsing.grid import Block, Grid
from guardband.history.parsing.numbers import NumberReader
from guardband.history.parsing.times import TimeAxis, TimeReader

MAX_SERIES = 100_000


@dataclass(eq=False)
class Series:
    """A summary of one unit's readings in one column."""

    name: str
    unit: str  # empty if no column names units
    column: str
    first_time: float
    first_value: float
    last_time: float = 0.0
    rows: int = 0
    minimum: float = np.inf
    maximum: float = -np.inf
    interval: float = 0.0  # the usual time between readings; 0 if there is only one


@dataclass(frozen=True)
class SeriesChunk:
    series: Series
    times: Floats
    values: Floats


@contextmanager
def open_series(
    path: str | Path,
    *,
    unit: str | None = None,
    time: str | None = None,
    value: str | None = None,
    epoch: str | None = None,
    need_zone: bool = False,
    options: ReadOptions = NO_OPTIONS,
    progress: Progress | None = None,
) -> Iterator["SeriesFile"]:
    """The whole file is read and checked first, so that `chunks` cannot fail on its content."""
    with open_source(path, options) as source:
        file = SeriesFile(Grid(source), unit, time, value, epoch)
        file.read(need_zone, progress)
        yield file


class SeriesFile:
    def __init__(
        self, grid: Grid, unit: str | None, time: str | None, value: str | None, epoch: str | None
    ) -> None:
        self._grid, self.name, self.log = grid, grid.source.name, grid.log
        self._numbers = NumberReader(grid)
        times = columns.time_columns(grid, time)
        self._times = TimeReader(grid, times, self._numbers, epoch)
        self.dated = self._times.axis.dated
        self.wide = columns.is_wide(grid, unit)
        values = [] if value is None else columns.select_columns(grid, value, "--value")
        if unit is None:
            units = columns.detect_unit_columns(grid, times, values)
        else:
            units = columns.select_unit_columns(grid, unit)
        self._units = rows.NameReader(grid, units)
        self._units_known = bool(units) or unit is not None
        self._columns = values or columns.detect_value_columns(grid, times + units)
        self._sorter = ExternalSort(grid.source.temporary_folder)
        self._directions: set[float] = set()
        # The gaps of a column are reported only if it turns out to have readings.
        self._gap_logs = [ReadLog() for _ in self._columns]
        self._with_readings: set[int] = set()
        self._series: dict[int, Series] = {}

    @property
    def series(self) -> list[Series]:
        """Unit by unit, in order of first appearance."""
        return list(self._series.values())

    def format_time(self, time: float) -> int | float | str:
        """In UTC if the times are Unix time or have their own offsets; else as in the file."""
        axis = TimeAxis(self.dated, UTC) if self._times.is_absolute else self._times.axis
        return axis.format_time(time)

    def chunks(self, progress: Progress | None = None) -> Iterator[SeriesChunk]:
        """One series after another, each in chunks of bounded size."""
        done = 0
        for records, repeats, _ in self._sorted_records():
            for number, times, values in _by_series(records[~repeats]):
                yield SeriesChunk(self._series[number], times, values)
            done += len(records)
            if progress:
                progress(done / self._sorter.count)

    def read(self, need_zone: bool, progress: Progress | None) -> None:
        if not self._columns:
            raise rows.no_readings_error(self._grid)
        for block in self._grid.blocks(progress):
            self._read_block(block)
            if need_zone:
                self._times.require_zone()
        self._times.finish()
        for at in sorted(self._with_readings):
            self.log.add_skipped(self._gap_logs[at])
        if not self._sorter.count:
            raise rows.no_readings_error(self._grid)
        self._summarise()

    def _read_block(self, block: Block) -> None:
        units, times, usable = rows.read_keys(block, self._units, self._times, self.log)
        if self.dated:
            times = np.round(times, 3)  # the store counts milliseconds
        table = np.array([self._numbers.read(block, column) for column in self._columns])
        valid = ~np.isnan(table) & usable
        any_valid = valid.any(axis=0)
        rows.log_skipped(self.log, block, usable & ~any_valid, "no reading", self._columns[0])
        lines = np.array(block.lines)
        for at, column in enumerate(self._columns):
            if (gaps := any_valid & ~valid[at]).any():
                if self._grid.kinds[column] is not CellKind.NUMBER:  # sparse: blanks are normal
                    gaps &= rows.is_filled(block, column)
                cause = f"no number in {self._grid.quoted_name(column)} (its other cells count)"
                rows.log_skipped(self._gap_logs[at], block, gaps, cause, column)
            if (kept := valid[at]).any():
                self._with_readings.add(at)
                series_numbers = units[kept] * len(self._columns) + at
                self._sorter.add(series_numbers, times[kept], table[at, kept], lines[kept])
        self._directions |= rows.time_directions(units[usable], times[usable])

    def _summarise(self) -> None:
        units = self._units.names
        longest: dict[int, int] = {}  # a series' longest chunk shows its interval best
        conflict_count, first_conflict = 0, np.iinfo(np.int64).max
        for records, repeats, conflicts in self._sorted_records():
            rows.log_repeats(self.log, repeats, conflicts, records["line"])
            conflict_count += int(conflicts.sum())
            first_conflict = records["line"][conflicts].min(initial=first_conflict)
            for number, times, values in _by_series(records[~repeats]):
                series = self._series.get(number) or self._add_series(number, units, times, values)
                if len(times) > longest.get(number, 1):
                    longest[number], series.interval = len(times), float(np.median(np.diff(times)))
                series.rows += len(times)
                series.last_time = float(times[-1])
                series.minimum = min(series.minimum, float(values.min()))
                series.maximum = max(series.maximum, float(values.max()))
        if len(self._directions) > 1 or not self._units_known:
            rows.check_conflicts(self._grid, conflict_count, self._sorter.count, first_conflict)

    def _add_series(self, number: int, units: list[str], times: Floats, values: Floats) -> Series:
        if len(self._series) == MAX_SERIES:
            cause = f"there are more series than the limit of {MAX_SERIES:,}"
            raise columns.column_error(self._grid, cause, "--unit")
        unit_number, at = divmod(number, len(self._columns))
        unit, column = units[unit_number], self._grid.names[self._columns[at]]
        unit_is_enough = len(self._with_readings) == 1 or columns.is_generic_name(column)
        name = unit if unit and unit_is_enough else f"{unit} {column}".strip()
        self._series[number] = Series(name, unit, column, float(times[0]), float(values[0]))
        return self._series[number]

    def _sorted_records(self) -> Iterator[tuple[SortRecords, rows.Mask, rows.Mask]]:
        """Batches of records, each with its repeats and conflicts."""
        last_kept: SortRecords = np.empty(0, RECORD)
        for records in self._sorter.merged():
            joined = np.concatenate([last_kept, records])
            repeats, conflicts = rows.find_repeats(joined["key"], joined["value"])
            yield records, repeats[len(last_kept) :], conflicts[len(last_kept) :]
            last_kept = joined[np.flatnonzero(~repeats)[-1:]]


def _by_series(records: SortRecords) -> Iterator[tuple[int, Floats, Floats]]:
    for part in np.split(records, np.flatnonzero(np.diff(records["key"].real)) + 1):
        if len(part):
            yield int(part["key"][0].real), part["key"].imag, part["value"]
