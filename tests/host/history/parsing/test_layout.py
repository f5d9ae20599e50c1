import gzip
import os
import threading

import pytest

from guardband.errors import UserError
from guardband.history.options import AmbiguousFile
from guardband.history.table import read_table

HEAD = "pump,time,level\n"
BODY = "".join(f"{p},2024-03-{d} 08:00:00,{d}.5\n" for p in "AB" for d in (13, 14, 15))
CLEAN = HEAD + BODY
RESULT = {p: [(f"2024-03-{d}T08:00:00", d + 0.5) for d in (13, 14, 15)] for p in "AB"}

SAVED = {
    "clean": CLEAN,
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16 tabs": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "old mac": CLEAN.replace("\n", "\r"),
    "doubled line ends": CLEAN.replace("\n", "\r\r\n"),
    "semicolons": CLEAN.replace(",", ";").replace(".", ","),
    "pipes": CLEAN.replace(",", " | "),
    "spaces": CLEAN.replace(",", "   "),
    "spaces, commented header": "# " + CLEAN.replace(",", " ").replace(".", ","),
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "quoted": '"' + CLEAN.replace(",", '","').replace("\n", '"\n"')[:-1],
    "trailing delimiter": HEAD + BODY.replace("\n", ",\n"),
    "title": "Pump log, week 11\n\n" + CLEAN,
    "details": "Serial,12345,\nExported,2024-04-01,\n,,\n" + CLEAN,
    "title as wide as the table": "Plant north,Hall two,All pumps\n" + CLEAN,
    "units row": HEAD + ",,mm/s\n" + BODY,
    "full units row": HEAD + "name,UTC,mm/s\n" + BODY,
    "comments": "# by, the, logger\n" + CLEAN.replace("B,", "# B,2024-01-01,3\nB,", 1),
    "footer": CLEAN + "\nTotal,,87\nPrinted by Ann, maintenance, hall two, north\n",
    "files joined": CLEAN.replace("B,", "\ufeff" + HEAD + "B,", 1),
    "padding after a power cut": CLEAN + "\0" * 50,
    "newest first": HEAD + "".join(sorted(BODY.splitlines(True), key=lambda r: r[2:])[::-1]),
    "copied rows": CLEAN + BODY,
    "date and time apart": "pump,date,time,level\n" + BODY.replace(" ", ","),
    "remarks column": "pump,time,level,note\n" + BODY.replace("\n", ',"two\nlines"\n'),
}


@pytest.mark.parametrize("how", SAVED)
def test_gives_the_clean_result(read, how):
    assert read(SAVED[how]) == RESULT


def test_what_is_left_out_is_counted_with_its_row(read):
    rows = "# hm\nA,soon,1\n,2024-03-16,1\nA,2024-03-17,unavailable\nA,2024-03-13 08:00,9\n"
    assert read(CLEAN + rows, unit="pump") == RESULT
    assert read.log.lines() == [
        "Skipped 1 row: a comment (first at row 8: '# hm')",
        "Skipped 1 row: no readable time (first at row 9: 'soon')",
        "Skipped 1 row: no unit (first at row 10)",
        "Skipped 1 row: no reading (first at row 11: 'unavailable')",
        "Skipped 1 row: another reading at the time of an earlier row, which was kept "
        "(first at row 12)",
    ]


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("time,101,102\n1,5,6\n2,7,8\n", ["101", "102"]),
        (",101,102\n1,5,6\n2,7,8\n", ["101", "102"]),
        ("1,5,6\n2,7,8\n", ["column 2", "column 3"]),
        ("Test 4\n1 5 6\n2 7 8\n", ["column 2", "column 3"]),
        ("t,x,y\ns,m,m\n1,5,6\n2,7,8\n", ["x", "y"]),
        (",Pump,Fan\nt,speed,speed\n1,5,6\n2,7,8\n", ["Pump speed", "Fan speed"]),
        ("Log,Bearings,\nhours,left,right\n1,5,6\n2,7,8\n", ["left", "right"]),
        ("t,x,x\n1,5,6\n2,7,8\n", ["x column 2", "x column 3"]),
        ('t,"Speed\n(rpm)",y\n1,5,6\n2,7,8\n', ["Speed (rpm)", "y"]),
    ],
)
def test_headers(read, text, names):
    assert read(text, time="1") == {names[0]: [(1, 5), (2, 7)], names[1]: [(1, 6), (2, 8)]}


