"""Dates that a file gives as plain numbers: Unix time, or a spreadsheet's count of days."""

import re

import numpy as np

from guardband.domain.reading import Floats
from guardband.history.cells import fold_name
from guardband.history.dates import DAY_S
from guardband.history.messages import quoted
from guardband.history.options import AmbiguousFile
from guardband.history.parsing.grid import Grid

EXCEL = "excel"
PER_SECOND = {"unix-s": 1.0, "unix-ms": 1e3, "unix-us": 1e6, "unix-ns": 1e9}
CALENDARS = (EXCEL, *PER_SECOND)

_EXCEL_1970 = 25_569
_LIKELY_S = (631_152_000, 4_102_444_800)  # 1990 to 2100: under a factor of 1000, so units differ
_POSSIBLE_S = (-2_208_988_800, 7_258_118_400)  # 1900 to 2200


def unix_seconds(numbers: Floats, calendar: str) -> Floats:
    """NaN where the result is no plausible date. A spreadsheet's times are in no zone yet."""
    with np.errstate(over="ignore", invalid="ignore"):
        if calendar == EXCEL:
            # Days are saved with few decimals, which would put 13:00 at 12:59:59.97.
            seconds = np.round((numbers - _EXCEL_1970) * DAY_S, 3)
            whole = np.round(seconds)
            seconds = np.where(np.abs(seconds - whole) < 0.05, whole, seconds)
        else:
            seconds = numbers / PER_SECOND[calendar]
    return np.where((seconds > _POSSIBLE_S[0]) & (seconds < _POSSIBLE_S[1]), seconds, np.nan)


def find_calendar(grid: Grid, column: int, sample: Floats) -> str | None:
    """The calendar that these times count in, or None if they are ages."""
    name = grid.columns.names[column]
    known = sample[~np.isnan(sample)]
    if not known.size or re.search(r"cycle|hour|\bage\b|elapsed|mile|\bkm\b", fold_name(name)):
        return None
    for calendar in CALENDARS:
        seconds = unix_seconds(known, calendar)
        if np.mean((seconds > _LIKELY_S[0]) & (seconds < _LIKELY_S[1])) < 0.9:
            continue
        if calendar == EXCEL and not re.search("date|datum|stamp", fold_name(name)):
            first = int(np.argmin(np.isnan(sample)))
            place, cell = grid.place(grid.sample.lines[first]), grid.sample.columns[column][first]
            doubt = f"{place}: {quoted(cell)} may be a spreadsheet's date or an age"
            raise AmbiguousFile(doubt, "time_unit", EXCEL, "1h")
        grid.log.note(f"The numbers in {quoted(name)} are read as dates ({calendar})")
        return calendar
    return None
