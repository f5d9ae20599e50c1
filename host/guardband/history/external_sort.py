"""Sort more readings than fit in memory: sorted runs are written to a file, and then merged."""

from collections.abc import Callable, Iterator
from pathlib import Path
from tempfile import gettempdir

import numpy as np
from numpy.typing import ArrayLike, NDArray

from guardband.errors import UserError

# The key is series + time * i, because numpy sorts complex numbers by their real part first.
RECORD = np.dtype([("key", np.complex128), ("value", np.float64), ("line", np.int64)])
RECORDS_IN_MEMORY = 400_000

SortRecords = NDArray[np.void]


class ExternalSort:
    def __init__(self, temporary_folder: Callable[[], Path]) -> None:
        self._temporary_folder = temporary_folder
        self._pending: list[SortRecords] = []
        self._pending_count = 0
        self._runs: list[range] = []
        self.count = 0

    @property
    def _path(self) -> Path:
        return self._temporary_folder() / "readings"

    def add(self, series: ArrayLike, times: ArrayLike, values: NDArray, lines: ArrayLike) -> None:
        records = np.empty(len(values), RECORD)
        records["key"].real, records["key"].imag = series, times
        records["value"], records["line"] = values, lines
        self._pending.append(records)
        self._pending_count += len(records)
        self.count += len(records)
        if self._pending_count >= RECORDS_IN_MEMORY:
            self._write_run()

    def _write_run(self) -> None:
        if self._pending_count:
            try:
                with open(self._path, "ab") as file:
                    file.write(_sorted(self._pending).data)
            except OSError as error:
                cause = f"cannot sort the readings in {gettempdir()}: {error.strerror}"
                raise UserError(f"{cause}. Set TMPDIR to a folder with more room") from None
            self._runs.append(range(self.count - self._pending_count, self.count))
        self._pending, self._pending_count = [], 0

    def merged(self) -> Iterator[SortRecords]:
        """All records by series and time. Of equal keys, the one added first comes first."""
        if not self._runs:  # everything fits in memory
            self._pending = [_sorted(self._pending)]
            yield self._pending[0]
            return
        self._write_run()
        unread = list(self._runs)
        buffers = [np.empty(0, RECORD)] * len(unread)
        per_run = max(RECORDS_IN_MEMORY // max(len(unread), 1), 1)
        while any(map(len, unread)) or any(map(len, buffers)):
            for run, left in enumerate(unread):
                if left and len(buffers[run]) <= per_run // 2:
                    count, offset = len(left[:per_run]), left.start * RECORD.itemsize
                    more = np.fromfile(self._path, RECORD, count, offset=offset)
                    buffers[run], unread[run] = np.concatenate([buffers[run], more]), left[per_run:]
            # No record that is still on disk comes before the smallest of the buffers' last keys.
            bound = np.min([records["key"][-1] for records in buffers if len(records)])
            cuts = [np.searchsorted(records["key"], bound, "right") for records in buffers]
            yield _sorted([records[:cut] for records, cut in zip(buffers, cuts, strict=True)])
            buffers = [records[cut:] for records, cut in zip(buffers, cuts, strict=True)]


def _sorted(parts: list[SortRecords]) -> SortRecords:
    records = np.concatenate(parts)
    return records[np.argsort(records["key"], kind="stable")]
