"""The data rows of a table of any size, as blocks of text cells that can be read repeatedly."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice

from guardband.errors import UserError
from guardband.history.cells import (
    DATA_KINDS,
    CellKind,
    clean_name,
    has_data,
    is_comment,
    is_missing,
    kind_of,
)
from guardband.history.formats.delimited import BROKEN_CELL, csv_reader
from guardband.history.formats.source import Progress, Source
from guardband.history.messages import ReadLog, quoted
from guardband.history.parsing.layout import find_layout

CELLS_PER_BLOCK = 100_000
_CHUNKS_PER_BLOCK = 8  # limits a block's memory if its cells are long
_CELLS_SAMPLED = 20_000  # to find the kind of each column
_SUMMARY = re.compile(
    r"((grand |sub)?totals?|sum|summe|gesamt|totaal|average|avg|mean|min|max|count)\b[ :]*",
    re.IGNORECASE,
)

_Rows = list[list[str]]


@dataclass(frozen=True)
class Block:
    lines: Sequence[int]  # the number of each row, as an editor shows it
    columns: Sequence[Sequence[str]]


class Grid:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.log = source.log
        self.layout = find_layout(source)
        self.names = self.layout.names
        self._loaded: list[Block] = []
        sample = next(self.preview(), None)
        if sample is None:
            raise UserError(f"{source.name} has no rows of data")
        self.sample = sample  # the first block

    @cached_property
    def kinds(self) -> list[CellKind]:
        """What each column mostly holds, in the first block."""
        step = 1 + len(self.sample.lines) * len(self.sample.columns) // _CELLS_SAMPLED
        kinds = []
        for cells in self.sample.columns:
            counts = Counter(map(kind_of, list(filter(None, cells))[::step]))
            data = max(DATA_KINDS, key=counts.__getitem__)
            if counts[data] and 2 * counts[data] >= counts[CellKind.TEXT]:
                kinds.append(data)
            else:
                kinds.append(CellKind.TEXT if counts[CellKind.TEXT] else CellKind.BLANK)
        return kinds

    def columns_of(self, *kinds: CellKind) -> list[int]:
        return [at for at, kind in enumerate(self.kinds) if kind in kinds]

    def quoted_name(self, column: int) -> str:
        return quoted(self.names[column])

    def blocks(self, progress: Progress | None = None) -> Iterator[Block]:
        """The rows of data. All other rows are counted in the log, so call this only once."""
        return self._blocks(self.log, progress)

    def preview(self) -> Iterator[Block]:
        """The same rows without logging, for a reader that must look ahead in the file."""
        return iter(self._loaded) if self._loaded else self._blocks(ReadLog(), None)

    def load(self, max_cells: int) -> None:
        """Read every row into memory, so that `preview` works after the file is closed."""
        cells = 0
        for block in self.blocks():
            self._loaded.append(block)
            if (cells := cells + len(block.lines) * len(block.columns)) > max_cells:
                cause = f"more than the limit of {max_cells:,} cells"
                raise self.source.row_error(block.lines[-1], cause)

    def _blocks(self, log: ReadLog, progress: Progress | None) -> Iterator[Block]:
        for lines, rows in self._batches(log, progress):
            if not self._is_all_data(rows):
                lines, rows = self._keep_data(lines, rows, log)
            _drop_summaries(lines, rows, log)
            if rows:
                yield Block(lines, list(zip(*rows, strict=True)))

    def _batches(
        self, log: ReadLog, progress: Progress | None
    ) -> Iterator[tuple[list[int], _Rows]]:
        """Every row from the start of the data, and its number."""
        chunks_read, lacks_line_end = 0, False

        def chunks() -> Iterator[io.StringIO]:
            nonlocal chunks_read, lacks_line_end
            for chunk in self.source.text_chunks(progress):
                chunks_read, lacks_line_end = chunks_read + 1, not chunk.endswith("\n")
                yield io.StringIO(chunk)

        above, delimiter = self.layout.lines_above, self.layout.delimiter
        reader = csv_reader(islice(chain.from_iterable(chunks()), above, None), delimiter)
        max_rows = max(CELLS_PER_BLOCK // len(self.names), 20)
        lines: list[int] = []
        rows: _Rows = []
        line, last_chunk, last_width = above + 1, _CHUNKS_PER_BLOCK, 0
        try:
            for row in reader:
                if lacks_line_end and len(row) < last_width and has_data(row):
                    # The logger lost power, perhaps in the middle of a number.
                    log.skip("cut short", 1, line, " ".join(row))
                    break
                last_width = len(row)
                lines.append(line)
                rows.append(row)
                next_line = above + reader.line_num + 1
                if next_line > line + 1:
                    self._check_quotes(line, row)
                line = next_line
                if len(rows) >= max_rows or chunks_read > last_chunk:
                    yield lines, rows
                    lines, rows, last_chunk = [], [], chunks_read + _CHUNKS_PER_BLOCK
        except csv.Error:
            raise self.source.row_error(line, BROKEN_CELL) from None
        if rows:
            yield lines, rows

    def _check_quotes(self, line: int, row: list[str]) -> None:
        """A cell may hold line breaks, but not lines that look like whole rows."""
        delimiter, per_row = self.layout.delimiter, len(self.names) - 1
        inner_lines = (part for cell in row for part in cell.split("\n")[1:])
        if delimiter == " " or any(
            part.count(delimiter) >= per_row and re.search(r"\d", part) for part in inner_lines
        ):
            raise self.source.row_error(line, "a quote is not closed, and includes the rows below")

    def _is_all_data(self, rows: _Rows) -> bool:
        """A quick test for the usual case: no row is blank, a comment, a header or too short."""
        if set(map(len, rows)) != {len(self.names)}:
            return False
        firsts = [row[0] for row in rows]
        blank_or_comment = re.search(r"\n(?:[\s#%/`])", "\n" + "\n".join(firsts) + "\n")
        return not blank_or_comment and set(self.layout.header).isdisjoint(firsts)

    def _keep_data(self, lines: list[int], rows: _Rows, log: ReadLog) -> tuple[list[int], _Rows]:
        """The rows that hold data, each padded or cut to the width of the table."""
        width = len(self.names)
        header = {clean_name(cell) for cell in self.layout.header} - {""}
        kept: dict[int, list[str]] = {}
        after_gap = False
        for at, (line, row) in enumerate(zip(lines, rows, strict=True)):
            text = " ".join(row).strip()
            if not text:
                after_gap = True
                continue
            if after_gap and width == 1 and kept:
                log.skip("empty", 1, line - 1)
            may_be_header = header and (after_gap or (row[0] or row[-1]).strip() in header)
            if may_be_header and self._repeats_header(line, row, header, rows[at + 1 : at + 2]):
                log.skip("the header again", 1, line)
            elif self.layout.skip_comments and is_comment(row[0]):
                log.skip("a comment", 1, line, text)
            elif len(row) != width and (cause := self._check_width(line, row)):
                log.skip(cause, 1, line, text)
            else:
                kept[line] = row if len(row) == width else (row + [""] * width)[:width]
                after_gap = False
        return list(kept), list(kept.values())

    def _repeats_header(self, line: int, row: list[str], header: set[str], below: _Rows) -> bool:
        """A different header is refused, because it would give the columns other meanings."""
        cells = [clean_name(cell) for cell in row]
        if cells == [clean_name(cell) for cell in self.layout.header]:
            return True
        names = {cell for cell in cells if not is_missing(cell)}
        above_data = any(map(has_data, below)) and len(names) >= max(len(header), 2)
        if above_data and not has_data(row) and not is_comment(row[0]):
            cause = "a table with other columns starts here. Save it on its own"
            raise self.source.row_error(line, cause)
        return False

    def _check_width(self, line: int, row: list[str]) -> str | None:
        """Why a row of another width is skipped. None if it only lacks or adds blank cells."""
        width = len(self.names)
        if len(row) > width and not "".join(row[width:]).strip():
            return None
        if self.layout.delimiter == " ":
            return f"not {width} cells"  # nothing shows which cell is missing
        if not has_data(row):
            return "a remark, not data"
        if len(row) > width:
            raise self.source.row_error(
                line,
                f"{len(row)} cells, but the table has {width} columns. "
                "Put quotes around any cell that holds the delimiter",
            )
        return None


def _drop_summaries(lines: list[int], rows: _Rows, log: ReadLog) -> None:
    """Remove last rows such as 'Total', unless the word is a name that other rows also have."""
    while len(rows) > 1:
        cells = rows[-1]
        at = next((at for at, cell in enumerate(cells) if _SUMMARY.fullmatch(cell)), None)
        if at is None or CellKind.DATE in map(kind_of, cells):
            return
        if any(row[at] == cells[at] for row in rows[:-1]):
            return
        log.skip("a summary, not data", 1, lines.pop(), rows.pop()[at])
