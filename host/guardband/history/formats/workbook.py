"""Excel workbooks (xlsx): one sheet is copied to CSV, row for row."""

import csv
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import islice
from typing import IO, Any

from guardband.errors import UserError
from guardband.history.cells import has_data
from guardband.history.formats.source import HEAD_LINES, Source
from guardband.history.messages import quoted
from guardband.history.options import AmbiguousFile

MAX_ROWS = 1_048_576  # Excel's own limit
MAX_PART_BYTES = 50 << 20  # for parts other than sheets, which openpyxl loads into memory
_ZIP_SIGNATURE = b"PK\x03\x04"


def convert(source: Source) -> Source:
    if not source.first_bytes.startswith(_ZIP_SIGNATURE):
        return source
    import openpyxl

    with (
        open(source.path, "rb") as file,
        source.new_copy("sheet") as (copy, out),
        warnings.catch_warnings(action="ignore"),
    ):
        writer = csv.writer(out, lineterminator="\n")
        packed_bytes, written = source.path.stat().st_size, 0
        try:
            _check_archive(file, source)
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
            for row in _rows(_choose_sheet(book.worksheets, source), source.name):
                written += writer.writerow(row)
                source.check_expansion(packed_bytes, written)
        except UserError:
            raise
        except Exception as error:  # a damaged file can make openpyxl raise any exception
            raise UserError(f"{source.name} cannot be read as a workbook: {error}") from None
    return replace(copy, delimiter=",")


def _check_archive(file: IO[bytes], source: Source) -> None:
    parts = zipfile.ZipFile(file).infolist()
    if not any(part.filename.startswith("xl/") for part in parts):
        raise UserError(f"{source.name} is not an xlsx workbook. Unpack it, or save it as xlsx")
    source.check_expansion(source.path.stat().st_size, sum(part.file_size for part in parts))
    for part in parts:
        streamed = part.filename.startswith(("xl/worksheets/", "xl/media/"))
        if not streamed and part.file_size > MAX_PART_BYTES:
            raise UserError(
                f"{source.name} holds more text than the limit of {MAX_PART_BYTES >> 20} MB. "
                "Save the sheet as CSV"
            )


def _choose_sheet(sheets: list[Any], source: Source) -> Any:
    name, wanted = source.name, source.options.sheet
    if wanted is not None:
        matches = [sheet for sheet in sheets if sheet.title.casefold() == wanted.casefold()]
        matches += [sheet for number, sheet in enumerate(sheets, 1) if str(number) == wanted]
        if not matches:
            known = ", ".join(quoted(sheet.title) for sheet in sheets)
            raise UserError(f"{name} has no sheet {quoted(wanted)}, only {known}", field="sheet")
        return matches[0]
    # The user is not asked about hidden sheets, or about sheets that hold only text.
    with_data = [
        sheet
        for sheet in sheets
        if sheet.sheet_state == "visible"
        and any(map(has_data, islice(_rows(sheet, name), HEAD_LINES)))
    ]
    titles = [sheet.title for sheet in with_data]
    if titles == ["Data", "Events", "Details"]:  # as HOBOconnect saves it
        source.log.note("Read the sheet 'Data'; --sheet names another")
    elif len(titles) > 1:
        raise AmbiguousFile(f"{name} has several sheets", "sheet", *map(quoted, titles[:12]))
    return (with_data or sheets)[0]


def _rows(sheet: Any, name: str) -> Iterator[Iterator[str]]:
    sheet.reset_dimensions()  # some programs save a wrong size, which would cut the table short
    for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
        if number > MAX_ROWS:
            raise UserError(f"{name} has more rows than the limit of {MAX_ROWS:,} in a sheet")
        yield map(_cell_text, row)


def _cell_text(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, datetime):
        return value.isoformat()
    if isinstance(value, timedelta):
        value = value.total_seconds()
    if isinstance(value, float):
        text = repr(value).removesuffix(".0")
        # In 1.234 the point could be read as a thousands separator. In 1.2340 it cannot.
        return text + "0" if text[-4:-3] == "." and "e" not in text else text
    return " ".join(str(value).splitlines())
