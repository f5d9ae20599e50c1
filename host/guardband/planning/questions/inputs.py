"""What a question accepts. A message names a parameter in backticks, as `failure_cost`."""

import functools
import inspect
import unicodedata
from collections.abc import Callable, Iterable
from typing import Annotated, Any, ParamSpec

import numpy as np
from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError, validate_call

from guardband.errors import UserError
from guardband.history.parsing.remarks import quoted
from guardband.planning.models import NotApplicable
from guardband.planning.questions.answer import Answer

SMALLEST, LARGEST = 1e-15, 1e15


def within(least: float, most: float, wanted: str = "") -> AfterValidator:
    def check(value: float) -> float:
        if not least <= value <= most:
            raise ValueError(
                f"must be {wanted or f'from {least:g} to {most:g}'}, not {value!r:.30}"
            )
        return value

    return AfterValidator(check)


Positive = Annotated[float, within(SMALLEST, LARGEST, "above 0 (from 1e-15 to 1e15)")]
NotNegative = Annotated[float, within(0, LARGEST)]
Chance = Annotated[float, within(0, 1)]
Share = Annotated[float, within(1e-9, 1 - 1e-9, "above 0 and below 1")]
Confidence = Annotated[float, within(0.5, 0.9999)]
Name = Annotated[str, Field(min_length=1, max_length=200)]

_CONFIG = ConfigDict(arbitrary_types_allowed=True, frozen=True, extra="forbid")
_TOO_EXTREME = "These numbers are too far apart in size to work with. Check their units."
P = ParamSpec("P")


class Row(BaseModel):
    """One row of a table that a question takes. Its fields are the file's columns."""

    model_config = _CONFIG

    def __init__(self, **cells: Any) -> None:
        try:
            super().__init__(**cells)
        except ValidationError as error:
            raise _mistake(error, []) from None


def question(*keys: str) -> Callable[[Callable[P, Answer]], Callable[P, Answer]]:
    """Check a function's arguments by their types, and word a model's refusal as an answer.

    `keys` are the values that such an answer still has, as None.
    """

    def decorate(function: Callable[P, Answer]) -> Callable[P, Answer]:
        checked = validate_call(config=_CONFIG)(function)
        names = list(inspect.signature(function).parameters)

        @functools.wraps(function)
        def answering(*arguments: P.args, **options: P.kwargs) -> Answer:
            try:
                with np.errstate(all="ignore"):
                    return checked(*arguments, **options)
            except ValidationError as error:
                raise _mistake(error, names) from None
            except NotApplicable as refusal:
                return Answer(str(refusal), dict.fromkeys(keys), applies=False)
            except (ArithmeticError, np.linalg.LinAlgError):
                return Answer(_TOO_EXTREME, dict.fromkeys(keys), applies=False)

        return answering

    return decorate


def _mistake(error: ValidationError, positions: list[str]) -> UserError:
    first = error.errors()[0]
    cause = first["msg"].removeprefix("Value error, ").replace("Input should", "must")
    if not first["loc"]:
        return UserError(cause)
    name = first["loc"][0]
    if isinstance(name, int) and name < len(positions):
        name = positions[name]
    if first["type"].startswith("missing"):
        cause = "is needed"
    elif first["type"] in ("too_long", "too_short"):
        limits = first["ctx"]
        limit = limits.get("max_length", limits.get("min_length"))
        cause = f"takes at {'most' if 'max_length' in limits else 'least'} {limit} entries"
    joint = " " if cause.startswith(("must", "is ", "takes")) else ": "
    return UserError(f"`{name}`{joint}{cause}", field=str(name))


def require(condition: object, message: str) -> None:
    """Refuse a combination of inputs. The first name in backticks is the field at fault."""
    if not condition:
        raise UserError(message, field=message.split("`")[1] if "`" in message else None)


def folded(name: str) -> str:
    """The same for two spellings that a person means as one name."""
    return unicodedata.normalize("NFKC", name).casefold().rstrip(".")


def distinct(names: Iterable[str]) -> list[str]:
    seen: dict[str, None] = {}
    for name in names:
        require(name not in seen, f"the name {quoted(name)} is used twice")
        seen[name] = None
    return list(seen)


def position(name: str, known: list[str], what: str) -> int:
    listed = ", ".join(map(quoted, known[:30]))
    if name in known:
        return known.index(name)
    alike = [folded(each) for each in known]
    require(folded(name) in alike, f"there is no {what} {quoted(name)}; choose from {listed}")
    return alike.index(folded(name))
