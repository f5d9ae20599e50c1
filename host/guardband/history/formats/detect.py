"""Open a file of any supported format as delimited text. The content decides, not the name."""

import shutil
from dataclasses import replace
from pathlib import Path

from guardband.errors import UserError
from guardband.history.formats import delimited, influx, workbook
from guardband.history.formats.encoding import detect_encoding
from guardband.history.formats.source import Source
from guardband.history.messages import ReadLog
from guardband.history.options import DELIMITERS, ReadOptions

_UNSUPPORTED_SIGNATURES = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel file",
    b"%PDF": "a PDF",
    b"PAR1": "a Parquet file",
    b"MATLAB": "a MATLAB file",
    b"SQLite format": "a database",
}


def _decode(source: Source) -> Source:
    """Find the encoding, unless a binary format has been converted to text already."""
    if source.codec:
        return source
    for signature, description in _UNSUPPORTED_SIGNATURES.items():
        if source.first_bytes.startswith(signature):
            raise UserError(f"{source.name} is {description}. Save it as CSV or xlsx")
    codec, note = detect_encoding(source.byte_chunks(), source.name, source.options.encoding)
    if note:
        source.log.note(f"{note}; --encoding names another code page")
    return replace(source, codec=codec)


# Each gets the result of the one before, and returns it unchanged unless it is in its format.
# Binary formats come before `_decode`, and text formats after it.
CONVERTERS = (workbook.convert, _decode, delimited.convert_quoted_rows, influx.convert)


def open_source(path: Path, options: ReadOptions, scratch: Path) -> Source:
    """`scratch` is a temporary folder, which must exist as long as the source is in use."""
    delimiter = DELIMITERS[options.delimiter] if options.delimiter else None
    source = Source(path, str(path), options, ReadLog(), scratch, delimiter=delimiter)
    try:
        if path.is_char_device():
            raise UserError(f"{path} is a device, not a file")
        if not path.is_file():  # a pipe can be read only once
            source = replace(source, path=scratch / "piped")
            with open(path, "rb") as pipe, open(source.path, "wb") as copy:
                shutil.copyfileobj(pipe, copy)
        for convert in CONVERTERS:
            source = convert(source)
    except OSError as error:
        raise UserError(f"{path}: {error.strerror}") from None
    return source
