"""A table of any size, as blocks of text cells that can be gone through more than once."""

import csv
import io
import re
import shutil
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, islice
from pathlib import Path
from tempfile import TemporaryDirectory

from guardband.errors import UserError
from guardband.history.cells import DATA, Kind, is_missing, kind_of, label
from guardband.history.formats import influx
from guardband.history.formats.delimited import is_wrapped, unwrap
from guardband.history.formats.encoding import detect
from guardband.history.formats.source import Progress, Source
from guardband.history.formats.workbook import copy_sheet
from guardband.history.messages import ReadLog
from guardband.history.options import DELIMITERS, ReadOptions
from guardband.history.parsing.columns import Columns
from guardband.history.parsing.layout import HEAD_LINES, find_layout, is_comment, split

_BLOCK_CELLS = 100_000
_SAMPLE_CELLS = 20_000
_SUMMARY = re.compile(
    r"((grand |sub)?totals?|sum|summe|gesamt|totaal|average|avg|mean|min|max|count)\b[ :]*",
    re.IGNORECASE,
)
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel file",
    b"%PDF": "a PDF",
    b"PAR1": "a Parquet file",
    b"MATLAB": "a MATLAB file",
    b"SQLite format": "a database",
}


@dataclass(frozen=True)
class Block:
    lines: Sequence[int]  # the row number of each row, as an editor shows it
    columns: Sequence[Sequence[str]]


@contextmanager
def open_grid(path: str | Path, options: ReadOptions) -> Iterator["Grid"]:
    with TemporaryDirectory(prefix="guardband-") as folder:
        yield Grid(Path(path), options, Path(folder))


