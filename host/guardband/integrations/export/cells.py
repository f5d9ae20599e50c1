"""CSV that a spreadsheet opens with its letters right, and without running anything."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence

_PIECE_LETTERS = 1 << 16
_CONTROL_CODES = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f]")
# Also after ; and line ends: where lists are split by semicolons, a spreadsheet begins a cell
# there, whatever the quotes say.
_FORMULA = re.compile(r"""(^|[;\t\r\n])(?=[\s"]*[-=+@\uff0d\uff1d\uff0b\uff20])""")
_NUMBER_OR_DATE = re.compile(r"\d[-\d.,/:%eE+ ]*")


def text(value: str | None) -> str:
    """With an apostrophe before whatever would be taken for a formula, a number or a date."""
    plain = _CONTROL_CODES.sub(" ", value or "")
    return f"'{plain}" if _NUMBER_OR_DATE.fullmatch(plain) else _FORMULA.sub(r"\1'", plain)


def encode(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> Iterator[bytes]:
    piece = io.StringIO()
    piece.write("\ufeff")  # without it, Excel assumes the computer's code page
    writer = csv.writer(piece)
    writer.writerow(headings)
    for row in rows:
        writer.writerow(row)
        if piece.tell() >= _PIECE_LETTERS:
            yield piece.getvalue().encode()
            piece.seek(0)
            piece.truncate()
    yield piece.getvalue().encode()
