"""A planning command is a list of options, named as the parameters of `guardband.plan`.

The defaults and the checks are the API's: an option that is not given is not passed on.
"""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

import typer

from guardband.cli.history_options import reads_files
from guardband.cli.output import JsonFlag
from guardband.cli.site_options import DEFAULT_SITE, SiteOption
from guardband.history.parsing.answers import flag


@dataclass(frozen=True)
class Option:
    name: str
    help: str
    kind: Any = float
    metavar: str | None = None
    row: str | None = None  # for a table: the class of its rows, in `guardband.plan`
    is_argument: bool = False

    def parameter(self) -> inspect.Parameter:
        shown: dict[str, Any] = {"help": self.help, "metavar": self.metavar, "show_default": False}
        if self.is_argument:
            return _parameter(self.name, Annotated[self.kind | None, typer.Argument(**shown)])
        spelling = "--class" if self.name == "class_name" else flag(self.name)
        return _parameter(self.name, Annotated[self.kind | None, typer.Option(spelling, **shown)])


def table(name: str, row: str, columns: str, *, is_argument: bool = True) -> Option:
    metavar = name.upper() if is_argument else "FILE"
    return Option(name, f"A table with {columns}.", Path, metavar, row, is_argument)


@dataclass(frozen=True)
class Command:
    name: str
    help: str
    model: str  # a function of `guardband.plan`
    options: Sequence[Option]
    other_models: Mapping[str, str] = field(default_factory=dict)  # by the option that picks it
    uses_site: bool = False

    def for_typer(self) -> Callable[..., None]:
        def run(**given: Any) -> None:
            from guardband.cli.plan.dispatch import ask

            ask(self, given)

        plot = Option("plot", "Also draw the answer, as a web page.", Path, "FILE.html")
        parameters = [option.parameter() for option in (*self.options, plot)]
        parameters.append(_parameter("as_json", JsonFlag, False))
        if self.uses_site:
            parameters.append(_parameter("site", SiteOption, DEFAULT_SITE))
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {each.name: each.annotation for each in parameters}
        return reads_files(run) if any(each.kind is Path for each in self.options) else run


def _parameter(name: str, annotation: Any, default: Any = None) -> inspect.Parameter:
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation
    )