class Grid:
    def __init__(self, path: Path, options: ReadOptions, scratch: Path) -> None:
        self.name = str(path)
        self.options = options
        self.scratch = scratch
        self.log = ReadLog()
        self.tags: set[str] = set()  # columns that the file itself marks as naming a series
        self._held: list[Block] = []
        delimiter = DELIMITERS[options.delimiter] if options.delimiter else None
        self._source, start = self._open(path)
        if start.startswith(b"PK\x03\x04"):
            self._source = copy_sheet(self._source, options.sheet, scratch / "sheet", self.log)
            delimiter = ","
        else:
            self._decode(start)
        if not options.delimiter and is_wrapped(self._head()):
            self._source, delimiter = unwrap(self._source, scratch / "unwrapped"), None
        if influx.is_export(self._head(), self.name):
            self._source, self.tags = influx.join_tables(self._source, scratch / "joined")
        self.layout = find_layout(self._head(), self.name, delimiter, self.log)
        self.columns = Columns(self.name, self.layout.names, bool(self.layout.header))
        sample = next(self._blocks(ReadLog(), None), None)
        if sample is None:
            raise UserError(f"{self.name} has no rows of data")
        self.sample = sample

    def _open(self, path: Path) -> tuple[Source, bytes]:
        try:
            if not path.is_file():  # a pipe can be read only once
                if path.is_char_device():
                    raise UserError(f"{path} is a device, not a file")
                with open(path, "rb") as pipe, open(self.scratch / "piped", "wb") as copy:
                    shutil.copyfileobj(pipe, copy)
                path = self.scratch / "piped"
            source = Source(path, self.name)
            return source, next(source.byte_chunks(), b"")
        except OSError as error:
            raise UserError(f"{self.name}: {error.strerror}") from None

    def _decode(self, start: bytes) -> None:
        for mark, what in _OTHER_FORMATS.items():
            if start.startswith(mark):
                raise UserError(f"{self.name} is {what}. Save it as CSV or xlsx")
        codec, note = detect(self._source.byte_chunks(), self.name, self.options.encoding)
        self._source = replace(self._source, codec=codec)
        if note:
            self.log.note(f"{note}; --encoding names another code page")

    def _head(self) -> str:
        head = ""
        for chunk in self._source.text_chunks():
            head += chunk
            lines = head.count("\n")
            if lines >= HEAD_LINES or (lines >= 10 and len(head) > 200_000):
                break
        return head

    def row_error(self, line: int, cause: str) -> UserError:
        return UserError(f"{self.place(line)}: {cause}")

    def place(self, line: int) -> str:
        return f"{self.name}, row {line}"

    @cached_property
    def kinds(self) -> list[Kind]:
        """What each column mostly holds, in the first block."""
        step = 1 + len(self.sample.lines) * len(self.sample.columns) // _SAMPLE_CELLS
        kinds = []
        for cells in self.sample.columns:
            counts = Counter(map(kind_of, list(filter(None, cells))[::step]))
            data = max(DATA, key=counts.__getitem__)
            if counts[data] and 2 * counts[data] >= counts[Kind.TEXT]:
                kinds.append(data)
            else:
                kinds.append(Kind.TEXT if counts[Kind.TEXT] else Kind.BLANK)
        return kinds

    def blocks(self, progress: Progress | None = None) -> Iterator[Block]:
        """The rows of data. Those that are not are counted in `log`."""
        return self._blocks(self.log, progress)

    def preview(self) -> Iterator[Block]:
        """The same rows, uncounted, for a reader that must look ahead to settle a doubt."""
        return iter(self._held) if self._held else self._blocks(ReadLog(), None)

    def hold(self, most_cells: int) -> None:
        """Read every row now, so that `preview` works once the file is closed."""
        cells = 0
        for block in self.blocks():
            self._held.append(block)
            if (cells := cells + len(block.lines) * len(block.columns)) > most_cells:
                raise self.row_error(
                    block.lines[-1], f"more than the limit of {most_cells:,} cells"
                )

    def _blocks(self, log: ReadLog, progress: Progress | None) -> Iterator[Block]:
        for lines, rows in self._batches(log, progress):
            if not self._is_plain(rows):
                lines, rows = self._sift(lines, rows, log)
            self._drop_summaries(lines, rows, log)
            if rows:
                yield Block(lines, list(zip(*rows, strict=True)))

    def _batches(
        self, log: ReadLog, progress: Progress | None
    ) -> Iterator[tuple[list[int], list[list[str]]]]:
        chunks_read, unended = 0, False

        def chunks() -> Iterator[io.StringIO]:
            nonlocal chunks_read, unended
            for chunk in self._source.text_chunks(progress):
                chunks_read, unended = chunks_read + 1, not chunk.endswith("\n")
                yield io.StringIO(chunk)

        above = self.layout.lines_above
        reader = split(islice(chain.from_iterable(chunks()), above, None), self.layout.delimiter)
        most_rows = max(_BLOCK_CELLS // len(self.layout.names), 20)
        lines: list[int] = []
        rows: list[list[str]] = []
        line, last_chunk, last_width = above + 1, 8, 0
        try:
            for row in reader:
                if unended and len(row) < last_width and _has_data(row):
                    # The logger lost power, perhaps in the middle of a number.
                    log.skip("cut short", 1, line, " ".join(row))
                    break
                last_width = len(row)
                lines.append(line)
                rows.append(row)
                following = above + reader.line_num + 1
                if following > line + 1:
                    self._check_quotes(line, row)
                line = following
                if len(rows) >= most_rows or chunks_read > last_chunk:
                    yield lines, rows
                    lines, rows, last_chunk = [], [], chunks_read + 8
        except csv.Error:
            raise self.row_error(line, "a cell is too long or a quote not closed") from None
        if rows:
            yield lines, rows

    def _check_quotes(self, line: int, row: list[str]) -> None:
        """A cell may hold line breaks, but not what look like whole rows."""
        delimiter, gaps = self.layout.delimiter, len(self.layout.names) - 1
        for cell in row:
            inner = cell.split("\n")[1:]
            if delimiter == " " or any(
                part.count(delimiter) >= gaps and re.search(r"\d", part) for part in inner
            ):
                raise self.row_error(line, "a quote is not closed, and takes in the rows below")

    def _is_plain(self, rows: list[list[str]]) -> bool:
        """Whether no row needs a closer look: the usual case, and worth being quick for."""
        if set(map(len, rows)) != {len(self.layout.names)}:
            return False
        firsts = [row[0] for row in rows]
        return not re.search(r"\n(?:[\s#%/`])", "\n" + "\n".join(firsts) + "\n") and set(
            self.layout.header
        ).isdisjoint(firsts)

    def _sift(
        self, lines: list[int], rows: list[list[str]], log: ReadLog
    ) -> tuple[list[int], list[list[str]]]:
        width = len(self.layout.names)
        header = {label(cell) for cell in self.layout.header} - {""}
        kept: dict[int, list[str]] = {}
        after_gap = False
        for at, (line, row) in enumerate(zip(lines, rows, strict=True)):
            text = " ".join(row).strip()
            if not text:
                after_gap = True
                continue
            if after_gap and width == 1 and kept:
                log.skip("empty", 1, line - 1)
            if header and self._is_header(line, row, header, after_gap, rows[at + 1 : at + 2]):
                log.skip("the header again", 1, line)
            elif self.layout.comments and is_comment(row[0]):
                log.skip("a comment", 1, line, text)
            elif len(row) != width and (cause := self._misfit(line, row)):
                log.skip(cause, 1, line, text)
            else:
                kept[line] = row if len(row) == width else (row + [""] * width)[:width]
                after_gap = False
        return list(kept), list(kept.values())

    def _is_header(
        self, line: int, row: list[str], header: set[str], after_gap: bool, below: list[list[str]]
    ) -> bool:
        """Whether the header comes again. Another header would give the columns new meanings."""
        if not after_gap and (row[0] or row[-1]).strip() not in header:
            return False
        cells = [label(cell) for cell in row]
        if cells == [label(cell) for cell in self.layout.header]:
            return True
        words = {cell for cell in cells if not is_missing(cell)}
        heads_data = bool(below) and _has_data(below[0]) and len(words) >= max(len(header), 2)
        if heads_data and not _has_data(row) and not is_comment(row[0]):
            raise self.row_error(line, "a table with other columns starts here. Save it on its own")
        return False

    def _misfit(self, line: int, row: list[str]) -> str | None:
        """Why a row of another width is left out; None if it only lacks or adds blank cells."""
        width = len(self.layout.names)
        if len(row) > width and not "".join(row[width:]).strip():
            return None
        if self.layout.delimiter == " ":
            return f"not {width} cells"  # nothing shows which one is missing
        if not _has_data(row):
            return "a remark, not data"
        if len(row) > width:
            raise self.row_error(
                line,
                f"{len(row)} cells, but the table has {width} columns. "
                "Put quotes round any cell that holds the delimiter",
            )
        return None

    def _drop_summaries(self, lines: list[int], rows: list[list[str]], log: ReadLog) -> None:
        """Rows such as 'Total' at the foot, unless the word is a name that other rows share."""
        while len(rows) > 1:
            cells = rows[-1]
            at = next((at for at, cell in enumerate(cells) if _SUMMARY.fullmatch(cell)), None)
            if at is None or Kind.DATE in map(kind_of, cells):
                return
            if any(row[at] == cells[at] for row in rows[:-1]):
                return
            log.skip("a summary, not data", 1, lines.pop(), rows.pop()[at])


def _has_data(row: list[str]) -> bool:
    return any(kind_of(cell) in DATA for cell in row)
