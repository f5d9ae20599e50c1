"""A CSV file that a spreadsheet opened into one column, and saved so: each row is one cell."""

import csv
import io
import re
from itertools import chain
from pathlib import Path

from guardband.errors import UserError
from guardband.history.cells import Kind, kind_of
from guardband.history.formats.source import Source


def is_wrapped(head: str) -> bool:
    lines = [line for line in head.split("\n", 20)[:20] if line]
    try:
        rows = list(csv.reader(lines, strict=True))
    except csv.Error:
        return False
    if len(rows) < 2 or any(len(row) != 1 for row in rows):
        return False
    # A column of quoted numbers or dates with commas in them is only that.
    return all(line.startswith('"') for line in lines) and all(
        re.search("[,;\t]", cell) and kind_of(cell) is Kind.TEXT for (cell,) in rows[:2]
    )


def unwrap(source: Source, copy: Path) -> Source:
    reader = csv.reader(chain.from_iterable(map(io.StringIO, source.text_chunks())))
    with open(copy, "w", encoding="utf-8", errors="replace", newline="") as out:
        try:
            out.writelines(",".join(row) + "\n" for row in reader)
        except csv.Error as error:
            raise UserError(f"{source.name}, row {reader.line_num}: {error}") from None
    return Source(copy, source.name)
