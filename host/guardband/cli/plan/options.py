"""A planning command is a list of options, named as the parameters of `guardband.plan`.

The defaults and the checks belong to the question: an option that is not given is not passed on.
The lists are data, so that `--help` need not load the questions and scipy.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

import typer

from guardband.history.options import flag


@dataclass(frozen=True)
class Option:
    name: str
    help: str
    kind: Any = float
    metavar: str | None = None
    row_class: str | None = None  # for a table: its rows' class in `guardband.plan`
    is_argument: bool = False

    @property
    def spelling(self) -> str:
        """As the user types it, or as the help shows an argument."""
        return self.name.upper() if self.is_argument else flag(self.name.removesuffix("_name"))

    @property
    def annotation(self) -> Any:
        shown: dict[str, Any] = {"help": self.help, "metavar": self.metavar, "show_default": False}
        if self.is_argument:
            return Annotated[self.kind | None, typer.Argument(**shown)]
        return Annotated[self.kind | None, typer.Option(self.spelling, **shown)]


def table(name: str, row_class: str, columns: str, *, is_argument: bool = True) -> Option:
    metavar = name.upper() if is_argument else "FILE"
    return Option(name, f"A table with {columns}.", Path, metavar, row_class, is_argument)


@dataclass(frozen=True)
class PlanCommand:
    name: str
    help: str
    question: str  # a function of `guardband.plan`
    options: Sequence[Option]
    other_questions: Mapping[str, str] = field(default_factory=dict)  # by the option that picks it
    # The site supplies these only if none is given, so that its hours never mix with other units.
    from_site: Sequence[str] = ()
