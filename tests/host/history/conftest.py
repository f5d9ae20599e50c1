import pytest

from guardband.history.options import ReadOptions
from guardband.history.series import open_series


@pytest.fixture
def write(tmp_path):
    def write(content, name="history.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture
def read(write):
    """{series: [(time as shown, value), ...]}; the log are left on `read.log`."""

    def read(content, unit=None, time=None, value=None, calendar=None, **options):
        path = write(content) if isinstance(content, str | bytes) else content
        columns = {"unit": unit, "time": time, "value": value}
        with open_series(
            path, **columns, calendar=calendar, options=ReadOptions(**options)
        ) as file:
            read.log = file.log
            found = {series.name: [] for series in file.series}
            for piece in file.pieces():
                times = map(file.format_time, piece.times)
                found[piece.series.name] += zip(times, piece.values.tolist(), strict=True)
            return found

    return read
