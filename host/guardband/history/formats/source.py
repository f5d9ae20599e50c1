"""A plain or gzipped file that is read in chunks of bounded size, as often as necessary."""

import codecs
import csv
import gzip
import io
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import TextIO

from guardband.errors import UserError
from guardband.history.messages import ReadLog
from guardband.history.options import AmbiguousFile, ReadOptions

HEAD_LINES = 300  # the table must start well within this many lines
MAX_COLUMNS = 10_000
MAX_LINE_CHARACTERS = 1_000_000
MAX_EXPANSION = 250  # real histories are compressed by a factor of 3 to 50
_FREE_EXPANSION_BYTES = 16 << 20
_CHUNK_BYTES = 1 << 18
_GZIP_SIGNATURE = b"\x1f\x8b"

Progress = Callable[[float], None]  # is called with the share done, from 0 to 1


def file_stem(path: str) -> str:
    """'pump' for data/pump.csv.gz."""
    return Path(path.removesuffix(".gz")).stem


@dataclass(frozen=True)
class Source:
    path: Path  # of the user's file, or of a converted copy
    name: str  # of the user's file, for messages
    options: ReadOptions
    log: ReadLog
    temporary_folder: Callable[[], Path]  # creates the folder at the first call
    delimiter: str | None  # None unless the user or the format gives it
    codec: str | None = None  # None until the encoding is known
    tags: frozenset[str] = frozenset()  # the columns that name a series, if the format says so

    @cached_property
    def first_bytes(self) -> bytes:
        return next(self.byte_chunks(), b"")[:64]

    @cached_property
    def head(self) -> str:
        """The start of the text, from which the format and the layout are detected."""
        head = ""
        for chunk in self.text_chunks():
            head += chunk
            lines = head.count("\n")
            if lines >= HEAD_LINES or (lines >= 10 and len(head) > 200_000):
                break
        return head

    def byte_chunks(self, progress: Progress | None = None) -> Iterator[bytes]:
        size = self.path.stat().st_size
        with open(self.path, "rb") as file:
            stream = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == _GZIP_SIGNATURE else file
            try:
                while chunk := stream.read(_CHUNK_BYTES):
                    self.check_expansion(file.tell(), stream.tell())
                    if progress:
                        progress(file.tell() / max(size, file.tell()))
                    yield chunk
            except (gzip.BadGzipFile, EOFError, zlib.error) as error:
                raise UserError(f"{self.name} is damaged or cut short: {error}") from None

    def text_chunks(self, progress: Progress | None = None) -> Iterator[str]:
        """Whole lines that end in a line feed. A last line without one is a chunk of its own."""
        characters = codecs.getincrementaldecoder(self.codec or "utf-8")("replace")
        decoder = io.IncrementalNewlineDecoder(characters, translate=True)
        rest, line = "", 1
        for chunk in self.byte_chunks(progress):
            text = rest + _without_padding(decoder.decode(chunk))
            if len(text) > MAX_LINE_CHARACTERS and "\n" not in text[: MAX_LINE_CHARACTERS + 1]:
                cause = f"longer than the limit of {MAX_LINE_CHARACTERS:,} characters"
                raise self.row_error(line, cause)
            whole, line_end, rest = text.rpartition("\n")
            if line_end:
                line += whole.count("\n") + 1
                yield whole + line_end
        if rest := rest + decoder.decode(b"", final=True):
            yield rest

    def csv_rows(self) -> Iterator[tuple[int, list[str]]]:
        """The text as comma-separated rows, each with the number of its last line."""
        reader = csv.reader(chain.from_iterable(map(io.StringIO, self.text_chunks())))
        try:
            for row in reader:
                yield reader.line_num, row
        except csv.Error as error:
            raise self.row_error(reader.line_num, str(error)) from None

    @contextmanager
    def new_copy(self, file_name: str) -> Iterator[tuple["Source", TextIO]]:
        """For a converter: a new, temporary source, and the file to which to write its text."""
        copy = replace(self, path=self.temporary_folder() / file_name, codec="utf-8")
        with open(copy.path, "w", encoding="utf-8", errors="replace", newline="") as out:
            yield copy, out

    def check_expansion(self, packed_bytes: int, unpacked_bytes: int) -> None:
        if unpacked_bytes > _FREE_EXPANSION_BYTES + MAX_EXPANSION * packed_bytes:
            raise UserError(
                f"{self.name} unpacks to more than the limit of {MAX_EXPANSION} times its size"
            )

    def row_error(self, line: int, cause: str) -> UserError:
        return UserError(f"{self.name}, row {line}: {cause}")

    def row_question(self, line: int, cause: str, field: str, *examples: str) -> AmbiguousFile:
        """The error for a row that can be read in several ways. The option `field` decides."""
        return AmbiguousFile(f"{self.name}, row {line}: {cause}", field, *examples)


def _without_padding(text: str) -> str:
    # Joined files have byte-order marks inside, loggers pad with NUL, and DOS ends with Ctrl-Z.
    return text.replace("\ufeff", "").replace("\0", " ").replace("\x1a", " ")
