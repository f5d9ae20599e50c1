"""The types of the values in a site file, and the base classes of its tables."""

import os
from collections.abc import Iterable
from datetime import timedelta
from difflib import get_close_matches
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo

from guardband.domain.durations import YEAR_S, parse_duration
from guardband_protocol import fields, topics
from guardband_protocol.tolerances import MAX_VOTE_READINGS


class TomlTable(BaseModel):
    """A TOML table. Unknown keys are refused, and no value is converted to another type."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


class WrongKey(ValueError):
    """Raised by a check of a whole table, to name the key in it that is wrong."""

    def __init__(self, key: str | tuple[str | int, ...], message: str) -> None:
        super().__init__(message)
        self.key = (key,) if isinstance(key, str) else key


def suggest(name: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the most similar known one, or a list."""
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


def _at_least_1ms(seconds: float) -> float:
    if seconds < 0.001:
        raise ValueError('must be at least "1ms"')
    return seconds


def _at_most_1y(seconds: float) -> float:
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
    return folder_of(info.context) / os.path.expanduser(_no_control_codes(str(value)))


def _no_control_codes(path: str) -> str:
    # In double quotes, TOML reads "C:\temp\new" with a tab and a line feed.
    if any(letter < " " for letter in path):
        raise ValueError("must hold no control codes; put a path with \\ in 'single quotes'")
    return path


def folder_of(context: Any) -> Path:
    """The folder from which the file's relative paths start."""
    return (context or {}).get("folder") or Path.cwd()


OneOrMany = BeforeValidator(lambda value: [value] if isinstance(value, str) else value)
Duration = Annotated[float, BeforeValidator(_seconds), Field(ge=0)]  # held in seconds
Period = Annotated[float, BeforeValidator(_seconds), AfterValidator(_at_least_1ms)]
FiniteNumber = Annotated[float, AfterValidator(lambda value: fields.number(value, "it"))]
Share = Annotated[float, BeforeValidator(_share), Field(ge=0, le=1)]
Vote = Annotated[list[int], AfterValidator(_vote)]
Port = Annotated[int, Field(ge=0, le=65_535)]
Location = Annotated[str, Field(min_length=1), AfterValidator(_no_control_codes)]
FilePath = Annotated[Path, BeforeValidator(_path)]
Name = Annotated[str, AfterValidator(lambda name: fields.text(name, "a name"))]
Names = Annotated[list[Name], OneOrMany]
SamplingPeriod = Annotated[Period, AfterValidator(_at_most_1y)]
NodeName = Annotated[str, AfterValidator(topics.check_node_name)]
