"""One stored channel over a period, from which lives are cut."""

from dataclasses import dataclass
from itertools import starmap

import numpy as np
from sqlalchemy import Connection

from guardband.domain.reading import Readings
from guardband.store import evidence, readings

Part = tuple[int, int, int]  # from, up to but not including, and the spacing; all in milliseconds


@dataclass(frozen=True)
class Source:
    id: int
    period_s: float
    plausible: list[float] | None


class ChannelReader:
    """Read in one query if it has at most `most` readings, else part by part."""

    def __init__(
        self, connection: Connection, source: Source, since_ms: int, until_ms: int, most: int
    ) -> None:
        self.source = source
        self._connection = connection
        self._whole: Readings | None = None
        if evidence.has_few_readings(connection, source.id, since_ms, until_ms, most):
            self._whole = self._stored(since_ms, until_ms, 1)
            self._blank_faults(self._whole, since_ms, until_ms)

    def extent(self, since_ms: int, until_ms: int) -> tuple[int, int] | None:
        """The times of the first and the last reading, if there is any."""
        if self._whole is None:
            return readings.extent(self._connection, self.source.id, since_ms, until_ms)
        at_ms = self._whole.at_ms
        first, end = at_ms.searchsorted((since_ms, until_ms))
        return (int(at_ms[first]), int(at_ms[end - 1])) if first < end else None

    def cut(self, parts: list[Part]) -> Readings:
        """The first reading in each spacing of consecutive parts; NaN if the sensor was faulty."""
        if self._whole is None:
            series = Readings(*map(np.concatenate, zip(*starmap(self._stored, parts), strict=True)))
            self._blank_faults(series, parts[0][0], parts[-1][1])
            return series
        at_ms, values = self._whole
        chosen = []
        for since_ms, until_ms, spacing_ms in parts:
            first, end = at_ms.searchsorted((since_ms, until_ms))
            slots = at_ms[first:end] // max(spacing_ms, 1)
            chosen.append(first + np.flatnonzero(np.diff(slots, prepend=-1)))
        rows = np.concatenate(chosen)
        return Readings(at_ms[rows], values[rows])

    def _stored(self, since_ms: int, until_ms: int, spacing_ms: int) -> Readings:
        return readings.series(
            self._connection, self.source.id, since_ms, until_ms, spacing_ms=spacing_ms
        )

    def _blank_faults(self, series: Readings, since_ms: int, until_ms: int) -> None:
        at_ms, values = series
        for span in evidence.fault_spans(self._connection, self.source.id, since_ms, until_ms):
            values[slice(*at_ms.searchsorted(span))] = np.nan
        if bounds := self.source.plausible:
            values[(values < bounds[0]) | (values > bounds[1])] = np.nan
