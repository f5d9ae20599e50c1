"""Detect the encoding of a text file."""

import codecs
import re
from collections.abc import Iterable
from itertools import chain

from guardband.errors import UserError
from guardband.history.messages import quoted
from guardband.history.options import AmbiguousFile

# UTF-32 first: its little-endian byte-order mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
# Read as Windows-1252, text in other code pages shows rare signs or runs of accented letters.
_UNLIKELY_IN_CP1252 = re.compile(
    r"[^\x00-\x7f\xa0À-ÿŒœ°µ²³±§·€£‰©®™…«»ºª\u2013\u2014\u2018\u2019\u201c\u201d]"
    r"|[À-ÿ]{3}|[a-z][À-ÖØ-Þ]|(?<![A-Za-z])[øæ][CFAm]\b|[a-zà-ÿ][²³£±][a-zà-ÿ]"
)
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp850", "shift_jis")
_UTF8_LETTER = re.compile(rb"[\xc2-\xc5][\x80-\xbf]|\xe2[\x80-\x88][\x80-\xbf]")


def detect_encoding(
    chunks: Iterable[bytes], name: str, given: str | None = None
) -> tuple[str, str | None]:
    """The codec that decodes every chunk, and a note for the user if that is an assumption.

    A byte-order mark is left in the decoded text, as U+FEFF.
    """
    chunks = iter(chunks)
    head = next(chunks, b"")
    marked = next(
        (codec for mark, codec in _BYTE_ORDER_MARKS.items() if head.startswith(mark)), None
    )
    stated = marked or (_check_codec(given) if given else _unmarked_utf16(head))
    decoder = codecs.getincrementaldecoder(stated or "utf-8")()
    row, only_ascii = 1, True
    for chunk in chain([head], chunks, [b""]):
        unfinished = decoder.getstate()[0]
        try:
            text = decoder.decode(chunk, final=not chunk)
        except UnicodeError as error:
            if only_ascii and not stated:
                return "cp1252", _check_cp1252(chain([unfinished + chunk], chunks), name, row)
            if isinstance(error, UnicodeDecodeError):
                row += chunk[: error.start].count(b"\n")
            if stated:
                raise UserError(f"{name}, row {row}: this is not valid {stated} text") from None
            cause = f"{name}, row {row}: this is not UTF-8, though the text before it is"
            raise AmbiguousFile(cause, "encoding", *_CODE_PAGES) from None
        row += text.count("\n")
        only_ascii &= text.isascii()
    return stated or "utf-8", None


def _check_codec(given: str) -> str:
    try:
        b"a\0\0\0".decode(given, "replace")
    except (LookupError, ValueError):
        raise UserError(f"{quoted(given)} is not a known encoding", field="encoding") from None
    return given


def _unmarked_utf16(head: bytes) -> str | None:
    """In UTF-16 text of digits and Latin letters, every other byte is zero."""
    even, odd = head[0:4096:2], head[1:4096:2]
    if odd.count(0) > len(odd) / 2 and even.count(0) <= len(even) / 10:
        return "utf-16-le"
    if even.count(0) > len(even) / 2 and odd.count(0) <= len(odd) / 10:
        return "utf-16-be"
    return None


def _check_cp1252(chunks: Iterable[bytes], name: str, row: int) -> str | None:
    """Check that the text is plausible as Windows-1252. Returns a note that quotes a word."""
    note = None
    for chunk in chunks:
        if b"\0" in chunk.rstrip(b"\0"):
            raise UserError(f"{name} is not a text file")
        text = chunk.decode("cp1252", "replace")
        if unlikely := _UNLIKELY_IN_CP1252.search(text) or _UTF8_LETTER.search(chunk):
            row += text.count("\n", 0, unlikely.start())
            word = _quote_word_at(text, unlikely.start())
            cause = f"{name}, row {row}: {word} is in an unknown code page"
            raise AmbiguousFile(cause, "encoding", *_CODE_PAGES)
        if not note and (first := re.search(r"[^\x00-\x7f]", text)):
            word = _quote_word_at(text, first.start())
            note = f"{name} is not UTF-8; read as Windows-1252, as in {word}"
        row += text.count("\n")
    return note


def _quote_word_at(text: str, at: int) -> str:
    before, after = text[max(at - 15, 0) : at], text[at : at + 15]
    return quoted(re.split(r"[,;\t\r\n]", before)[-1] + re.split(r"[,;\t\r\n]", after)[0])
