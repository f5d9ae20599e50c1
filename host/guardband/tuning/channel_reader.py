"""Reads a stored channel for a fit: thinned, and without the readings of a faulty sensor."""

from dataclasses import dataclass

import numpy as np
from sqlalchemy import Connection

from guardband.domain.reading import Readings
from guardband.store import readings

Interval = tuple[int, int, int]  # since_ms, until_ms (not included) and spacing_ms


@dataclass(frozen=True)
class StoredChannel:
    id: int
    period_s: float
    plausible: list[float] | None

    @property
    def margin_ms(self) -> int:
        """The maximum time between one of its readings and the reading that it is paired with."""
        return round(2000 * self.period_s)


class ChannelReader:
    """Uses one query if the period has at most `limit` readings, otherwise one per interval."""

    def __init__(
        self,
        connection: Connection,
        channel: StoredChannel,
        since_ms: int,
        until_ms: int,
        limit: int,
    ) -> None:
        self.channel = channel
        self._connection = connection
        self._whole: Readings | None = None
        if readings.count(connection, channel.id, since_ms, until_ms, limit + 1) <= limit:
            self._whole = self._stored(since_ms, until_ms, 1)
            self._blank_faults(self._whole, since_ms, until_ms)

    def extent(self, since_ms: int, until_ms: int) -> tuple[int, int] | None:
        """The times of the first and the last reading, if there is any."""
        if self._whole is None:
            return readings.extent(self._connection, self.channel.id, since_ms, until_ms)
        at_ms = self._whole.at_ms
        first, end = at_ms.searchsorted((since_ms, until_ms))
        return (int(at_ms[first]), int(at_ms[end - 1])) if first < end else None

    def read(self, intervals: list[Interval]) -> Readings:
        """The first reading per spacing of consecutive intervals. NaN where the sensor failed."""
        if self._whole is None:
            parts = [self._stored(*interval) for interval in intervals]
            series = Readings(*map(np.concatenate, zip(*parts, strict=True)))
            self._blank_faults(series, intervals[0][0], intervals[-1][1])
            return series
        at_ms, values = self._whole
        chosen = []
        for since_ms, until_ms, spacing_ms in intervals:
            first, end = at_ms.searchsorted((since_ms, until_ms))
            slots = at_ms[first:end] // max(spacing_ms, 1)
            chosen.append(first + np.flatnonzero(np.diff(slots, prepend=-1)))
        rows = np.concatenate(chosen)
        return Readings(at_ms[rows], values[rows])

    def _stored(self, since_ms: int, until_ms: int, spacing_ms: int) -> Readings:
        return readings.series(
            self._connection, self.channel.id, since_ms, until_ms, spacing_ms=spacing_ms
        )

    def _blank_faults(self, series: Readings, since_ms: int, until_ms: int) -> None:
        at_ms, values = series
        for span in readings.fault_spans(self._connection, self.channel.id, since_ms, until_ms):
            values[slice(*at_ms.searchsorted(span))] = np.nan
        if bounds := self.channel.plausible:
            values[(values < bounds[0]) | (values > bounds[1])] = np.nan
