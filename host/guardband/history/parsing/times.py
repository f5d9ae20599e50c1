"""A column of times: ages as plain numbers, or dates as Unix seconds."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, tzinfo

import numpy as np
from numpy.typing import NDArray

from guardband.domain.reading import Floats
from guardband.history import dates
from guardband.history.cells import Kind, fold_name
from guardband.history.messages import quoted
from guardband.history.options import CHOICES, AmbiguousFile
from guardband.history.parsing.grid import Block, Grid
from guardband.history.parsing.numbers import Numbers
from guardband.history.parsing.time_zones import Localiser, wall_time

_ISO = r"(?:19|2[01])\d\d-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,9})?)?)?"
_ISO_ZONE = re.compile(_ISO + r"(Z|[-+]\d\d:\d\d|)", re.ASCII)
_TIME_NAME = re.compile(
    r"(date ?)?time( ?stamp)?\b.*|date|datum|zeit|t|ts|epoch|unix.*|last (changed|updated)"
)
_AGE_NAME = re.compile(
    r"age\b.*|(cycle|hour|day|minute|second)s?|(elapsed|operating|running|run) (time|hours).*"
)


@dataclass(frozen=True)
class TimeAxis:
    """How to read a file's times, and how to show one again."""

    dated: bool = False  # then a time is in Unix seconds; otherwise it is the file's own number
    zone: tzinfo | None = None  # None if the file names none: its times then count as UTC

    def format_time(self, time: float) -> int | float | str:
        time = float(time)
        if not self.dated:
            return int(time) if time.is_integer() and abs(time) < 1e19 else time
        moment = wall_time(round(time, 6))
        if self.zone:
            moment = moment.replace(tzinfo=UTC).astimezone(self.zone)
        in_ms = moment.microsecond and not moment.microsecond % 1000
        return moment.isoformat(timespec="milliseconds" if in_ms else "auto")

    show = format_time  # SHIM


def time_columns(grid: Grid, spec: str | None) -> list[int]:
    """The column of times, followed by the column of times of day if that is a separate one."""
    kinds, names = grid.kinds, grid.columns.names
    dated = [at for at, kind in enumerate(kinds) if kind is Kind.DATE]
    if spec is not None:
        found = grid.columns.several(spec, "--time")
    else:
        named, aged = (
            [at for at, name in enumerate(names) if pattern.fullmatch(fold_name(name))]
            for pattern in (_TIME_NAME, _AGE_NAME)
        )
        numeric = ([at for at in each if kinds[at] is Kind.NUMBER] for each in (named, aged))
        found = [at for at in dated if at in named] or dated or next(filter(None, numeric), named)
        if len(found) != 1:
            raise grid.columns.refusal("say which column holds the time, with --time", "--time")
    clocks = [at for at, kind in enumerate(kinds) if kind is Kind.CLOCK]
    if len(found) == 1 and found[0] in clocks and len(dated) == 1:
        found = dated + found
    elif len(found) == 1 and found[0] in dated:
        # A workbook gives a bare date the time of midnight.
        cells = grid.sample.columns[found[0]][:200]
        if not any(stamp.seconds for stamp in filter(None, map(dates.parse, cells))):
            found += [at for at in clocks if abs(at - found[0]) == 1][-1:]
    if found[0] in clocks or found[1:] not in ([], *([at] for at in clocks)):
        cause = "--time takes a column of dates or ages, or a date column and a time-of-day column"
        raise grid.columns.refusal(cause, "--time")
    return found


