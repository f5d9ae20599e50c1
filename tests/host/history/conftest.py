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
    """{series: [(time as shown, value), ...]}; the reader's log is left in `read.log`."""

    def read(content, unit=None, time=None, value=None, epoch=None, **options):
        path = write(content) if isinstance(content, str | bytes) else content
        columns = {"unit": unit, "time": time, "value": value}
        with open_series(path, **columns, epoch=epoch, options=ReadOptions(**options)) as file:
            read.log = file.log
            found = {series.name: [] for series in file.series}
            for chunk in file.chunks():
                times = map(file.format_time, chunk.times)
                found[chunk.series.name] += zip(times, chunk.values.tolist(), strict=True)
            return found

    return read
