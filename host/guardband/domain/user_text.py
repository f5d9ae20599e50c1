"""Checks of what people type into a form or a command, before it is stored."""

from collections.abc import Iterable
from dataclasses import dataclass

from guardband.errors import UserError

MAX_NAME_LETTERS = 200
MAX_NOTE_LETTERS = 2000
MAX_SYMPTOMS = 100


def text(value: str | None, field: str, max_letters: int = MAX_NAME_LETTERS) -> str | None:
    """The text without surrounding space, or None if nothing is left."""
    stripped = (value or "").strip()
    if len(stripped) > max_letters:
        raise UserError(f"the {field} may be at most {max_letters} letters long", field=field)
    if any(letter == "\0" or "\ud800" <= letter <= "\udfff" for letter in stripped):
        raise UserError(f"the {field} holds something that is not text", field=field)
    return stripped or None


def symptoms(values: Iterable[str]) -> list[str]:
    """The distinct symptoms in lower case, so that the advisor matches them however typed."""
    given = (text(each, "symptoms") for each in values)
    words = {" ".join(word.casefold().split()) for word in given if word}
    if len(words) > MAX_SYMPTOMS:
        raise UserError(f"give at most {MAX_SYMPTOMS} symptoms", field="symptoms")
    return sorted(words)


def author(value: str) -> str:
    if name := text(value, "author"):
        return name
    raise UserError("every change needs an author; give one", field="author")


@dataclass(frozen=True)
class By:
    """Who acts, when and why."""

    author: str
    now_ms: int
    reason: str = ""

    def __post_init__(self) -> None:
        author(self.author)
        text(self.reason, "reason", MAX_NOTE_LETTERS)