def test_names_that_look_like_comments_or_totals_are_kept(read):
    assert list(read("unit,t,x\n#1,1,5\n#1,2,6\n#2,1,7\n")) == ["#1", "#2"]
    assert list(read("unit,t,x\nAnn,1,5\nMax,1,6\nMax,2,7\n")) == ["Ann", "Max"]
    assert list(read("unit,t,x\nA,1,5\nA,2,6\nTotal,3,11\n")) == ["A"]


def test_a_short_space_separated_row_is_not_shifted(read):
    assert read("t x y\n1 5 6\n2 8\n3 7 8\n", value="x") == {"x": [(1, 5), (3, 7)]}
    assert read.log.skipped == {"not 3 cells": 1}


REFUSED = {
    "empty": ("", "is empty"),
    "header only": (HEAD, "no rows of data"),
    "unquoted comma": (CLEAN + "B,2024-03-16,1,5\n", "row 8: 4 cells"),
    "open quote": (CLEAN.replace("B,", '"B,', 1), "row 5: a quote is not closed"),
    "second table": (CLEAN + "\nfan,when,speed\n" + BODY, "row 9: a table with other columns"),
    "columns swapped": ("t,x,y\n1,5,6\nt,y,x\n2,8,7\n", "row 3: a table with other columns"),
    "long line": (CLEAN + "x" * 2_000_000, "row 8: longer than the limit"),
    "long cell": (CLEAN + "x" * 200_000 + "\n", "row 8: a cell is too long"),
    "columns": ("a," * 20_000 + "\n" + "1," * 20_000, "10,000 columns"),
    "expansion": (gzip.compress(b"1,2\n" * 10_000_000), "250 times"),
    "cut short": (gzip.compress(CLEAN.encode())[:-12], "cut short"),
    "json": ('[{"t": 1, "x": 2}]', "JSON"),
    "xls": (b"\xd0\xcf\x11\xe0" + bytes(99), "old or encrypted Excel"),
    "broken workbook": (b"PK\x03\x04" + bytes(99), "cannot be read as a workbook"),
    "times of day": ("time,x\n23:59:00,1\n00:01:00,2\n", "date column"),
    "lives run together": ("t,x\n" + "".join(f"{n % 5},{n}\n" for n in range(15)), "--unit"),
}


@pytest.mark.parametrize("what", REFUSED)
def test_refusals_name_the_cause(read, what):
    content, cause = REFUSED[what]
    with pytest.raises(UserError, match=cause):
        read(content)


def test_code_pages(read):
    assert list(read(CLEAN.replace("A", "Kühler").encode("cp1252"))) == ["Kühler", "B"]
    assert "Windows-1252" in read.log.notes[0]
    russian = CLEAN.replace("B", "Двигатель").encode("cp1251")
    with pytest.raises(AmbiguousFile, match=r"row 5.*--encoding"):
        read(russian)
    assert list(read(russian, encoding="cp1251")) == ["A", "Двигатель"]
    with pytest.raises(UserError, match="not a known encoding"):
        read(russian, encoding="zip")


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe(read, tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_text, args=[CLEAN], daemon=True).start()
    assert read(pipe) == RESULT


def test_rows_that_a_spreadsheet_quoted_whole_are_split(read, write):
    assert read('"unit,cycle,x"\r\n"A,1,1.5"\r\n"A,2,2.5"\r\n') == {"A": [(1, 1.5), (2, 2.5)]}
    column = read_table(write('"level, mm"\n"1,5"\n"2,5"\n'))
    assert column.numbers(0).tolist() == [1.5, 2.5]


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
