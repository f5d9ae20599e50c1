"""Tell how a text file was saved."""

import codecs
import re
from collections.abc import Iterable
from itertools import chain

from guardband.errors import UserError
from guardband.history.messages import quoted
from guardband.history.options import AmbiguousFile

# UTF-32 first: its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
# Other scripts, and the DOS and Mac pages, show in Windows-1252 as rare signs or runs of accents.
_NOT_WESTERN = re.compile(
    r"[^\x00-\x7f\xa0À-ÿŒœ°µ²³±§·€£‰©®™…«»ºª\u2013\u2014\u2018\u2019\u201c\u201d]"
    r"|[À-ÿ]{3}|[a-z][À-ÖØ-Þ]|(?<![A-Za-z])[øæ][CFAm]\b|[a-zà-ÿ][²³£±][a-zà-ÿ]"
)
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp850", "shift_jis")
_UTF8_LETTER = re.compile(rb"[\xc2-\xc5][\x80-\xbf]|\xe2[\x80-\x88][\x80-\xbf]")


def detect(chunks: Iterable[bytes], name: str, answer: str | None = None) -> tuple[str, str | None]:
    """The codec that reads every chunk, and a note for the user if that is an assumption.

    A byte-order mark is left in the decoded text, as U+FEFF.
    """
    chunks = iter(chunks)
    head = next(chunks, b"")
    marked = next((codec for mark, codec in _MARKS.items() if head.startswith(mark)), None)
    stated = marked or (_known(answer) if answer else _wide(head))
    decoder = codecs.getincrementaldecoder(stated or "utf-8")()
    row, only_ascii = 1, True
    for chunk in chain([head], chunks, [b""]):
        unfinished = decoder.getstate()[0]
        try:
            text = decoder.decode(chunk, final=not chunk)
        except UnicodeError as error:
            if stated:
                row += chunk[: getattr(error, "start", 0)].count(b"\n")
                raise UserError(f"{name}, row {row}: this is not valid {stated} text") from None
            if not only_ascii:
                row += chunk[: getattr(error, "start", 0)].count(b"\n")
                doubt = f"{name}, row {row}: this is not UTF-8, though the text before it is"
                raise AmbiguousFile(doubt, "encoding", *_CODE_PAGES) from None
            return "cp1252", _western(chain([unfinished + chunk], chunks), name, row)
        row += text.count("\n")
        only_ascii &= text.isascii()
    return stated or "utf-8", None


def _known(answer: str) -> str:
    try:
        b"a\0\0\0".decode(answer, "replace")
    except (LookupError, ValueError):
        raise UserError(f"{quoted(answer)} is not a known encoding", field="encoding") from None
    return answer


def _wide(head: bytes) -> str | None:
    """UTF-16 without a mark, in which digits and Latin letters make every other byte zero."""
    even, odd = head[0:4096:2], head[1:4096:2]
    if odd.count(0) > len(odd) / 2 and even.count(0) <= len(even) / 10:
        return "utf-16-le"
    if even.count(0) > len(even) / 2 and odd.count(0) <= len(odd) / 10:
        return "utf-16-be"
    return None


def _western(chunks: Iterable[bytes], name: str, row: int) -> str | None:
    """Check that the rest makes sense as Windows-1252, and show the user a word of it."""
    note = None
    for chunk in chunks:
        if b"\0" in chunk.rstrip(b"\0"):
            raise UserError(f"{name} is not a text file")
        text = chunk.decode("cp1252", "replace")
        if odd := _NOT_WESTERN.search(text) or _UTF8_LETTER.search(chunk):
            row += text.count("\n", 0, odd.start())
            doubt = f"{name}, row {row}: {_word(text, odd.start())} is in an unknown code page"
            raise AmbiguousFile(doubt, "encoding", *_CODE_PAGES)
        if not note and (first := re.search(r"[^\x00-\x7f]", text)):
            note = f"{name} is not UTF-8; read as Windows-1252, as in {_word(text, first.start())}"
        row += text.count("\n")
    return note


def _word(text: str, at: int) -> str:
    before, after = text[max(at - 15, 0) : at], text[at : at + 15]
    return quoted(re.split(r"[,;\t\r\n]", before)[-1] + re.split(r"[,;\t\r\n]", after)[0])
