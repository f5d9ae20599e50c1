"""Sort more readings than fit in memory: sorted runs go to a file, and come out merged."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from guardband.errors import UserError

# The key is series + time * i, because numpy orders complex numbers by one part, then the other.
RECORD = np.dtype([("key", np.complex128), ("value", np.float64), ("line", np.int64)])
RECORDS_IN_MEMORY = 400_000

Records = NDArray[np.void]


class Spool:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._waiting: list[Records] = []
        self._waiting_count = 0
        self._runs: list[range] = []
        self.count = 0

    def add(self, series: ArrayLike, times: ArrayLike, values: NDArray, lines: ArrayLike) -> None:
        records = np.empty(len(values), RECORD)
        records["key"].real, records["key"].imag = series, times
        records["value"], records["line"] = values, lines
        self._waiting.append(records)
        self._waiting_count += len(records)
        self.count += len(records)
        if self._waiting_count >= RECORDS_IN_MEMORY:
            self._write_run()

    def _write_run(self) -> None:
        if self._waiting_count:
            try:
                with open(self._path, "ab") as file:
                    file.write(_sorted(self._waiting).data)
            except OSError as error:
                cause = f"cannot sort the readings in {self._path.parent.parent}: {error.strerror}"
                raise UserError(f"{cause}. Set TMPDIR to a folder with more room") from None
            self._runs.append(range(self.count - self._waiting_count, self.count))
        self._waiting, self._waiting_count = [], 0

    def merged(self) -> Iterator[Records]:
        """All records by series and time. Of equal keys, the one added first comes first."""
        self._write_run()
        unread = list(self._runs)
        held = [np.empty(0, RECORD)] * len(unread)
        share = max(RECORDS_IN_MEMORY // max(len(unread), 1), 1)
        while any(map(len, unread)) or any(map(len, held)):
            for run, left in enumerate(unread):
                if left and len(held[run]) <= share // 2:
                    count, offset = len(left[:share]), left.start * RECORD.itemsize
                    more = np.fromfile(self._path, RECORD, count, offset=offset)
                    held[run], unread[run] = np.concatenate([held[run], more]), left[share:]
            # Nothing still on disk comes before the earliest of the last keys in hand.
            bound = np.min([records["key"][-1] for records in held if len(records)])
            cuts = [np.searchsorted(records["key"], bound, "right") for records in held]
            yield _sorted([records[:cut] for records, cut in zip(held, cuts, strict=True)])
            held = [records[cut:] for records, cut in zip(held, cuts, strict=True)]


def _sorted(parts: list[Records]) -> Records:
    records = np.concatenate(parts)
    return records[np.argsort(records["key"], kind="stable")]
