"""A column of times: ages stay plain numbers, and dates become Unix seconds."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, tzinfo

import numpy as np
from numpy.typing import NDArray

from guardband.domain.durations import DAY_S
from guardband.domain.reading import Floats
from guardband.errors import UserError
from guardband.history import dates
from guardband.history.cells import CellKind, fold_name
from guardband.history.messages import quoted
from guardband.history.options import DATE_ORDERS
from guardband.history.parsing.grid import Block, Grid
from guardband.history.parsing.numbers import NumberReader
from guardband.history.parsing.time_zones import ZoneOffsets, wall_time

# What a column of plain numbers can count: ages, or dates since one of the epochs.
AGES = "ages"
EXCEL = "excel"
UNIX_TICKS_PER_S = {"unix-s": 1.0, "unix-ms": 1e3, "unix-us": 1e6, "unix-ns": 1e9}
EPOCHS = (EXCEL, *UNIX_TICKS_PER_S)

_EXCEL_DAY_OF_1970 = 25_569
# From 1990 to 2100. That is less than a factor of 1000, so only one unit of Unix time can fit.
_LIKELY_DATES_S = (631_152_000, 4_102_444_800)
_POSSIBLE_DATES_S = (-2_208_988_800, 7_258_118_400)  # from 1900 to 2200
_ISO = r"(?:19|2[01])\d\d-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,9})?)?)?"
_ISO_WITH_ZONE = re.compile(_ISO + r"(Z|[-+]\d\d:\d\d|)", re.ASCII)


@dataclass(frozen=True)
class TimeAxis:
    """What a file's times mean."""

    dated: bool = False  # if so, a time is in Unix seconds; if not, it is the file's own number
    zone: tzinfo | None = None  # None if the file names no zone: its times then count as UTC

    def format_time(self, time: float) -> int | float | str:
        """An ISO date, or the age as a number."""
        time = float(time)
        if not self.dated:
            return int(time) if time.is_integer() and abs(time) < 1e19 else time
        moment = wall_time(round(time, 6))
        if self.zone:
            moment = moment.replace(tzinfo=UTC).astimezone(self.zone)
        in_ms = moment.microsecond and not moment.microsecond % 1000
        return moment.isoformat(timespec="milliseconds" if in_ms else "auto")


