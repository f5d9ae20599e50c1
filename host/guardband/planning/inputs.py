"""The types and checks of a question's inputs. Messages name a parameter in backticks."""

import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError

from guardband.errors import UserError
from guardband.history.messages import quoted

MIN_NUMBER, MAX_NUMBER = 1e-15, 1e15
VALIDATION = ConfigDict(arbitrary_types_allowed=True, frozen=True, extra="forbid")


def within(low: float, high: float, description: str = "") -> AfterValidator:
    """A range check for `Annotated`. It also refuses NaN."""
    description = description or f"from {low:g} to {high:g}"

    def check(value: float) -> float:
        if not low <= value <= high:
            raise ValueError(f"must be {description}, not {value!r:.30}")
        return value

    return AfterValidator(check)


Positive = Annotated[float, within(MIN_NUMBER, MAX_NUMBER, "above 0 (from 1e-15 to 1e15)")]
NotNegative = Annotated[float, within(0, MAX_NUMBER)]
Chance = Annotated[float, within(0, 1)]
Share = Annotated[float, within(1e-9, 1 - 1e-9, "above 0 and below 1")]
Confidence = Annotated[float, within(0.5, 0.9999)]
Name = Annotated[str, Field(min_length=1, max_length=200)]


class Row(BaseModel):
    """One row of an input table. Its fields are the file's columns."""

    model_config = VALIDATION

    def __init__(self, **cells: Any) -> None:
        try:
            super().__init__(**cells)
        except ValidationError as error:
            raise user_error(error) from None


def user_error(error: ValidationError, parameters: Sequence[str] = ()) -> UserError:
    """The first validation error in plain words. `parameters` names the positional arguments."""
    first = error.errors()[0]
    cause = first["msg"].removeprefix("Value error, ").replace("Input should", "must")
    if not first["loc"]:
        return UserError(cause)
    name = first["loc"][0]
    if isinstance(name, int) and name < len(parameters):
        name = parameters[name]
    if first["type"].startswith("missing"):
        cause = "is needed"
    elif first["type"] == "too_long":
        cause = f"takes at most {first['ctx']['max_length']} entries"
    elif first["type"] == "too_short":
        cause = f"takes at least {first['ctx']['min_length']} entries"
    separator = " " if cause.startswith(("must", "is ", "takes")) else ": "
    return UserError(f"`{name}`{separator}{cause}", field=str(name))


def require(condition: object, message: str) -> None:
    """Raise `UserError` unless the condition holds. The first name in backticks is its field."""
    if not condition:
        raise UserError(message, field=message.split("`")[1] if "`" in message else None)


def normalised(name: str) -> str:
    """The name without differences of case, Unicode form or final full stop."""
    return unicodedata.normalize("NFKC", name).casefold().rstrip(".")


def distinct(names: Iterable[str]) -> list[str]:
    """The names as a list. A repeated name is the user's mistake."""
    counts = Counter(names)
    for name, count in counts.items():
        require(count == 1, f"the name {quoted(name)} is used twice")
    return list(counts)


def index_of(name: str, known: list[str], what: str) -> int:
    """Find a name that the user typed. An exact match wins over another spelling."""
    if name in known:
        return known.index(name)
    spellings, choices = list(map(normalised, known)), ", ".join(map(quoted, known[:30]))
    if normalised(name) not in spellings:
        raise UserError(f"there is no {what} {quoted(name)}; choose from {choices}")
    return spellings.index(normalised(name))
