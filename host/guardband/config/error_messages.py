"""Turn the errors of pydantic and tomllib into messages that name the key and the remedy."""

import json
import re
from collections.abc import Mapping, Sequence
from typing import Any, get_args, get_origin

from pydantic import BaseModel, ValidationError

from guardband.config.site import Site
from guardband.config.values import WrongKey, suggest

_MAX_MISTAKES_SHOWN = 10
_REMEDIES = {
    "missing": "is missing; add it",
    "float_type": "must be a number, without quotes or a unit",
    "int_type": "must be a whole number, without quotes",
    "bool_type": "must be true or false, without quotes",
    "string_type": "must be text, in quotes",
    "list_type": "must be a list, in [ ]",
    "dict_type": "must be a table",
    "model_type": "must be a table",
    "finite_number": "must be a finite number",
    "greater_than": "must be above {gt:g}",
    "greater_than_equal": "must be at least {ge:g}",
    "less_than_equal": "must be at most {le:g}",
    "too_short": "needs at least {min_length} entry; add one",
    "too_long": "may hold at most {max_length} entries",
    "string_too_short": "must not be empty",
    "string_too_long": "may be at most {max_length} characters long",
    "literal_error": "must be {expected}",
}


def format_key(key: Sequence[str | int]) -> str:
    """A key as TOML spells it, with a list's entries counted from 1."""
    spelled = ""
    for part in key:
        if isinstance(part, int):
            spelled += f"[{part + 1}]"
        elif part != "[key]":
            bare = re.fullmatch(r"[A-Za-z0-9_-]+", part)
            spelled += "." + (part if bare else json.dumps(part[:130], ensure_ascii=False))
    return spelled.removeprefix(".")


def explain(error: ValidationError) -> list[tuple[str, str]]:
    """The first mistakes, each as its key and what to do about it."""
    found = error.errors(include_url=False, include_input=False)
    # A misspelt key also counts as a missing one. Report only the spelling.
    misspelt = {item["loc"][:-1] for item in found if item["type"] == "extra_forbidden"}
    causes = [i for i in found if i["type"] != "missing" or i["loc"][:-1] not in misspelt]
    return [_explain_one(item) for item in causes[:_MAX_MISTAKES_SHOWN]]


def _explain_one(item: Mapping[str, Any]) -> tuple[str, str]:
    key, context = item["loc"], item.get("ctx", {})
    cause = context.get("error")
    if isinstance(cause, WrongKey):
        return format_key((*key, *cause.key)), str(cause)
    if cause is not None:
        text = str(cause)
        return format_key(key), text if text.startswith(("must", "needs")) else f"is wrong: {text}"
    if item["type"] == "extra_forbidden":
        known = _keys_of_table(key[:-1])
        if key[-1] == "password" and "password_file" in known:
            return format_key(key), "must stay out of this file; use password_file or password_env"
        return format_key(key), f"is not a known key; {suggest(str(key[-1]), known)}"
    remedy = _REMEDIES.get(item["type"])
    return format_key(key), remedy.format(**context) if remedy else f"is wrong: {item['msg']}"


def _keys_of_table(key: Sequence[str | int]) -> list[str]:
    table: type[BaseModel] = Site
    parts = iter(key)
    for part in parts:
        fields = {field.alias or name: field for name, field in table.model_fields.items()}
        kind: Any = fields[str(part)].annotation
        while not (isinstance(kind, type) and issubclass(kind, BaseModel)):
            if get_origin(kind) in (dict, list):
                next(parts)  # the user's own name, or a position
            kind = [inner for inner in get_args(kind) if inner is not type(None)][-1]
        table = kind
    return [field.alias or name for name, field in table.model_fields.items()]


def toml_hint(message: str, text: str) -> str:
    """The end of a message about a syntax error: its most likely remedy."""
    place = re.search(r"at line (\d+), column (\d+)", message)
    line = text.split("\n")[int(place[1]) - 1] if place else ""
    if place and line[int(place[2]) - 1 :][:1] in ("\u00a0", "\u202f", "\u200b"):
        return "; that is a special space, as in text copied from a page, so type it again"
    if line.startswith("```"):
        return "; remove the lines of backticks"
    if "twice" in message or "overwrite" in message:
        return "; give each key and table once"
    if "\\" in message or "hex" in message:
        return "; put a path with backslashes in 'single quotes'"
    return '; put text and durations in straight quotes, as "10s", and write decimals as 1.5'
