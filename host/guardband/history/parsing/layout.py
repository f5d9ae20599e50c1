"""Find the table in the first lines of a file: its delimiter, its header and its first row."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from guardband.errors import UserError
from guardband.history.cells import DATA, Kind, is_missing, kind_of, label
from guardband.history.messages import ReadLog, quoted
from guardband.history.options import DELIMITERS, AmbiguousFile

MAX_COLUMNS = 10_000
HEAD_LINES = 300  # the table must start well within these

_COMMENT = re.compile(r"\s*(#|//|%|```)")
_UNIT = re.compile(r"|[(\[].*[)\]]|[^\s_]{1,3}|.{0,4}[°%/²³].{0,4}|(?i:yyyy|dd|hh|mm)\W.*")


@dataclass(frozen=True)
class Layout:
    delimiter: str
    header: list[str]  # as written; empty if there is none
    names: list[str]  # one for each column, all different
    lines_above: int  # above the first row of data
    comments: bool  # False where the data itself starts with a comment sign


@dataclass(frozen=True)
class _Row:
    line: int
    cells: list[str]
    kinds: list[Kind]

    def count(self, columns: Iterable[int], *kinds: Kind) -> int:
        return sum(self.kinds[at] in kinds for at in columns if at < len(self.kinds))

    @property
    def has_data(self) -> bool:
        return any(kind in DATA for kind in self.kinds)


def split(lines: Iterable[str], delimiter: str) -> Any:
    """A csv reader of these lines."""
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    symbol = "\x1f" if delimiter == "\n" else delimiter
    return csv.reader(lines, delimiter=symbol, skipinitialspace=True)


def is_comment(cell: str) -> bool:
    return bool(_COMMENT.match(cell)) and not is_missing(cell)


def find_layout(head: str, name: str, delimiter: str | None, log: ReadLog) -> Layout:
    lines = head.split("\n", HEAD_LINES)[:HEAD_LINES]
    if stated := re.fullmatch(r'"?sep=(.)"?[,;\s]*', lines[0], re.IGNORECASE):
        lines[0] = ""
        if stated[1] in DELIMITERS.values():
            delimiter = delimiter or stated[1]
    if not any(line.strip() for line in lines):
        raise UserError(f"{name} is empty")
    if re.match(r'\s*(\[\s*[{\[]|\{\s*"|<[?!a-zA-Z]+[\s>])', head):
        raise UserError(f"{name} is JSON, XML or HTML, not a table. Export it as CSV")
    delimiter = delimiter or _find_delimiter(lines, name)
    rows = list(_rows(lines, delimiter, name))
    if not rows:
        raise UserError(f"{name} is empty")
    comments = any(row.has_data and not is_comment(row.cells[0]) for row in rows)
    body = [row for row in rows if row.has_data and not (comments and is_comment(row.cells[0]))]
    if not body:  # all words: only the first row can be the header
        cells = rows[0].cells
        return Layout(delimiter, cells, _names(cells, []), rows[0].line, comments=True)
    return _arrange(rows, body, delimiter, comments, log)


def _rows(lines: Sequence[str], delimiter: str, name: str) -> Iterator[_Row]:
    reader = split((line + "\n" for line in lines), delimiter)
    start = 1
    try:
        for cells in reader:
            if len(cells) > MAX_COLUMNS:
                raise UserError(f"{name}, row {start}: more than the limit of 10,000 columns")
            if any(cell.strip() for cell in cells):
                yield _Row(start, cells, [kind_of(cell) for cell in cells])
            start = reader.line_num + 1
    except csv.Error:
        raise UserError(f"{name}, row {start}: a cell is too long or a quote not closed") from None


def _find_delimiter(lines: list[str], name: str) -> str:
    """The one that splits a header and its rows alike, or else leaves most digits readable."""
    text = "\n".join(lines)
    scores: dict[str, int] = {}
    for delimiter in "\t;|, \n":
        if delimiter not in text:
            continue
        try:
            rows = list(_rows(lines, delimiter, name))
        except UserError:
            if delimiter in " \n" and scores:
                continue
            raise
        body = [row for row in rows if row.has_data and not is_comment(row.cells[0])]
        body = body or [row for row in rows if row.has_data]
        width = _commonest(len(row.cells) for row in body or rows)
        if width == 1 and delimiter != "\n":
            continue
        alike = [row for row in rows if len(row.cells) == width]
        if delimiter not in " \n" and len(alike) > len(rows) / 2 and not alike[0].has_data:
            return delimiter
        cells = (pair for row in body for pair in zip(row.cells, row.kinds, strict=True))
        scores[delimiter] = sum(sum(map(str.isdigit, cell)) for cell, kind in cells if kind in DATA)
    best = max(scores, key=scores.__getitem__, default="\n")
    return _one_column_or_two(lines, name) if best == "," else best


def _one_column_or_two(lines: list[str], name: str) -> str:
    """Lines such as 12,5 are one number each, or two."""
    filled = [(at, line.strip()) for at, line in enumerate(lines, 1) if line.strip()]
    numeric = [(at, line) for at, line in filled if re.match(r"[-+\u2212]?\d", line)]
    pattern = r"[-+\u2212]?\d{1,15}(,\d+([eE][-+]?\d+)?)?"
    if not numeric or not all(re.fullmatch(pattern, line) for _, line in numeric):
        return ","
    above = [line for at, line in filled if at < numeric[0][0]]
    if (above and "," in above[-1]) or not any("," in line for _, line in numeric):
        return ","
    firsts = [abs(int(line.partition(",")[0].lstrip("\u2212"))) for _, line in numeric]
    counts_up = len(firsts) > 2 and all(later == first + 1 for first, later in pairwise(firsts))
    if above and not counts_up:
        return "\n"
    if counts_up and not above:
        return ","
    at, line = next(pair for pair in numeric if "," in pair[1])
    doubt = f"{name}, row {at}: {quoted(line)} may be two columns or one number"
    raise AmbiguousFile(doubt, "delimiter", "comma", "none")


def _commonest(values: Iterable[int]) -> int:
    counts = Counter(values)
    return max(counts, key=lambda value: (counts[value], value), default=1)


def _arrange(
    rows: list[_Row], body: list[_Row], delimiter: str, comments: bool, log: ReadLog
) -> Layout:
    # Details above a table and totals below it hold numbers too; the middle is typical.
    width = _commonest(len(row.cells) for row in body)
    typical = [row for row in body[len(body) // 3 :] if len(row.cells) == width] or body
    columns = [
        at
        for at in range(max(len(row.cells) for row in typical))
        if sum(row.count([at], *DATA) - row.count([at], Kind.TEXT) for row in typical) > 0
    ] or [next(at for at, kind in enumerate(typical[0].kinds) if kind in DATA)]
    usual = _commonest(row.count(columns, *DATA) for row in typical)
    first = next(row for row in body if row.count(columns, *DATA) >= usual)
    above = [row for row in rows if row.line < first.line]
    if delimiter == " ":
        above = [_align(row, first) for row in above]
    spoilt = [lower for upper, lower in pairwise(above) if _is_spoilt(lower, upper, columns)]
    header = _find_header([row for row in above if row not in spoilt], columns, width, delimiter)
    if header is None:
        if above and _blank_corner(above[-1], body, columns):
            header = above[-1]
        else:
            start = min(row.line for row in body if len(row.cells) >= width or row is first)
            _note_rows([row for row in above if row.line < start], "a title", log)
            widest = width if delimiter == " " else max(len(row.cells) for row in typical)
            return Layout(delimiter, [], _names([""] * widest, []), start - 1, comments)
    if header.has_data:
        log.note(f"Row {header.line} is taken as the header")
    blank = [row for row in above if _lacks_only_numbers(row, first, columns)]
    start = min(row.line for row in body + spoilt + blank if row.line > header.line)
    titles = [row for row in above if row.line < header.line]
    _note_rows(titles, "a title", log)
    _note_rows([row for row in above if header.line < row.line < start], "a heading", log)
    cells = [re.sub(r"^(#|//)\s*(?=\w)", "", header.cells[0]), *header.cells[1:]]
    names = _names(cells, titles[-1].cells if titles else [])
    return Layout(delimiter, header.cells, names, start - 1, comments)


def _is_spoilt(row: _Row, upper: _Row, columns: list[int]) -> bool:
    """A first row of data such as 'about 6700,Failure', which could pass for the header."""
    if len(row.cells) != len(upper.cells) or upper.has_data or not all(upper.cells[1:]):
        return False
    numbers = [row.cells[at] for at in columns if at < len(row.cells)]
    # 'Bearing 1' is a name, so it takes a longer number.
    worded = all(re.search(r"(?<![\w.])\d[\d.,]{2,}\s*$", cell) for cell in numbers)
    return worded and upper.count(columns, Kind.TEXT) == len(columns)


def _lacks_only_numbers(row: _Row, first: _Row, columns: list[int]) -> bool:
    """A first row of data such as 'pump,weibull 2 900,,yes', which could pass for a heading."""
    worded = [at for at, kind in enumerate(first.kinds) if kind is Kind.TEXT]
    alike = len(row.cells) == len(first.cells) and row.count(worded, Kind.TEXT) == len(worded)
    return (
        alike
        and bool(worded)
        and not is_comment(row.cells[0])
        and not row.count(columns, Kind.TEXT)
    )


def _blank_corner(row: _Row, body: list[_Row], columns: list[int]) -> bool:
    """A header such as ',101,102', over a first column that is never blank."""
    others = [other for other in body if other is not row]
    full = all(other.kinds[0] in DATA for other in others)
    return full and not row.cells[0].strip() and row.count(columns, *DATA) == len(columns) - 1


def _align(row: _Row, first: _Row) -> _Row:
    """Fit a space-separated header to rows in which a date and its time are two cells."""
    cells, kinds = list(row.cells), list(row.kinds)
    if is_comment(cells[0]) and len(cells[0]) <= 2 and len(cells) > len(first.cells):
        del cells[0], kinds[0]
    for at, pair in enumerate(pairwise(first.kinds), 1):
        if pair == (Kind.DATE, Kind.CLOCK) and len(cells) < len(first.cells):
            cells.insert(at, "")
            kinds.insert(at, Kind.BLANK)
    return _Row(row.line, cells, kinds)


def _find_header(above: list[_Row], columns: list[int], width: int, delimiter: str) -> _Row | None:
    """Of the rows that could name the columns, the one with most different names."""

    def could_name(row: _Row) -> bool:
        filled = sum(bool(cell.strip()) for cell in row.cells)
        if len(row.cells) != width if delimiter == " " else filled < (len(columns) + 2) // 2:
            return False
        if is_comment(row.cells[0]) and (len(row.cells) != width or row is not above[-1]):
            return row.cells[0].strip() == "#" and filled > 1
        words = row.count(columns, Kind.TEXT)
        return words > row.count(columns, *DATA) or bool(row.count(columns[:1], Kind.TEXT))

    def merit(row: _Row) -> tuple[int, int, bool, int]:
        words = {cell for cell, kind in zip(row.cells, row.kinds, strict=True) if kind is Kind.TEXT}
        units = all(_UNIT.fullmatch(cell.strip()) for cell in row.cells[1:] or row.cells)
        # Short names look like units as well; of two such rows, the names come first.
        order = -row.line if units else row.line
        named = row.count(columns, Kind.TEXT) * (not units or row is candidates[0])
        return named, min(len(words), width), not units, order

    candidates = [row for row in above if could_name(row)]
    # Only the rows that stand together just above the data, not a title further up.
    for upper, lower in reversed(list(pairwise(candidates))):
        gap = lower.line - upper.line > 1 + "".join(upper.cells).count("\n")
        if gap and not lower.has_data:
            candidates = candidates[candidates.index(lower) :]
            break
    return max(candidates, key=merit, default=None)


def _names(cells: list[str], groups: list[str]) -> list[str]:
    """Names that repeat take the name of their group from the row above, or else their number."""
    names = [label(cell) for cell in cells]
    repeated = {name for name, count in Counter(names).items() if name and count > 1}
    group = ""
    for at, name in enumerate(names):
        group = label(groups[at]) or group if at < len(groups) else group
        if name in repeated and sum(map(bool, groups)) > 1:
            names[at] = f"{group} {name}".strip()
    counts = Counter(names)
    return [
        name if name and counts[name] == 1 else f"{name} column {number}".strip()
        for number, name in enumerate(names, 1)
    ]


def _note_rows(rows: list[_Row], role: str, log: ReadLog) -> None:
    for row in rows:
        log.skip(f"{role}, not data", 1, row.line, " ".join(row.cells).strip())
