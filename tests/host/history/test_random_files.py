import csv
import gzip
import io
import random
import zipfile
from contextlib import suppress
from datetime import datetime, timedelta

import openpyxl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from guardband.errors import UserError
from guardband.history.options import AmbiguousFile
from guardband.history.table import read_table
from guardband.history.text_file import read_json
from guardband.history.unit_history import read_history

with_files = settings(suppress_health_check=list(HealthCheck), max_examples=150)

DATES = ["%Y-%m-%dT%H:%M:%S", "%d/%m/%Y %H:%M:%S", "%m/%d/%y %I:%M:%S %p", "%d %b %Y %H:%M:%S"]
SWAP = str.maketrans(".,", ",.")


@with_files
@given(
    readings=st.dictionaries(
        st.tuples(st.sampled_from(["A", "Pump 2", "Süd, 3", "007"]), st.integers(0, 10**7)),
        st.integers(-(10**8), 10**8),
        min_size=1,
        max_size=30,
    ),
    decimals=st.integers(0, 4),
    grouping=st.sampled_from(["", ","]),
    comma=st.booleans(),
    dates=st.sampled_from(DATES),
    delimiter=st.sampled_from(",;\t|"),
    codec=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    title=st.sampled_from(["", "Export of 3 May\n\n", "# note\n"]),
    pack=st.sampled_from([bytes, gzip.compress]),
)
def test_a_file_is_read_correctly_or_asked_about(
    read, readings, decimals, grouping, comma, dates, delimiter, codec, title, pack
):
    out = io.StringIO()
    writer = csv.writer(out, delimiter=delimiter)
    writer.writerow(["unit", "time", "level"])
    expected = {}
    for (unit, second), whole in readings.items():
        at, value = datetime(2024, 1, 1) + timedelta(seconds=second), whole / 10**decimals
        cell = f"{value:{grouping}.{decimals}f}"
        writer.writerow([unit, at.strftime(dates), cell.translate(SWAP) if comma else cell])
        expected.setdefault(unit, []).append((at.isoformat(), value))
    data = pack((title + out.getvalue()).encode(codec))
    expected = {unit: sorted(pairs) for unit, pairs in expected.items()}
    order = "mdy" if dates.startswith("%m") else "dmy"
    assert read(data, date_order=order, decimal="comma" if comma else "point") == expected
    # Without a decimal in sight, 1.234 between commas or tabs is by convention a little over one.
    if not (comma and grouping and not decimals and delimiter != ";"):
        with suppress(AmbiguousFile):
            assert read(data) == expected


VALID_FILES = [
    b"unit,time,x\nA,2024-03-31 01:30,1.5\nA,2024-03-31 03:30,2\nB,2024-10-27 02:30,3\n",
    b'Title\n\nDate;Time;"x, y"\n13.01.2024;08:00;1.234,5\n14.01.2024;09:00;2\nTotal;;3\n',
    b"# t x y\n1 2 3\n2 3 4\n3 4 5\n",
    b"#group,false,false,true\n,result,table,_time,_value\n,,0,2024-01-01T00:00:00Z,1\n",
    b"name,tags,time,x\nm,,1710316800000000000,1\n",
    b'"unit,t,x"\n"A,1,2.5"\n"A,2,3"\n',
    b"x\n0,5\n-1,25\n",
]
INSERTIONS = [
    *(bytes([byte]) for byte in b',;\t "\n\r\0#-+.:/e09Z\xff\xb0'),
    *(text.encode() for text in ("²", "٣", "\u2212", "\ufeff", "nan", "1e999", "9" * 30, " PM")),
    *(b"+99:00", b"sep=;\n", b"0000", b"\n\n", b"1e308", b"#default,", b"Total", b"\xff\xfe"),
]


def damaged(rng, files=VALID_FILES, max_changes=6):
    data = bytearray(rng.choice(files))
    for _ in range(rng.randint(1, max_changes)):
        at = rng.randrange(len(data) + 1)
        data[at : at + rng.choice([0, 0, 1, 3, 20])] = rng.choice([b"", *INSERTIONS])
    return bytes(data)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(4))
def test_only_user_errors_escape(read, write, seed):
    rng = random.Random(seed)
    readable = 0
    for _ in range(150):
        path = write(damaged(rng))
        with suppress(UserError):
            readable += bool(read(path, time_zone=rng.choice([None, "Europe/Berlin"])))
        with suppress(UserError):
            unit = rng.choice([None, "1", "columns"])
            history = read_history(path, unit=unit, value="3", regime=rng.choice([None, "1"]))
            history.time_axis.format_time(history.units[0].times[0])
        with suppress(UserError):
            table = read_table(path)
            table.numbers(len(table.names) - 1)
        with suppress(UserError):
            read_json(path)
    assert readable > 20


@pytest.mark.parametrize("seed", range(2))
def test_only_user_errors_escape_from_packed_files(read, seed):
    rng = random.Random(seed)
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for row in ["time", "x"], [datetime(2024, 3, 13), 1.5], [datetime(2024, 3, 14), 2]:
        book.active.append(row)
    book.save(saved)
    with zipfile.ZipFile(saved) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    readable = 0
    for _ in range(40):
        name = rng.choice([name for name in parts if "sheet" in name or "styles" in name])
        packed = io.BytesIO()
        with zipfile.ZipFile(packed, "w") as archive:
            for each, part in (parts | {name: damaged(rng, [parts[name]], 1)}).items():
                archive.writestr(each, part)
        whole_files = [saved.getvalue(), gzip.compress(VALID_FILES[0], mtime=0)]
        for data in packed.getvalue(), damaged(rng, whole_files, 1):
            with suppress(UserError):
                readable += bool(read(data))
    assert readable
