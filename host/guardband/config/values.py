"""The kinds of value in a site file, and the base of its tables."""

import os
from collections.abc import Iterable
from datetime import timedelta
from difflib import get_close_matches
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo

from guardband.domain.durations import YEAR_S, parse_duration
from guardband.errors import UserError
from guardband_protocol import fields, topics
from guardband_protocol.tolerances import MAX_VOTE_READINGS


class TomlTable(BaseModel):
    """A TOML table. Unknown keys are refused, and no value is converted to another type."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


class WrongKey(ValueError):
    """Raised by a check of a whole table, to blame one key below it."""

    def __init__(self, key: str | tuple[str | int, ...], message: str) -> None:
        super().__init__(message)
        self.key = (key,) if isinstance(key, str) else key


def suggest(name: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest known one, or a few of them."""
    by_folded = {other.casefold(): other for other in known}
    if close := get_close_matches(name.casefold(), by_folded, n=1):
        return f'did you mean "{by_folded[close[0]]}"?'
    names = list(by_folded.values())
    if not names:
        return "there are none yet"
    return "choose from " + ", ".join(names[:24]) + (", ..." if len(names) > 24 else "")


def _seconds(value: Any) -> float:
    if isinstance(value, timedelta):
        return value.total_seconds()
    if isinstance(value, str):
        return parse_duration(value)
    if type(value) is int and value == 0:
        return 0.0
    raise ValueError('needs a unit, in quotes, such as "10s", "5m" or "30d"')


def _period(seconds: float) -> float:
    if seconds < 0.001:
        raise ValueError('must be at least "1ms"')
    return seconds


def _sampling(seconds: float) -> float:
    if seconds > YEAR_S:
        raise ValueError('must be at most "1y"')
    return seconds


def _share(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    try:
        if value.rstrip().endswith("%"):
            return float(value.rstrip()[:-1]) / 100
    except ValueError:
        pass
    raise ValueError('must be a share such as 0.05 or "5%"')


def _vote(vote: list[int]) -> list[int]:
    if len(vote) != 2 or not 1 <= vote[0] <= vote[1] <= MAX_VOTE_READINGS:
        raise ValueError(f"must be [k, n] with 1 <= k <= n <= {MAX_VOTE_READINGS}, such as [2, 3]")
    return vote


def _path(value: Any, info: ValidationInfo) -> Path:
    if not isinstance(value, str | Path) or not value:
        raise ValueError("must be the path of a file, in quotes")
    return folder_of(info) / os.path.expanduser(_unescaped(str(value)))


def _unescaped(path: str) -> str:
    # In double quotes, TOML reads "C:\temp\new" with a tab and a line feed.
    if any(letter < " " for letter in path):
        raise ValueError("must hold no control codes; put a path with \\ in 'single quotes'")
    return path


def folder_of(info: ValidationInfo) -> Path:
    """The folder from which the file's relative paths start."""
    return (info.context or {}).get("folder") or Path.cwd()


Listed = BeforeValidator(lambda value: [value] if isinstance(value, str) else value)
Duration = Annotated[float, BeforeValidator(_seconds), Field(ge=0)]  # held in seconds
Period = Annotated[float, BeforeValidator(_seconds), AfterValidator(_period)]
FiniteNumber = Annotated[float, AfterValidator(lambda value: fields.number(value, "it"))]
Share = Annotated[float, BeforeValidator(_share), Field(ge=0, le=1)]
Vote = Annotated[list[int], AfterValidator(_vote)]
Port = Annotated[int, Field(ge=0, le=65_535)]
Location = Annotated[str, Field(min_length=1), AfterValidator(_unescaped)]
FilePath = Annotated[Path, BeforeValidator(_path)]
Name = Annotated[str, AfterValidator(lambda name: fields.text(name, "a name"))]
Names = Annotated[list[Name], Listed]
Sampling = Annotated[Period, AfterValidator(_sampling)]
NodeName = Annotated[str, AfterValidator(topics.check_node_name)]


class WithPassword(TomlTable):
    """A table whose password is kept out of the site file."""

    password_file: FilePath | None = None
    password_env: str | None = None

    def model_post_init(self, _context: Any) -> None:
        if self.password_file and self.password_env:
            raise WrongKey("password_env", "cannot stand beside password_file; keep one of them")

    def read_password(self) -> str | None:
        """Read only when needed, so that other commands work without access to it."""
        if self.password_env:
            if self.password_env not in os.environ:
                # Anything unlike the name of a variable may be the password itself.
                is_name = self.password_env.isidentifier() and self.password_env.isupper()
                name = self.password_env if is_name else "a variable"
                raise UserError(f"password_env names {name}, which is not set")
            return os.environ[self.password_env]
        if self.password_file:
            from guardband.history.text_file import read_text

            return read_text(self.password_file).rstrip("\r\n")
        return None


def plain_topic(topic: str) -> str:
    if not all(topic.split("/")) or set(topic) & set("+#$ ") or not topic.isprintable():
        raise ValueError('must be topic levels without + # $ or spaces, as "a/b"')
    return topic