class TimeReader:
    """Reads one grid's times, block by block. A cell without a time becomes NaN.

    `epoch` says what plain numbers count: AGES, one of EPOCHS, or None to detect it.
    """

    def __init__(
        self, grid: Grid, columns: list[int], numbers: NumberReader, epoch: str | None
    ) -> None:
        self._grid, self._source, self._numbers = grid, grid.source, numbers
        self.columns = columns
        options = grid.source.options
        if options.time_zone:
            self._zone: tzinfo | None = dates.parse_zone(options.time_zone)
        else:
            self._zone = dates.zone_in_heading(" ".join(grid.names[at] for at in columns))
        self._zone_offsets = ZoneOffsets(grid.source, self._zone) if self._zone else None
        self._zone_in_cells: tzinfo | None = None  # of the first cell that names one
        self._first_without_zone: tuple[int, str] | None = None  # its row and cell
        self._date_order = options.date_order
        self._date_order_origin = "--date-order"
        self._is_numeric = grid.kinds[columns[0]] is CellKind.NUMBER and not self._is_yyyymmdd()
        self._epoch = (epoch or self._detect_epoch()) if self._is_numeric else None

    @property
    def axis(self) -> TimeAxis:
        return TimeAxis(self._epoch != AGES, self._zone or self._zone_in_cells)

    @property
    def is_absolute(self) -> bool:
        """Whether the cells are Unix time or name their own zone."""
        return self._zone_in_cells is not None or self._epoch in UNIX_TICKS_PER_S

    def read(self, block: Block, units: NDArray[np.intp]) -> Floats:
        """`units` tells interleaved units apart, which matters when summer time ends."""
        if self._epoch is None:
            cells = self._cells(block)
            return self._to_utc(*(_parse_iso(cells) or self._parse(block, cells)), block, units)
        numbers = self._numbers.read(block, self.columns[0])
        if self._epoch == AGES:
            return numbers
        seconds = _seconds_since_1970(numbers, self._epoch)
        if self._epoch == EXCEL:  # a spreadsheet counts local time
            return self._to_utc(seconds, np.full_like(seconds, np.nan), block, units)
        return seconds

    def require_zone(self) -> None:
        """Refuse the times that were read so far, if the zone of one of them is unknown."""
        if self._first_without_zone:
            line, cell = self._first_without_zone
            cause, examples = "does not show its time zone", ("Europe/Berlin", "UTC", "+02:00")
            raise self._source.row_question(line, f"{quoted(cell)} {cause}", "time_zone", *examples)

    def finish(self) -> None:
        if self._zone_offsets:
            self._zone_offsets.log_uncertain_hours()

    def _is_yyyymmdd(self) -> bool:
        """Whether the numbers are dates without separators, such as 20240131 or 20240131120000."""
        cells = [cell for cell in self._cells(self._grid.sample)[:500] if cell[:1].isdigit()]
        return bool(cells) and all(
            re.fullmatch(r"\d{8}(\d{4}|\d{6})?", cell) and dates.parse_date(cell) for cell in cells
        )

    def _detect_epoch(self) -> str:
        sample, column = self._grid.sample, self.columns[0]
        name, numbers = self._grid.names[column], self._numbers.read(sample, column)
        known = numbers[~np.isnan(numbers)]
        if not known.size or re.search(r"cycle|hour|\bage\b|elapsed|mile|\bkm\b", fold_name(name)):
            return AGES
        for epoch in EPOCHS:
            seconds = _seconds_since_1970(known, epoch)
            if np.mean((seconds > _LIKELY_DATES_S[0]) & (seconds < _LIKELY_DATES_S[1])) < 0.9:
                continue
            if epoch == EXCEL and not re.search("date|datum|stamp", fold_name(name)):
                at = int(np.argmin(np.isnan(numbers)))
                cause = (
                    f"{quoted(sample.columns[column][at])} may be a spreadsheet's date or an age"
                )
                raise self._source.row_question(sample.lines[at], cause, "time_unit", EXCEL, "1h")
            self._grid.log.note(f"The numbers in {quoted(name)} are read as dates ({epoch})")
            return epoch
        return AGES

    def _cells(self, block: Block) -> Sequence[str]:
        if len(self.columns) == 1:
            return block.columns[self.columns[0]]
        pairs = zip(*(block.columns[at] for at in self.columns), strict=True)
        return [
            f"{day.removesuffix('T00:00:00')} {time_of_day}" if time_of_day.strip() else ""
            for day, time_of_day in pairs
        ]

    def _to_utc(
        self, wall_s: Floats, offsets_s: Floats, block: Block, units: NDArray[np.intp]
    ) -> Floats:
        """Wall-clock times as Unix seconds. An offset is NaN where the cell gives none."""
        stated = ~np.isnan(offsets_s)
        if stated.any() and not self._zone_in_cells:
            self._zone_in_cells = dates.fixed_zone(offsets_s[stated][0])
        local = np.flatnonzero(~stated & ~np.isnan(wall_s))
        if local.size and self._zone_offsets:
            lines = [block.lines[at] for at in local.tolist()]
            offsets_s[local] = self._zone_offsets.offsets_s(wall_s[local], lines, units[local])
        elif local.size:
            offsets_s[local] = 0
            if not self._first_without_zone:
                self._first_without_zone = block.lines[local[0]], self._cells(block)[local[0]]
        if self._zone_in_cells:
            self.require_zone()
        return wall_s - offsets_s

    def _parse(self, block: Block, cells: Sequence[str]) -> tuple[Floats, Floats]:
        """The wall-clock time and the offset of each cell, in any spelling."""
        wall_s, offsets_s = np.full((2, len(cells)), np.nan)
        for at, (line, cell) in enumerate(zip(block.lines, cells, strict=True)):
            if date := dates.parse_date(cell):
                wall_s[at] = self._day(date, line, cell) * DAY_S + date.seconds
                if date.zone:
                    offsets_s[at] = self._offset_s(date.zone, wall_s[at], line, cell)
        return wall_s, offsets_s

    def _offset_s(self, zone: str, wall_s: float, line: int, cell: str) -> float:
        """The offset of the zone that a cell names. NaN if the user's zone decides."""
        if self._zone:
            for fold in (0, 1):
                moment = wall_time(wall_s).replace(tzinfo=self._zone, fold=fold)
                if moment.tzname() == zone and (offset := moment.utcoffset()) is not None:
                    return offset.total_seconds()
        if (seconds := dates.offset_s(zone)) is not None:
            return seconds
        if not zone.isalpha():
            raise self._source.row_error(line, f"no time zone has the offset in {quoted(cell)}")
        if not self._zone:
            cause = f"{zone} in {quoted(cell)} may mean several zones"
            examples = ("America/Chicago", "Asia/Shanghai", "+05:30")
            raise self._source.row_question(line, cause, "time_zone", *examples)
        return np.nan

    def _day(self, date: dates.ParsedDate, line: int, cell: str) -> int:
        if not self._date_order:
            if len(date.days) == 3 and len(set(date.days.values())) == 1:
                return date.days["ymd"]
            self._date_order = self._find_date_order()
        if self._date_order not in date.days:
            raise self._order_error(line, cell, self._date_order)
        return date.days[self._date_order]

    def _find_date_order(self) -> str:
        """Read ahead until some date, such as the 13th of a month, leaves only one order."""
        orders: Sequence[str] = DATE_ORDERS
        examples: dict[tuple[int, ...], tuple[int, str, dict[str, int]]] = {}  # one for each day
        for block in self._grid.preview():
            for line, cell in zip(block.lines, self._cells(block), strict=True):
                if not (date := dates.parse_date(cell)):
                    continue
                possible = [order for order in orders if order in date.days]
                if not possible:
                    raise self._order_error(line, cell, " or ".join(orders))
                if len(possible) < len(orders):
                    orders, self._date_order_origin = possible, f"{quoted(cell)} in row {line}"
                if len(orders) == 1:
                    return orders[0]
                examples.setdefault(tuple(date.days.values()), (line, cell, date.days))
        for line, cell, days in examples.values():
            if len({days[order] for order in orders}) > 1:
                meanings = (wall_time(days[order] * DAY_S) for order in orders)
                listed = " or ".join(f"{day.day} {day:%B %Y}" for day in meanings)
                cause = f"{quoted(cell)} may mean {listed}"
                raise self._source.row_question(line, cause, "date_order", *orders)
        return orders[0]

    def _order_error(self, line: int, cell: str, order: str) -> UserError:
        rule = f"the order {order}, set by {self._date_order_origin}"
        return self._source.row_error(line, f"{quoted(cell)} is not a date in {rule}")


