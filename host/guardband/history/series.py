"""Every numeric series in a file of any size, in order of time and free of repeats."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import UTC
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from guardband.domain.reading import Floats
from guardband.history.cells import Kind
from guardband.history.external_sort import RECORD, Records, Spool
from guardband.history.formats.source import Progress
from guardband.history.messages import ReadLog, quoted
from guardband.history.options import NO_OPTIONS, ReadOptions
from guardband.history.parsing import counts, roles, rows
from guardband.history.parsing.grid import Block, Grid, open_grid
from guardband.history.parsing.numbers import Numbers
from guardband.history.parsing.times import Times, time_columns

MAX_SERIES = 100_000
AGES = "ages"  # as the calendar: the times are no dates, whatever they look like


@dataclass(eq=False)
class Series:
    name: str
    unit: str  # from the columns that name it; empty if there are none
    column: str
    first: float
    first_value: float
    last: float = 0.0
    rows: int = 0
    least: float = np.inf
    most: float = -np.inf
    spacing: float = 0.0  # the usual time between readings; 0 if there is only one


@dataclass(frozen=True)
class Piece:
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
    calendar: str | None = None,
    need_zone: bool = False,
    options: ReadOptions = NO_OPTIONS,
    progress: Progress | None = None,
) -> Iterator["SeriesFile"]:
    """Read and check the whole file before the block starts, so that `pieces` cannot refuse."""
    with open_grid(path, options) as grid:
        file = SeriesFile(grid, unit, time, value, calendar)
        file.read(need_zone, progress)
        yield file


class SeriesFile:
    def __init__(
        self,
        grid: Grid,
        unit: str | None,
        time: str | None,
        value: str | None,
        calendar: str | None,
    ) -> None:
        self._grid, self.name, self.log = grid, grid.name, grid.log
        self._numbers = Numbers(grid)
        timing = time_columns(grid, time)
        self._time_column = timing[0]
        self._times = Times(grid, timing, self._numbers)
        if not self._times.dated and calendar is None:
            calendar = counts.find_calendar(grid, timing[0], self._times.read(grid.sample))
        self._calendar = None if self._times.dated or calendar == AGES else calendar
        self.dated = self._times.dated or bool(self._calendar)
        self.wide = rows.is_wide(grid, unit)
        named = [] if value is None else grid.columns.several(value, "--value")
        keys = roles.key_columns(grid, timing, named) if unit is None else rows.keys(grid, unit)
        self._names = rows.Names(grid, keys)
        self._units_known = bool(keys) or unit is not None
        self._columns = named or roles.value_columns(grid, timing + keys)
        self._spool = Spool(grid.scratch / "readings")
        self._directions: set[float] = set()
        self._gaps = [ReadLog() for _ in self._columns]
        self._filled: set[int] = set()
        self._series: dict[int, Series] = {}

    @property
    def series(self) -> list[Series]:
        """Unit by unit, in order of first appearance."""
        return list(self._series.values())

    def format_time(self, time: float) -> int | float | str:
        """In UTC if each time had its own offset; otherwise as the file has it."""
        clock = replace(self._times.time_axis, dated=self.dated)
        in_utc = self._times.written_zone or self._calendar in counts.PER_SECOND
        return (replace(clock, zone=UTC) if in_utc else clock).format_time(time)

    def read(self, need_zone: bool, progress: Progress | None) -> None:
        if not self._columns:
            raise rows.nothing_read(self._grid)
        for block in self._grid.blocks(progress):
            self._read_block(block)
            if need_zone:
                self._times.require_zone()
        self._times.finish()
        for at in sorted(self._filled):
            self.log.take(self._gaps[at])
        if not self._spool.count:
            raise rows.nothing_read(self._grid)
        self._summarise()

    def _read_block(self, block: Block) -> None:
        grid, units = self._grid, self._names.read(block)
        times = self._read_times(block, units)
        usable = rows.placed(grid, block, units, times, self._time_column)
        table = np.array([self._numbers.read(block, column) for column in self._columns])
        found = ~np.isnan(table) & usable
        any_found = found.any(axis=0)
        rows.skip(self.log, block, usable & ~any_found, "no reading", self._columns[0])
        lines = np.array(block.lines)
        for at, column in enumerate(self._columns):
            if (gaps := any_found & ~found[at]).any():
                if grid.kinds[column] is not Kind.NUMBER:  # a sparse column: blanks are its nature
                    gaps &= rows.filled(block, column)
                cause = f"no number in {quoted(grid.columns.names[column])} (its other cells count)"
                rows.skip(self._gaps[at], block, gaps, cause, column)
            if (chosen := found[at]).any():
                self._filled.add(at)
                numbers = units[chosen] * len(self._columns) + at
                self._spool.add(numbers, times[chosen], table[at, chosen], lines[chosen])
        self._directions |= rows.directions(units[usable], times[usable])

    def _read_times(self, block: Block, units: NDArray[np.intp]) -> Floats:
        times = self._times.read(block, units)
        if self._calendar:
            times = counts.unix_seconds(times, self._calendar)
        if self._calendar == counts.EXCEL:
            times = self._times.place(times, np.full_like(times, np.nan), block, units)
        return np.round(times, 3) if self.dated else times  # the store counts milliseconds

    def _summarise(self) -> None:
        units = self._names.names
        longest: dict[int, int] = {}  # of a series' pieces, which shows its spacing best
        clashes, first_clash = 0, np.iinfo(np.int64).max
        for records, repeats, differs in self._marked():
            rows.count_repeats(self._grid, repeats, differs, records["line"])
            clashes += int(differs.sum())
            first_clash = records["line"][differs].min(initial=first_clash)
            for number, times, values in _by_series(records[~repeats]):
                series = self._series.get(number) or self._begin(number, units, times, values)
                if len(times) > longest.get(number, 1):
                    longest[number], series.spacing = len(times), float(np.median(np.diff(times)))
                series.rows += len(times)
                series.last = float(times[-1])
                series.least = min(series.least, float(values.min()))
                series.most = max(series.most, float(values.max()))
        if len(self._directions) > 1 or not self._units_known:
            rows.refuse_if_mixed(self._grid, clashes, self._spool.count, first_clash)

    def _begin(self, number: int, units: list[str], times: Floats, values: Floats) -> Series:
        if len(self._series) == MAX_SERIES:
            cause = f"there are more series than the limit of {MAX_SERIES:,}"
            raise self._grid.columns.refusal(cause, "--unit")
        unit_number, at = divmod(number, len(self._columns))
        unit, column = units[unit_number], self._grid.columns.names[self._columns[at]]
        alone = len(self._filled) == 1 or roles.is_value_name(column)
        name = unit if unit and alone else f"{unit} {column}".strip()
        self._series[number] = Series(name, unit, column, float(times[0]), float(values[0]))
        return self._series[number]

    def _marked(self) -> Iterator[tuple[Records, rows.Flags, rows.Flags]]:
        last_kept: Records = np.empty(0, RECORD)
        for records in self._spool.merged():
            joined = np.concatenate([last_kept, records])
            repeats, differs = rows.find_repeats(joined["key"], joined["value"])
            yield records, repeats[len(last_kept) :], differs[len(last_kept) :]
            last_kept = joined[np.flatnonzero(~repeats)[-1:]]

    def pieces(self, progress: Progress | None = None) -> Iterator[Piece]:
        """One series after another, each in pieces of bounded size."""
        done = 0
        for records, repeats, _ in self._marked():
            for number, times, values in _by_series(records[~repeats]):
                yield Piece(self._series[number], times, values)
            done += len(records)
            if progress:
                progress(done / self._spool.count)


def _by_series(records: Records) -> Iterator[tuple[int, Floats, Floats]]:
    for part in np.split(records, np.flatnonzero(np.diff(records["key"].real)) + 1):
        if len(part):
            yield int(part["key"][0].real), part["key"].imag, part["value"]
