"""Files that went through another program, or a power cut, on their way here."""

import io
import zipfile

import openpyxl
import pytest

from guardband.errors import UserError
from guardband.history.options import ReadOptions
from guardband.history.table import read_table
from guardband.history.unit_history import read_history

LINES = ["unit,cycle,x", "A,1,1.5", "A,2,2.5"]
CLEAN = {"A": [(1, 1.5), (2, 2.5)]}


def workbook(rows):
    book, out = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(out)
    return out.getvalue()


def test_rows_that_a_spreadsheet_kept_in_one_column(read, write):
    assert read("".join(f'"{line}"\r\n' for line in LINES)) == CLEAN
    assert read(workbook([line] for line in LINES)) == CLEAN
    column = read_table(write('"level, mm"\n"1,5"\n"2,5"\n'))
    assert column.numbers(0).tolist() == [1.5, 2.5]


@pytest.mark.parametrize(
    "written", ["12", "12.0", "12.000000", "1.200000e+01", "\x1b[31m12\x1b[0m"]
)
def test_spellings_of_one_unit(read, written):
    assert read(f"unit,cycle,x\n{written},1,5\n12,2,6\n") == {"12": [(1, 5), (2, 6)]}


def test_units_that_only_look_alike_stay_apart(read):
    assert list(read("unit,cycle,x\n1.1,1,5\n1.10,1,6\n01,1,7\n1,1,8\n")) == [
        "1.1",
        "1.10",
        "01",
        "1",
    ]


def test_a_last_row_that_was_cut_short(read):
    whole = "t,x,y\n1,10.5,20.5\n2,11.5,21.5"
    assert read(whole + "\n3,1") == read(whole)
    assert read(whole + "\n3,1\n")["x"][-1] == (3, 1)
    read(whole + "\n3,1")
    assert read.log.lines() == ["Skipped 1 row: cut short (first at row 4: '3 1')"]


def test_utf8_that_turns_into_a_code_page_far_down(read):
    rows = "".join(f"Süd,{cycle},1\n" for cycle in range(30_000))
    with pytest.raises(UserError, match="row 30002: this is not UTF-8"):
        read(f"unit,cycle,x\n{rows}".encode() + "Süd,30000,1\n".encode("cp1252"))


def test_series_side_by_side_with_their_own_times(read):
    text = "Time,a,Stamp,b\n2024-01-13,1,2024-02-13,5\n2024-01-14,2,2024-02-14,6\n"
    with pytest.raises(UserError, match="'Stamp' may hold other times"):
        read(text)
    assert read(text, time="Stamp", value="b")["b"][0] == ("2024-02-13T00:00:00", 5)


def test_a_shortened_number_is_refused_and_a_word_is_skipped(read):
    with pytest.raises(UserError, match=r"row 3: '1\.2 Mil'"):
        read("t,x\n1,950\n2,1.2 Mil\n3,900\n")
    assert read("t,x\n1,950\n2,4K\n3,900\n") == {"x": [(1, 950), (3, 900)]}


def test_influxdb_screen_layout(read):
    with pytest.raises(UserError, match="-format csv"):
        read("name: fan\ntime                rms\n----                ---\n1710316800000000000 1\n")


def test_a_workbook_bomb(read):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", b" " * (30 << 20))
    with pytest.raises(UserError, match="limit of 250 times"):
        read(out.getvalue())


def test_a_stand_in_is_pointed_out_and_can_be_named(read, write):
    text = "t,x\n1,20.5\n2,-888.88\n"
    assert read(text) == {"x": [(1, 20.5), (2, -888.88)]}
    assert "--missing=-888.88" in read.log.notes[0]
    assert read(text, missing="-999,-888.88") == {"x": [(1, 20.5)]}
    assert read.log.lines() == ["Skipped 1 row: no reading (first at row 3: '-888.88')"]
    assert str(read_table(write(text), ReadOptions(missing="-888.88")).numbers(1)[1]) == "nan"
    with pytest.raises(UserError, match="--missing takes numbers"):
        read(text, missing="none")


def test_units_whose_times_never_coincide_are_not_merged_unasked(write):
    path = write("machine,hours,x\nA,1,5\nB,2,50\nA,3,6\n")
    with pytest.raises(UserError, match="'machine' seems to name several units"):
        read_history(path)
    assert read_history(path, unit="none").units[0].times.tolist() == [1, 2, 3]