class Times:
    """Reads one grid's times, block by block. What is no time becomes NaN."""

    def __init__(self, grid: Grid, columns: Sequence[int], numbers: Numbers) -> None:
        self._grid, self._columns, self._numbers = grid, columns, numbers
        self.name = grid.columns.names[columns[0]]
        self.dated = grid.kinds[columns[0]] is not Kind.NUMBER or self._is_packed_date()
        given = grid.options.time_zone
        heading = " ".join(grid.columns.names[at] for at in columns)
        zone = dates.zone_named(given) if given else dates.zone_in_heading(heading)
        self._localiser = Localiser(grid, zone) if zone else None
        self._order = grid.options.date_order
        self._order_shown_by = "--date-order"
        self.written_zone: tzinfo | None = None  # of the first cell that names one
        self.zoneless: tuple[int, str] | None = None  # the first row and cell that have no zone

    @property
    def time_axis(self) -> TimeAxis:
        return TimeAxis(self.dated, self._localiser.zone if self._localiser else self.written_zone)

    def _is_packed_date(self) -> bool:
        """Numbers such as 20240131 and 20240131120000."""
        cells = [cell for cell in self._cells(self._grid.sample)[:500] if cell[:1].isdigit()]
        packed = (
            re.fullmatch(r"\d{8}(\d{4}|\d{6})?", cell) and dates.parse(cell) for cell in cells
        )
        return bool(cells) and all(packed)

    def _cells(self, block: Block) -> Sequence[str]:
        if len(self._columns) == 1:
            return block.columns[self._columns[0]]
        pairs = zip(*(block.columns[at] for at in self._columns), strict=True)
        return [
            f"{day.removesuffix('T00:00:00')} {clock}" if clock.strip() else ""
            for day, clock in pairs
        ]

    def read(self, block: Block, series: NDArray[np.intp] | None = None) -> Floats:
        """`series` tells interleaved series apart, which matters when the clocks go back."""
        if not self.dated:
            return self._numbers.read(block, self._columns[0])
        cells = self._cells(block)
        return self.place(*(_read_iso(cells) or self._read_any(block, cells)), block, series)

    def place(
        self, wall_s: Floats, offsets_s: Floats, block: Block, series: NDArray[np.intp] | None
    ) -> Floats:
        """Wall-clock times as instants. An offset is NaN where the cell gives none."""
        stated = ~np.isnan(offsets_s)
        if stated.any() and not self.written_zone:
            self.written_zone = dates.fixed_zone(offsets_s[stated][0])
        bare = np.flatnonzero(~stated & ~np.isnan(wall_s))
        if bare.size and self._localiser:
            lines = [block.lines[at] for at in bare.tolist()]
            keys = np.zeros_like(bare) if series is None else series[bare]
            offsets_s[bare] = self._localiser.offsets_s(wall_s[bare], lines, keys)
        elif bare.size:
            self.zoneless = self.zoneless or (block.lines[bare[0]], self._cells(block)[bare[0]])
            offsets_s[bare] = 0
        if self.written_zone:
            self.require_zone()
        return wall_s - offsets_s

    def require_zone(self) -> None:
        if self.zoneless:
            line, cell = self.zoneless
            doubt = f"{self._grid.place(line)}: {quoted(cell)} does not show its time zone"
            raise AmbiguousFile(doubt, "time_zone", "Europe/Berlin", "UTC", "+02:00")

    def finish(self) -> None:
        if self._localiser:
            self._localiser.note_doubts()

    def _read_any(self, block: Block, cells: Sequence[str]) -> tuple[Floats, Floats]:
        wall_s, offsets_s = np.full((2, len(cells)), np.nan)
        for at, (line, cell) in enumerate(zip(block.lines, cells, strict=True)):
            if stamp := dates.parse(cell):
                wall_s[at] = self._day(stamp, line, cell) * dates.DAY_S + stamp.seconds
                if stamp.zone:
                    offsets_s[at] = self._offset_s(stamp.zone, wall_s[at], line, cell)
        return wall_s, offsets_s

    def _offset_s(self, zone: str, wall_s: float, line: int, cell: str) -> float:
        if self._localiser:
            for fold in (0, 1):
                moment = wall_time(wall_s).replace(tzinfo=self._localiser.zone, fold=fold)
                if moment.tzname() == zone and (offset := moment.utcoffset()) is not None:
                    return offset.total_seconds()
        if (seconds := dates.offset_s(zone)) is not None:
            return seconds
        if not zone.isalpha():
            raise self._grid.row_error(
                line, f"the offset in {quoted(cell)} is not that of any zone"
            )
        if not self._localiser:
            doubt = f"{self._grid.place(line)}: {zone} in {quoted(cell)} may mean several zones"
            raise AmbiguousFile(doubt, "time_zone", "America/Chicago", "Asia/Shanghai", "+05:30")
        return np.nan

    def _day(self, stamp: dates.Stamp, line: int, cell: str) -> int:
        if not self._order:
            if len(stamp.days) == 3 and len(set(stamp.days.values())) == 1:
                return stamp.days["ymd"]
            self._order = self._find_order(self._grid.preview())
        if self._order not in stamp.days:
            raise self._clash(line, cell, self._order)
        return stamp.days[self._order]

    def _find_order(self, blocks: Iterable[Block]) -> str:
        """Go through the file until some date, such as the 13th of a month, leaves one order."""
        orders: Sequence[str] = CHOICES["date_order"]
        doubtful: dict[tuple[int, ...], tuple[int, str, dict[str, int]]] = {}
        for block in blocks:
            for line, cell in zip(block.lines, self._cells(block), strict=True):
                if not (stamp := dates.parse(cell)):
                    continue
                left = [order for order in orders if order in stamp.days]
                if not left:
                    raise self._clash(line, cell, " or ".join(orders))
                if len(left) < len(orders):
                    orders, self._order_shown_by = left, f"{quoted(cell)} in row {line}"
                if len(orders) == 1:
                    return orders[0]
                doubtful.setdefault(tuple(stamp.days.values()), (line, cell, stamp.days))
        for line, cell, days in doubtful.values():
            if len({days[order] for order in orders}) > 1:
                readings = (wall_time(days[order] * dates.DAY_S) for order in orders)
                meanings = " or ".join(f"{day.day} {day:%B %Y}" for day in readings)
                doubt = f"{self._grid.place(line)}: {quoted(cell)} may mean {meanings}"
                raise AmbiguousFile(doubt, "date_order", *orders)
        return orders[0]

    def _clash(self, line: int, cell: str, order: str) -> ValueError:
        cause = f"{quoted(cell)} is no date in the order {order}, set by {self._order_shown_by}"
        return self._grid.row_error(line, cause)


def _read_iso(cells: Sequence[str]) -> tuple[Floats, Floats] | None:
    """The quick way, for a block of ISO times that share one offset or have none."""
    if not (first := _ISO_ZONE.fullmatch(cells[0])):
        return None
    zone = first[1]
    offset_s = dates.offset_s(zone) if zone else np.nan
    text = "\n".join(cells) + "\n"
    if offset_s is None or not re.fullmatch(rf"(?:{_ISO}{re.escape(zone)}\n)*+", text, re.ASCII):
        return None
    try:
        bare = [cell.removesuffix(zone) for cell in cells] if zone else cells
        moments = np.array(bare, dtype="datetime64[us]") if text.count("\n") == len(bare) else None
    except ValueError:
        return None
    if moments is None:
        return None
    return moments.astype(np.int64) / 1e6, np.full(len(cells), float(offset_s))


Clock = TimeAxis  # SHIM
