"""Open a file of any supported format as delimited text. The content decides, not the name."""

import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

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


def _copy_pipe(source: Source) -> Source:
    """A pipe can be read only once, and the readers make several passes."""
    if source.path.is_file():
        return source
    if source.path.is_char_device():
        raise UserError(f"{source.name} is a device, not a file")
    copy = replace(source, path=source.temporary_folder() / "piped")
    with open(source.path, "rb") as pipe, open(copy.path, "wb") as out:
        shutil.copyfileobj(pipe, out)
    return copy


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
CONVERTERS = (_copy_pipe, workbook.convert, _decode, delimited.convert_quoted_rows, influx.convert)


@contextmanager
def open_source(path: str | Path, options: ReadOptions) -> Iterator[Source]:
    """Any converted copies are deleted when the `with` block ends."""
    with ExitStack() as cleanup:

        @cache
        def temporary_folder() -> Path:
            return Path(cleanup.enter_context(TemporaryDirectory(prefix="guardband-")))

        delimiter = DELIMITERS[options.delimiter] if options.delimiter else None
        source = Source(
            Path(path), str(Path(path)), options, ReadLog(), temporary_folder, delimiter
        )
        try:
            for convert in CONVERTERS:
                source = convert(source)
        except OSError as error:
            raise UserError(f"{source.name}: {error.strerror}") from None
        yield source
