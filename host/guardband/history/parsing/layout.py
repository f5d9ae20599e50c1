"""Find the table in the first rows of a file: its header, its column names and its first row."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

from guardband.history.cells import DATA_KINDS, CellKind, clean_name
from guardband.history.formats.delimited import HeadRow, most_common, split_head
from guardband.history.formats.source import Source
from guardband.history.messages import ReadLog

_UNIT_OF_MEASURE = re.compile(
    r"|[(\[].*[)\]]|[^\s_]{1,3}|.{0,4}[°%/²³].{0,4}|(?i:yyyy|dd|hh|mm)\W.*"
)


@dataclass(frozen=True)
class Layout:
    delimiter: str
    header: list[str]  # as written; empty if there is none
    names: list[str]  # one for each column, all different
    lines_above: int  # above the first row of data
    skip_comments: bool  # False if the data itself starts with a comment sign, as in "#1"


def find_layout(source: Source) -> Layout:
    delimiter, rows = split_head(source)
    body = [row for row in rows if row.has_data]
    if not body:  # in a table of only text, the first row is the header
        return Layout(delimiter, rows[0].cells, _names(rows[0].cells, []), rows[0].line, True)
    skip_comments = not all(row.is_comment for row in body)
    body = [row for row in body if not (skip_comments and row.is_comment)]

    # Details above a table and totals below it also hold numbers, so look at the later rows.
    width = most_common(len(row.cells) for row in body)
    typical = [row for row in body[len(body) // 3 :] if len(row.cells) == width] or body
    columns = _data_columns(typical)
    usual_count = most_common(row.count(columns, *DATA_KINDS) for row in typical)
    first = next(row for row in body if row.count(columns, *DATA_KINDS) >= usual_count)

    above = [row for row in rows if row.line < first.line]
    if delimiter == " ":
        above = [_align(row, first) for row in above]
    damaged = [lower for upper, lower in pairwise(above) if _is_damaged_data(lower, upper, columns)]
    header = _find_header([row for row in above if row not in damaged], columns, width, delimiter)
    if header is None and above and _is_numeric_header(above[-1], body, columns):
        header = above[-1]
    if header is None:
        start = min(row.line for row in body if len(row.cells) >= width or row is first)
        _log_skipped([row for row in above if row.line < start], "a title", source.log)
        widest = width if delimiter == " " else max(len(row.cells) for row in typical)
        return Layout(delimiter, [], _names([""] * widest, []), start - 1, skip_comments)

    if header.has_data:
        source.log.note(f"Row {header.line} is taken as the header")
    without_numbers = [row for row in above if _is_data_without_numbers(row, first, columns)]
    start = min(row.line for row in body + damaged + without_numbers if row.line > header.line)
    titles = [row for row in above if row.line < header.line]
    _log_skipped(titles, "a title", source.log)
    _log_skipped([row for row in above if header.line < row.line < start], "a heading", source.log)
    cells = [re.sub(r"^(#|//)\s*(?=\w)", "", header.cells[0]), *header.cells[1:]]
    names = _names(cells, titles[-1].cells if titles else [])
    return Layout(delimiter, header.cells, names, start - 1, skip_comments)


def _data_columns(rows: list[HeadRow]) -> list[int]:
    """The columns with more numbers and dates than text. There is always at least one."""
    return [
        at
        for at in range(max(len(row.cells) for row in rows))
        if sum(row.count([at], *DATA_KINDS) - row.count([at], CellKind.TEXT) for row in rows) > 0
    ] or [next(at for at, kind in enumerate(rows[0].kinds) if kind in DATA_KINDS)]


def _is_damaged_data(row: HeadRow, upper: HeadRow, columns: list[int]) -> bool:
    """A first row of data such as 'about 6700,Failure', which looks like a header."""
    if len(row.cells) != len(upper.cells) or upper.has_data or not all(upper.cells[1:]):
        return False
    cells = [row.cells[at] for at in columns if at < len(row.cells)]
    # 'Bearing 1' is a name, so only a longer number counts.
    end_in_numbers = all(re.search(r"(?<![\w.])\d[\d.,]{2,}\s*$", cell) for cell in cells)
    return end_in_numbers and upper.count(columns, CellKind.TEXT) == len(columns)


def _is_data_without_numbers(row: HeadRow, first: HeadRow, columns: list[int]) -> bool:
    """A first row of data such as 'pump,weibull 2 900,,yes', which looks like a heading."""
    texts = [at for at, kind in enumerate(first.kinds) if kind is CellKind.TEXT]
    if not texts or row.is_comment or len(row.cells) != len(first.cells):
        return False
    return row.count(texts, CellKind.TEXT) == len(texts) and not row.count(columns, CellKind.TEXT)


def _is_numeric_header(row: HeadRow, body: list[HeadRow], columns: list[int]) -> bool:
    """A header such as ',101,102', above a first column that is never blank."""
    if row.cells[0].strip() or row.count(columns, *DATA_KINDS) != len(columns) - 1:
        return False
    return all(other.kinds[0] in DATA_KINDS for other in body if other is not row)


def _align(row: HeadRow, first: HeadRow) -> HeadRow:
    """Fit a space-separated header to rows in which a date and its time are two cells."""
    cells, kinds = list(row.cells), list(row.kinds)
    if row.is_comment and len(cells[0]) <= 2 and len(cells) > len(first.cells):
        del cells[0], kinds[0]
    for at, pair in enumerate(pairwise(first.kinds), 1):
        if pair == (CellKind.DATE, CellKind.TIME_OF_DAY) and len(cells) < len(first.cells):
            cells.insert(at, "")
            kinds.insert(at, CellKind.BLANK)
    return HeadRow(row.line, cells, kinds)


def _find_header(
    above: list[HeadRow], columns: list[int], width: int, delimiter: str
) -> HeadRow | None:
    """Of the rows that could name the columns, the one with the most different names."""

    def could_be_header(row: HeadRow) -> bool:
        filled = sum(bool(cell.strip()) for cell in row.cells)
        if len(row.cells) != width if delimiter == " " else filled < (len(columns) + 2) // 2:
            return False
        if row.is_comment and (len(row.cells) != width or row is not above[-1]):
            return row.cells[0].strip() == "#" and filled > 1
        mostly_text = row.count(columns, CellKind.TEXT) > row.count(columns, *DATA_KINDS)
        return mostly_text or bool(row.count(columns[:1], CellKind.TEXT))

    def score(row: HeadRow) -> tuple[int, int, bool, int]:
        pairs = zip(row.cells, row.kinds, strict=True)
        texts = {cell for cell, kind in pairs if kind is CellKind.TEXT}
        units = all(_UNIT_OF_MEASURE.fullmatch(cell.strip()) for cell in row.cells[1:] or row.cells)
        # Short names also look like units. Of two such rows, the upper one holds the names.
        order = -row.line if units else row.line
        named = row.count(columns, CellKind.TEXT) * (not units or row is candidates[0])
        return named, min(len(texts), width), not units, order

    candidates = [row for row in above if could_be_header(row)]
    # Keep only the adjacent rows just above the data, and not a title further up.
    for upper, lower in reversed(list(pairwise(candidates))):
        gap = lower.line - upper.line > 1 + "".join(upper.cells).count("\n")
        if gap and not lower.has_data:
            candidates = candidates[candidates.index(lower) :]
            break
    return max(candidates, key=score, default=None)


def _names(cells: list[str], groups: list[str]) -> list[str]:
    """A repeated name gets the name of its group from the row above, or else its number."""
    names = [clean_name(cell) for cell in cells]
    repeated = {name for name, count in Counter(names).items() if name and count > 1}
    group = ""
    for at, name in enumerate(names):
        group = clean_name(groups[at]) or group if at < len(groups) else group
        if name in repeated and sum(map(bool, groups)) > 1:
            names[at] = f"{group} {name}".strip()
    counts = Counter(names)
    return [
        name if name and counts[name] == 1 else f"{name} column {number}".strip()
        for number, name in enumerate(names, 1)
    ]


def _log_skipped(rows: list[HeadRow], role: str, log: ReadLog) -> None:
    for row in rows:
        log.skip(f"{role}, not data", 1, row.line, " ".join(row.cells).strip())
