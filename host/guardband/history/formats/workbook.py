"""Copy one sheet of an xlsx workbook to CSV, row for row."""

import csv
import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import islice
from pathlib import Path
from typing import IO, Any

from guardband.errors import UserError
from guardband.history.cells import DATA, kind_of
from guardband.history.formats.source import Source, check_expansion
from guardband.history.messages import ReadLog, quoted
from guardband.history.options import AmbiguousFile
from guardband.history.parsing.layout import HEAD_LINES

MAX_ROWS = 1_048_576  # Excel's own limit
MAX_HELD_BYTES = 50 << 20  # of each part that is not a sheet, and so is loaded whole


def copy_sheet(source: Source, sheet: str | None, copy: Path, log: ReadLog) -> Source:
    import openpyxl

    with (
        open(source.path, "rb") as file,
        open(copy, "w", encoding="utf-8", errors="replace", newline="") as out,
        warnings.catch_warnings(action="ignore"),
    ):
        writer = csv.writer(out, lineterminator="\n")
        packed_bytes, written = source.path.stat().st_size, 0
        try:
            _check_archive(file, source)
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
            chosen = _choose(book.worksheets, sheet, source.name, log)
            for row in _rows(chosen, source.name):
                written += writer.writerow(map(_text, row))
                check_expansion(source.name, packed_bytes, written)
        except UserError:
            raise
        except Exception as error:  # openpyxl lets through whatever a damaged part causes
            raise UserError(f"{source.name} cannot be read as a workbook: {error}") from None
    return Source(copy, source.name)


def _check_archive(file: IO[bytes], source: Source) -> None:
    parts = zipfile.ZipFile(file).infolist()
    if not any(part.filename.startswith("xl/") for part in parts):
        raise UserError(f"{source.name} is not an xlsx workbook. Unpack it, or save it as xlsx")
    unpacked_bytes = sum(part.file_size for part in parts)
    check_expansion(source.name, source.path.stat().st_size, unpacked_bytes)
    for part in parts:
        streamed = part.filename.startswith(("xl/worksheets/", "xl/media/"))
        if not streamed and part.file_size > MAX_HELD_BYTES:
            raise UserError(
                f"{source.name} holds more text than the limit of {MAX_HELD_BYTES >> 20} MB. "
                "Save the sheet as CSV"
            )


def _choose(sheets: list[Any], wanted: str | None, name: str, log: ReadLog) -> Any:
    if wanted is not None:
        named = [sheet for sheet in sheets if sheet.title.casefold() == wanted.casefold()]
        numbered = [sheet for number, sheet in enumerate(sheets, 1) if str(number) == wanted]
        if not named + numbered:
            titles = ", ".join(quoted(sheet.title) for sheet in sheets)
            raise UserError(f"{name} has no sheet {quoted(wanted)}, only {titles}", field="sheet")
        return (named + numbered)[0]
    filled = [sheet for sheet in sheets if _holds_data(sheet, name)]
    titles_filled = [sheet.title for sheet in filled]
    if titles_filled == ["Data", "Events", "Details"]:  # as HOBOconnect saves it
        log.note("Read the sheet 'Data'; --sheet names another")
    elif len(filled) > 1:
        raise AmbiguousFile(f"{name} has several sheets", "sheet", *map(quoted, titles_filled[:12]))
    return (filled or sheets)[0]


def _holds_data(sheet: Any, name: str) -> bool:
    """A hidden sheet, or one of notes, is not worth a question."""
    top = islice(_rows(sheet, name), HEAD_LINES)
    with_data = (row for row in top if any(kind_of(_text(cell)) in DATA for cell in row))
    return sheet.sheet_state == "visible" and any(with_data)


def _rows(sheet: Any, name: str) -> Iterator[tuple[Any, ...]]:
    sheet.reset_dimensions()  # some writers state a wrong size, which would cut the table short
    for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
        if number > MAX_ROWS:
            raise UserError(f"{name} has more rows than the limit of {MAX_ROWS:,} in a sheet")
        yield row


def _text(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, datetime):
        return value.isoformat()
    if isinstance(value, timedelta):
        value = value.total_seconds()
    if isinstance(value, float):
        text = repr(value).removesuffix(".0")
        # 1.234 could pass for a thousand and more, and 1.2340 cannot.
        return text + "0" if text[-4:-3] == "." and "e" not in text else text
    return " ".join(str(value).splitlines())
