"""Turn a zone's wall-clock times into instants, through the changes of summer time."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo

import numpy as np
from numpy.typing import NDArray

from guardband.domain.reading import Floats
from guardband.history.parsing.grid import Grid

_STEP_S = 900  # clocks change on a quarter of an hour


def wall_time(wall_s: float) -> datetime:
    return datetime(1970, 1, 1) + timedelta(seconds=wall_s)


@dataclass
class _Passage:
    """One series on its way through an hour that the clock shows twice."""

    first_s: float
    last_s: float
    line: int
    turned: bool = False


class Localiser:
    """Where an hour comes twice, the order of a series' rows tells which is which."""

    def __init__(self, grid: Grid, zone: tzinfo) -> None:
        self._grid = grid
        self.zone = zone
        self._passages: dict[tuple[int, int], _Passage] = {}
        self._direction = 0.0

    def offsets_s(self, wall_s: Floats, lines: Sequence[int], series: NDArray[np.intp]) -> Floats:
        steps, index = np.unique(wall_s // _STEP_S, return_inverse=True)
        before, after = np.array([self._offsets_s(step * _STEP_S) for step in steps])[index].T
        if (skipped := np.flatnonzero(before < after)).size:
            raise self._grid.row_error(
                lines[skipped[0]],
                f"{wall_time(wall_s[skipped[0]])} never came in {self.zone}, where the clocks "
                "went forward. If the logger ignores summer time, give its offset, as in "
                "--time-zone +01:00",
            )
        order = np.argsort(series, kind="stable")
        self._direction += np.sign(np.diff(wall_s[order]))[np.diff(series[order]) == 0].sum()
        for at in np.flatnonzero(before > after).tolist():
            if self._is_second(wall_s[at], lines[at], series[at]):
                before[at] = after[at]
        return before

    def _offsets_s(self, wall_s: float) -> list[float]:
        offsets = (self.zone.utcoffset(wall_time(wall_s).replace(fold=fold)) for fold in (0, 1))
        return [offset.total_seconds() if offset else 0.0 for offset in offsets]

    def _is_second(self, wall_s: float, line: int, series: int) -> bool:
        newest_first = self._direction < 0
        along_s = -wall_s if newest_first else wall_s
        key = (series, wall_time(wall_s).year)
        if passage := self._passages.get(key):
            hourly = not passage.turned and along_s == passage.last_s == passage.first_s
            if along_s < passage.last_s and passage.turned:
                raise self._grid.row_error(
                    line,
                    f"{wall_time(wall_s)} came twice in {self.zone}, and the rows are not in "
                    "an order that shows which is meant. Export the times in UTC",
                )
            passage.turned |= hourly or along_s < passage.last_s
            passage.last_s = along_s
        else:
            passage = self._passages[key] = _Passage(along_s, along_s, line)
        return passage.turned != newest_first

    def note_doubts(self) -> None:
        if lines := [each.line for each in self._passages.values() if not each.turned]:
            self._grid.log.note(
                f"Row {lines[0]} lies in an hour that came twice in {self.zone} but is in the "
                "file only once; times in that hour may be an hour out"
            )