def _seconds_since_1970(numbers: Floats, epoch: str) -> Floats:
    """NaN where the result is not a plausible date."""
    with np.errstate(over="ignore", invalid="ignore"):
        if epoch == EXCEL:
            # Days are saved with few decimals, which would put 13:00 at 12:59:59.97.
            seconds = np.round((numbers - _EXCEL_DAY_OF_1970) * DAY_S, 3)
            whole = np.round(seconds)
            seconds = np.where(np.abs(seconds - whole) < 0.05, whole, seconds)
        else:
            seconds = numbers / UNIX_TICKS_PER_S[epoch]
    plausible = (seconds > _POSSIBLE_DATES_S[0]) & (seconds < _POSSIBLE_DATES_S[1])
    return np.where(plausible, seconds, np.nan)


def _parse_iso(cells: Sequence[str]) -> tuple[Floats, Floats] | None:
    """The fast path, for a block of ISO times that share one offset or have none."""
    if not (first := _ISO_WITH_ZONE.fullmatch(cells[0])):
        return None
    zone = first[1]
    offset_s = dates.offset_s(zone) if zone else np.nan
    text = "\n".join(cells) + "\n"
    all_match = re.fullmatch(rf"(?:{_ISO}{re.escape(zone)}\n)*+", text, re.ASCII)
    if offset_s is None or not all_match or text.count("\n") != len(cells):
        return None
    try:
        local = [cell.removesuffix(zone) for cell in cells] if zone else cells
        moments = np.array(local, dtype="datetime64[us]")
    except ValueError:
        return None
    return moments.astype(np.int64) / 1e6, np.full(len(cells), float(offset_s))
