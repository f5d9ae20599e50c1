import io
import zipfile
from datetime import datetime, time

import openpyxl
import pytest

from guardband.errors import UserError
from guardband.history.options import AmbiguousFile


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_the_sheet_with_data_is_read_and_several_are_asked_about(read, tmp_path):
    expected = {p: [(f"2024-03-{d}T08:00:00", d + 0.5) for d in (13, 14, 15)] for p in "AB"}
    days = [(p, datetime(2024, 3, d), time(8), d + 0.5) for p in "AB" for d in (13, 14, 15)]
    log = [["Pump log"], [], ["pump", "date", "time", "level"], *days]
    assert read(workbook(tmp_path / "a.xlsx", Notes=[["Read me"]], Log=log)) == expected
    two = workbook(tmp_path / "b.xlsx", Old=log[:-1], New=log)
    with pytest.raises(AmbiguousFile, match="--sheet 'Old' or 'New'"):
        read(two)
    assert read(two, sheet="new") == read(two, sheet="2") == expected


def test_a_workbooks_own_numbers_never_turn_into_thousands(read, tmp_path):
    path = workbook(tmp_path / "a.xlsx", Log=[["t", "x"], [1, 1.234], [2, 2.345]])
    assert read(path) == {"x": [(1, 1.234), (2, 2.345)]}
    with pytest.raises(UserError, match="row 2"):
        read(path, decimal="comma")


def test_shared_text_that_unpacks_too_far_is_refused(read, tmp_path):
    with zipfile.ZipFile(path := tmp_path / "a.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(40_000_000))
    with pytest.raises(UserError, match="250 times"):
        read(path)


def test_a_sheet_that_unpacks_too_far_is_refused(read):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", b" " * (30 << 20))
    with pytest.raises(UserError, match="limit of 250 times"):
        read(out.getvalue())


def test_csv_rows_in_a_single_column_are_split(read, tmp_path):
    path = workbook(tmp_path / "a.xlsx", Log=[["unit,cycle,x"], ["A,1,1.5"], ["A,2,2.5"]])
    assert read(path) == {"A": [(1, 1.5), (2, 2.5)]}
