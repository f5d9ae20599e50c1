"""The UTC offsets of local times, through the changes to and from summer time."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo

import numpy as np
from numpy.typing import NDArray

from guardband.domain.reading import Floats
from guardband.history.formats.source import Source

_QUARTER_HOUR_S = 900  # an offset changes only at a full quarter of an hour


def wall_time(wall_s: float) -> datetime:
    return datetime(1970, 1, 1) + timedelta(seconds=wall_s)


@dataclass
class _RepeatedHour:
    """One unit's rows in the hour that occurs twice. Times are negated if the newest come first."""

    first_s: float
    last_s: float
    line: int
    restarted: bool = False  # whether the times have gone back to the start of the hour


class ZoneOffsets:
    """Where an hour occurs twice, the order of a unit's rows shows which one is meant."""

    def __init__(self, source: Source, zone: tzinfo) -> None:
        self._source, self._zone = source, zone
        self._repeated: dict[tuple[int, int], _RepeatedHour] = {}  # by unit and year
        self._direction = 0.0  # below 0 if most rows are older than the row above

    def offsets_s(self, wall_s: Floats, lines: Sequence[int], units: NDArray[np.intp]) -> Floats:
        quarters, index = np.unique(wall_s // _QUARTER_HOUR_S, return_inverse=True)
        pairs = [self._both_offsets_s(quarter * _QUARTER_HOUR_S) for quarter in quarters]
        before, after = np.array(pairs)[index].T
        if (skipped := np.flatnonzero(before < after)).size:
            raise self._source.row_error(
                lines[skipped[0]],
                f"{wall_time(wall_s[skipped[0]])} does not exist in {self._zone}, because the "
                "clocks went forward. If the logger ignores summer time, give its offset, as in "
                "--time-zone +01:00",
            )
        order = np.argsort(units, kind="stable")
        self._direction += np.sign(np.diff(wall_s[order]))[np.diff(units[order]) == 0].sum()
        for at in np.flatnonzero(before > after).tolist():
            if self._is_after_change(wall_s[at], lines[at], units[at]):
                before[at] = after[at]
        return before

    def _both_offsets_s(self, wall_s: float) -> list[float]:
        """The offsets before and after a change of the clocks. They are equal if there is none."""
        offsets = (self._zone.utcoffset(wall_time(wall_s).replace(fold=fold)) for fold in (0, 1))
        return [offset.total_seconds() if offset else 0.0 for offset in offsets]

    def _is_after_change(self, wall_s: float, line: int, unit: int) -> bool:
        newest_first = self._direction < 0
        time_s = -wall_s if newest_first else wall_s
        key = (unit, wall_time(wall_s).year)
        if hour := self._repeated.get(key):
            if time_s < hour.last_s and hour.restarted:
                raise self._source.row_error(
                    line,
                    f"{wall_time(wall_s)} occurs twice in {self._zone}, and the order of the rows "
                    "does not show which is meant. Export the times in UTC",
                )
            is_hourly = time_s == hour.last_s == hour.first_s
            hour.restarted |= is_hourly or time_s < hour.last_s
            hour.last_s = time_s
        else:
            hour = self._repeated[key] = _RepeatedHour(time_s, time_s, line)
        return hour.restarted != newest_first

    def log_uncertain_hours(self) -> None:
        if lines := [hour.line for hour in self._repeated.values() if not hour.restarted]:
            self._source.log.note(
                f"Row {lines[0]} is in an hour that occurs twice in {self._zone}, but only once "
                "in the file; times in that hour may be wrong by an hour"
            )
