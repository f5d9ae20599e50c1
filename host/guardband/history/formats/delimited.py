"""CSV and other delimited text: find the delimiter, and split lines into cells."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

from guardband.errors import UserError
from guardband.history.cells import DATA_KINDS, CellKind, is_comment, kind_of
from guardband.history.formats.source import HEAD_LINES, MAX_COLUMNS, Source
from guardband.history.messages import quoted
from guardband.history.options import DELIMITERS

BROKEN_CELL = "a cell is too long or a quote not closed"  # the two causes of a csv.Error


@dataclass(frozen=True)
class HeadRow:
    """One of the first rows of a file, with the kind of each cell."""

    line: int
    cells: list[str]
    kinds: list[CellKind]

    def count(self, columns: Iterable[int], *kinds: CellKind) -> int:
        return sum(self.kinds[at] in kinds for at in columns if at < len(self.kinds))

    @property
    def has_data(self) -> bool:
        return any(kind in DATA_KINDS for kind in self.kinds)

    @property
    def is_comment(self) -> bool:
        return is_comment(self.cells[0])


def csv_reader(lines: Iterable[str], delimiter: str) -> Any:
    """A space as the delimiter means any run of spaces and tabs; a line feed means one column."""
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    symbol = "\x1f" if delimiter == "\n" else delimiter
    return csv.reader(lines, delimiter=symbol, skipinitialspace=True)


def most_common(values: Iterable[int]) -> int:
    """Of equally common values, the largest."""
    counts = Counter(values)
    return max(counts, key=lambda value: (counts[value], value), default=1)


def split_head(source: Source) -> tuple[str, list[HeadRow]]:
    """The delimiter, and the first rows that are not blank."""
    lines, delimiter = source.head.split("\n", HEAD_LINES)[:HEAD_LINES], source.delimiter
    if stated := re.fullmatch(r'"?sep=(.)"?[,;\s]*', lines[0], re.IGNORECASE):
        lines[0] = ""
        if stated[1] in DELIMITERS.values():
            delimiter = delimiter or stated[1]
    if not any(line.strip() for line in lines):
        raise UserError(f"{source.name} is empty")
    if re.match(r'\s*(\[\s*[{\[]|\{\s*"|<[?!a-zA-Z]+[\s>])', source.head):
        raise UserError(f"{source.name} is JSON, XML or HTML, not a table. Export it as CSV")
    delimiter = delimiter or _find_delimiter(lines, source)
    if not (rows := _split(lines, delimiter, source)):
        raise UserError(f"{source.name} is empty")
    return delimiter, rows


def _split(lines: Sequence[str], delimiter: str, source: Source) -> list[HeadRow]:
    reader = csv_reader((line + "\n" for line in lines), delimiter)
    rows, line = [], 1
    try:
        for cells in reader:
            if len(cells) > MAX_COLUMNS:
                raise source.row_error(line, f"more than the limit of {MAX_COLUMNS:,} columns")
            if any(cell.strip() for cell in cells):
                rows.append(HeadRow(line, cells, [kind_of(cell) for cell in cells]))
            line = reader.line_num + 1
    except csv.Error:
        raise source.row_error(line, BROKEN_CELL) from None
    return rows


def _find_delimiter(lines: list[str], source: Source) -> str:
    """The one that gives the header and most rows the same width.

    If there is none, the one that puts the most digits into valid numbers and dates.
    """
    text = "\n".join(lines)
    scores: dict[str, int] = {}
    for delimiter in "\t;|, \n":
        if delimiter not in text:
            continue
        try:
            rows = _split(lines, delimiter, source)
        except UserError:
            if delimiter in " \n" and scores:
                continue
            raise
        body = [row for row in rows if row.has_data]
        body = [row for row in body if not row.is_comment] or body
        width = most_common(len(row.cells) for row in body or rows)
        if width == 1 and delimiter != "\n":
            continue
        full = [row for row in rows if len(row.cells) == width]
        if delimiter not in " \n" and len(full) > len(rows) / 2 and not full[0].has_data:
            return delimiter
        cells = (pair for row in body for pair in zip(row.cells, row.kinds, strict=True))
        data = "".join(cell for cell, kind in cells if kind in DATA_KINDS)
        scores[delimiter] = sum(map(str.isdigit, data))
    best = max(scores, key=scores.__getitem__, default="\n")
    return "\n" if best == "," and _is_one_column(lines, source) else best


def _is_one_column(lines: list[str], source: Source) -> bool:
    """Whether lines such as 12,5 hold one number with a decimal comma, and not two numbers."""
    filled = [(at, line.strip()) for at, line in enumerate(lines, 1) if line.strip()]
    numeric = [(at, line) for at, line in filled if re.match(r"[-+\u2212]?\d", line)]
    pattern = r"[-+\u2212]?\d{1,15}(,\d+([eE][-+]?\d+)?)?"
    if not numeric or not all(re.fullmatch(pattern, line) for _, line in numeric):
        return False
    above = [line for at, line in filled if at < numeric[0][0]]
    if (above and "," in above[-1]) or not any("," in line for _, line in numeric):
        return False
    firsts = [abs(int(line.partition(",")[0].lstrip("\u2212"))) for _, line in numeric]
    counts_up = len(firsts) > 2 and all(later == first + 1 for first, later in pairwise(firsts))
    # A heading without a comma suggests one column. A counter before the comma suggests two.
    if bool(above) != counts_up:
        return bool(above)
    at, line = next(pair for pair in numeric if "," in pair[1])
    cause = f"{quoted(line)} may be two columns or one number"
    raise source.row_question(at, cause, "delimiter", "comma", "none")


def convert_quoted_rows(source: Source) -> Source:
    """Repair a CSV file that a spreadsheet loaded into one column: each row is one quoted cell."""
    if source.options.delimiter or not _has_quoted_rows(source.head):
        return source
    with source.new_copy("unquoted") as (copy, out):
        out.writelines(",".join(row) + "\n" for _, row in source.csv_rows())
    return replace(copy, delimiter=None)


def _has_quoted_rows(head: str) -> bool:
    lines = [line for line in head.split("\n", 20)[:20] if line]
    try:
        rows = list(csv.reader(lines, strict=True))
    except csv.Error:
        return False
    if len(rows) < 2 or any(len(row) != 1 for row in rows):
        return False
    # Quoted numbers or dates with commas in them are a real column, and need no repair.
    return all(line.startswith('"') for line in lines) and all(
        re.search("[,;\t]", cell) and kind_of(cell) is CellKind.TEXT for (cell,) in rows[:2]
    )
