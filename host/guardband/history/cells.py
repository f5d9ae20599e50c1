"""What a single cell holds: a number, a date, a name or nothing. No other cell is considered."""

import re
import unicodedata
from collections.abc import Iterable
from enum import Enum

from guardband.history import dates

_MISSING = re.compile(
    r"|[-\u2013\u2014?.*]+|[-+]?(nan|inf|infinity|∞)|n/?a|n\.a\.|<na>|nat|null|nil|none|\\n"
    r"|unavailable|unknown|undefined|missing|no data|#n/a|#nv|#[a-z/0]+[!?]",
    re.IGNORECASE,
)
_PLAIN_NUMBER = re.compile(r"(-?)([0-9]{1,30}(?:[.,][0-9]{1,30})?)")
_NUMBER = re.compile(
    r"(?P<open>\()?(?P<sign>[-+]?) ?(?P<money>[$€£]?) ?"
    r"(?P<digits>[0-9]{1,3}(?:[ '\u2019][0-9]{3})+(?:[.,][0-9]*)?|[.,]?[0-9][0-9.,]*+)"
    r"(?P<power>[eE][-+]?[0-9]+)?(?(open)\))(?P<minus>-?)"
    r"(?P<unit> ?(?:[^\W\d_]|[%°‰$€£])[^\s,;]{0,11})?"
)
_DIGITS_AND_MARKS = re.compile(r"\d*[.,]?\d*|\d{1,3}(,\d{2,3})+(\.\d*)?|\d{1,3}(\.\d{3})+(,\d*)?")
_KNOWN_UNIT = re.compile(
    r"[a-zµμ]{1,2}[23²³]?/(s|s2|s²|min|h)|[mµμk]m|ms|min|hrs?|k?Hz|rpm|m?bar|[hkM]?Pa|psi"
    r"|kWh?|[mk]V|mA|kg|dB|ppm"
)
_COMMENT = re.compile(r"\s*(#|//|%|```)")
_DASHES = str.maketrans("\u2212\u2013\u2012\u2010", "----")
_MAX_NUMBER_CHARACTERS = 80


class CellKind(Enum):
    BLANK = "blank"
    TEXT = "text"
    NUMBER = "number"
    DATE = "date"
    TIME_OF_DAY = "time of day"


DATA_KINDS = (CellKind.NUMBER, CellKind.DATE, CellKind.TIME_OF_DAY)


def clean_name(cell: str) -> str:
    """The name without surrounding space or control codes, and with its accents composed."""
    if not cell.isprintable():
        cell = re.sub(r"\x1b\[[0-9;]*m", "", cell)  # colours in a terminal's log
        cell = re.sub(r"[\x00-\x1f\x7f-\x9f\xa0]", " ", cell).replace("\u200b", "")
    return unicodedata.normalize("NFC", cell.strip())


def fold_name(name: str) -> str:
    """The name without case and punctuation, so that 'Crack (mm)' equals 'crack_mm'."""
    return " ".join(re.findall(r"[^\W_]+|[#%]", unicodedata.normalize("NFKC", name).casefold()))


def is_missing(cell: str) -> bool:
    return bool(_MISSING.fullmatch(cell.strip()))


def is_comment(cell: str) -> bool:
    return bool(_COMMENT.match(cell)) and not is_missing(cell)


def has_data(cells: Iterable[str]) -> bool:
    return any(kind_of(cell) in DATA_KINDS for cell in cells)


def split_number(cell: str) -> tuple[str, str, str, str] | None:
    """Sign, digits (with their points and commas), exponent and unit; None if not a number."""
    if plain := _PLAIN_NUMBER.fullmatch(cell):
        return plain[1], plain[2], "", ""
    if len(cell) > _MAX_NUMBER_CHARACTERS:
        return None
    if not cell.isascii():
        # Full-width forms and narrow spaces become plain; a power such as 10² must not.
        cell = re.sub(r"[^²³¹⁰-⁹º]+", lambda run: unicodedata.normalize("NFKC", run[0]), cell)
        cell = cell.translate(_DASHES)
    if not (match := _NUMBER.fullmatch(cell.strip())):
        return None
    digits = re.sub(r"[ '\u2019]", "", match["digits"])
    unit = match["money"] + (match["unit"] or "")
    if not _DIGITS_AND_MARKS.fullmatch(digits) or unit[:1] in tuple("²³¹⁰⁴⁵⁶⁷⁸⁹"):
        return None
    negative = match["open"] or match["minus"] or match["sign"] == "-"
    return "-" if negative else "", digits, match["power"] or "", unit


def kind_of(cell: str) -> CellKind:
    if _PLAIN_NUMBER.fullmatch(cell):
        return CellKind.NUMBER
    if is_missing(cell):
        return CellKind.BLANK
    if parts := split_number(cell):
        _, digits, _, unit = parts
        # 12.5V, 12 V and 12kV are readings, but 12B is a name.
        is_name = unit[:1].isalpha() and digits.isdigit() and not _KNOWN_UNIT.fullmatch(unit)
        return CellKind.TEXT if is_name else CellKind.NUMBER
    if dates.is_time_of_day(cell):
        return CellKind.TIME_OF_DAY
    return CellKind.DATE if dates.parse_date(cell) else CellKind.TEXT
