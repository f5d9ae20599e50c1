"""What one cell looks like, before any convention is settled."""

import re
import unicodedata
from enum import Enum

from guardband.history import dates

_MISSING = re.compile(
    r"|[-\u2013\u2014?.*]+|[-+]?(nan|inf|infinity|∞)|n/?a|n\.a\.|<na>|nat|null|nil|none|\\n"
    r"|unavailable|unknown|undefined|missing|no data|#n/a|#nv|#[a-z/0]+[!?]",
    re.IGNORECASE,
)
_PLAIN = re.compile(r"(-?)([0-9]{1,30}(?:[.,][0-9]{1,30})?)")
_NUMBER = re.compile(
    r"(?P<open>\()?(?P<sign>[-+]?) ?(?P<money>[$€£]?) ?"
    r"(?P<digits>[0-9]{1,3}(?:[ '\u2019][0-9]{3})+(?:[.,][0-9]*)?|[.,]?[0-9][0-9.,]*+)"
    r"(?P<power>[eE][-+]?[0-9]+)?(?(open)\))(?P<minus>-?)"
    r"(?P<unit> ?(?:[^\W\d_]|[%°‰$€£])[^\s,;]{0,11})?"
)
_DIGITS_AND_MARKS = re.compile(r"\d*[.,]?\d*|\d{1,3}(,\d{2,3})+(\.\d*)?|\d{1,3}(\.\d{3})+(,\d*)?")
_SURE_UNIT = re.compile(
    r"[a-zµμ]{1,2}[23²³]?/(s|s2|s²|min|h)|[mµμk]m|ms|min|hrs?|k?Hz|rpm|m?bar|[hkM]?Pa|psi"
    r"|kWh?|[mk]V|mA|kg|dB|ppm"
)
_DASHES = str.maketrans("\u2212\u2013\u2012\u2010", "----")
_MAX_LETTERS = 80


class Kind(Enum):
    BLANK = "blank"
    TEXT = "text"
    NUMBER = "number"
    DATE = "date"
    CLOCK = "time of day"


DATA = (Kind.NUMBER, Kind.DATE, Kind.CLOCK)


def label(cell: str) -> str:
    """A name in one spelling: trimmed, its accents composed, without control codes."""
    if not cell.isprintable():
        cell = re.sub(r"\x1b\[[0-9;]*m", "", cell)  # colours, in a log of a terminal
        cell = re.sub(r"[\x00-\x1f\x7f-\x9f\xa0]", " ", cell).replace("\u200b", "")
    return unicodedata.normalize("NFC", cell.strip())


def fold_name(name: str) -> str:
    """A name without its case and punctuation, so that 'Crack (mm)' meets 'crack_mm'."""
    return " ".join(re.findall(r"[^\W_]+|[#%]", unicodedata.normalize("NFKC", name).casefold()))


def is_missing(cell: str) -> bool:
    return bool(_MISSING.fullmatch(cell.strip()))


def split_number(cell: str) -> tuple[str, str, str, str] | None:
    """Sign, digits (with their points and commas), exponent and unit; None if it is no number."""
    if plain := _PLAIN.fullmatch(cell):
        return plain[1], plain[2], "", ""
    if len(cell) > _MAX_LETTERS:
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


def kind_of(cell: str) -> Kind:
    if _PLAIN.fullmatch(cell):
        return Kind.NUMBER
    if is_missing(cell):
        return Kind.BLANK
    if parts := split_number(cell):
        _, digits, _, unit = parts
        # 12.5V, 12 V and 12kV are readings, but 12B is a name.
        is_name = unit[:1].isalpha() and digits.isdigit() and not _SURE_UNIT.fullmatch(unit)
        return Kind.TEXT if is_name else Kind.NUMBER
    if dates.is_clock(cell):
        return Kind.CLOCK
    return Kind.DATE if dates.parse(cell) else Kind.TEXT
