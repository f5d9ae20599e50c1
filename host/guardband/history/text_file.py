"""Read a small text or JSON file, such as a site file or a policy, in any common encoding."""

import json
import logging
import math
import re
from pathlib import Path
from typing import Any

from guardband.errors import UserError
from guardband.history.formats.encoding import detect_encoding
from guardband.history.messages import quoted
from guardband.history.options import AmbiguousFile

MAX_BYTES = 4 << 20
MAX_JSON_DEPTH = 32

_STRING_OR_BRACKET = re.compile(r'"(?:[^"\\]|\\.)*+"?|[][{}]', re.DOTALL)


def read_text(path: str | Path, limit_bytes: int = MAX_BYTES) -> str:
    """The file's text, without a byte-order mark and with plain line ends."""
    try:
        with open(path, "rb") as file:
            data = file.read(limit_bytes + 1)
    except OSError as error:
        raise UserError(f"{path}: {error.strerror}") from None
    if len(data) > limit_bytes:
        raise UserError(f"{path} is larger than the limit of {limit_bytes:,} bytes")
    try:
        codec, note = detect_encoding([data], str(path))
    except AmbiguousFile as error:
        raise UserError(f"{error.cause}. Save the file as UTF-8") from None
    if note:
        logging.getLogger(__name__).warning(note)
    text = data.decode(codec).lstrip("\ufeff").removesuffix("\x1a")
    if "\0" in text:
        raise UserError(f"{path} is not a text file")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_json(path: str | Path, limit_bytes: int = MAX_BYTES) -> Any:
    """Strict JSON: every number finite, no key given twice, and nesting within the limit."""
    text = read_text(path, limit_bytes)
    try:
        _check_depth(text)
        return json.loads(
            text,
            object_pairs_hook=unique_keys,
            parse_constant=_finite_float,
            parse_float=_finite_float,
            parse_int=_finite_int,
        )
    except json.JSONDecodeError as error:
        place = f"{path}, line {error.lineno}, column {error.colno}"
        raise UserError(f"{place}: not valid JSON ({error.msg})") from None
    except UserError as error:
        raise UserError(f"{path}: {error}") from None


def _check_depth(text: str) -> None:
    depth = 0
    for token in _STRING_OR_BRACKET.finditer(text):
        depth += (token[0] in "[{") - (token[0] in "]}")
        if depth > MAX_JSON_DEPTH:
            raise UserError(f"nested deeper than the limit of {MAX_JSON_DEPTH} levels")


def unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found = {}
    for key, value in pairs:
        if key in found:
            raise UserError(f"the key {quoted(key)} is given twice")
        found[key] = value
    return found


def _finite_float(text: str) -> float:
    if not math.isfinite(number := float(text)):
        raise UserError(f"{quoted(text)} is not a finite number")
    return number


def _finite_int(text: str) -> int:
    _finite_float(text)
    return int(text)
