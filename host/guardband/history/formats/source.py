"""A file as text, in pieces of bounded size, as often as a reader needs to go through it."""

import codecs
import gzip
import io
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from guardband.errors import UserError

MAX_LINE_LETTERS = 1_000_000
MAX_EXPANSION = 250  # histories shrink by 3 to 50 times
FREE_EXPANSION_BYTES = 16 << 20
_CHUNK_BYTES = 1 << 18
_GZIP_MARK = b"\x1f\x8b"

Progress = Callable[[float], None]  # is told the share done, from 0 to 1


def stem(path: str) -> str:
    """'pump' for data/pump.csv.gz."""
    return Path(path.removesuffix(".gz")).stem


def check_expansion(name: str, packed_bytes: int, unpacked_bytes: int) -> None:
    if unpacked_bytes > FREE_EXPANSION_BYTES + MAX_EXPANSION * packed_bytes:
        raise UserError(f"{name} unpacks to more than the limit of {MAX_EXPANSION} times its size")


@dataclass(frozen=True)
class Source:
    path: Path
    name: str  # for messages: `path` may be a converted copy
    codec: str = "utf-8"

    def byte_chunks(self, progress: Progress | None = None) -> Iterator[bytes]:
        size = self.path.stat().st_size
        with open(self.path, "rb") as file:
            stream = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == _GZIP_MARK else file
            try:
                while chunk := stream.read(_CHUNK_BYTES):
                    check_expansion(self.name, file.tell(), stream.tell())
                    if progress:
                        progress(file.tell() / max(size, file.tell()))
                    yield chunk
            except (gzip.BadGzipFile, EOFError, zlib.error) as error:
                raise UserError(f"{self.name} is damaged or cut short: {error}") from None

    def text_chunks(self, progress: Progress | None = None) -> Iterator[str]:
        """Whole lines with plain line ends. A last line that has none comes on its own."""
        letters = codecs.getincrementaldecoder(self.codec)("replace")
        decoder = io.IncrementalNewlineDecoder(letters, translate=True)
        rest, row = "", 1
        for chunk in self.byte_chunks(progress):
            text = rest + _tidy(decoder.decode(chunk))
            if len(text) > MAX_LINE_LETTERS and "\n" not in text[: MAX_LINE_LETTERS + 1]:
                raise UserError(
                    f"{self.name}, row {row}: longer than the limit of "
                    f"{MAX_LINE_LETTERS:,} characters"
                )
            whole, line_end, rest = text.rpartition("\n")
            if line_end:
                row += whole.count("\n") + 1
                yield whole + line_end
        if rest := rest + decoder.decode(b"", final=True):
            yield rest


def _tidy(text: str) -> str:
    # Files that were joined have marks inside; loggers pad with NUL; DOS ends with Ctrl-Z.
    return text.replace("\ufeff", "").replace("\0", " ").replace("\x1a", " ")
