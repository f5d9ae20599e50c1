"""The tree of planning commands."""

from collections.abc import Callable, Iterable
from inspect import Parameter, Signature
from pathlib import Path
from typing import Any

import typer

from guardband.cli.history_options import reads_files
from guardband.cli.output import JsonFlag
from guardband.cli.plan import equipment, schedules, work
from guardband.cli.plan.options import Option, PlanCommand
from guardband.cli.site_options import DEFAULT_SITE, SiteOption
from guardband.history.options import ReadOptions

_PLOT = Option("plot", "Also draw the answer, as a web page.", Path, "FILE.html")
_SITE_OPTIONS = ("class_name", "asset", "accept")


def _typer_function(command: PlanCommand) -> Callable[..., None]:
    """A function with a parameter for each of the command's options, which is what typer reads."""

    def run(**options: Any) -> None:
        from guardband.cli.plan.dispatch import run_command

        run_command(command, **options)

    parameters: list[tuple[str, Any, Any]] = [(o.name, o.annotation, None) for o in command.options]
    parameters += [(_PLOT.name, _PLOT.annotation, None), ("as_json", JsonFlag, False)]
    if command.from_site or any(option.name in _SITE_OPTIONS for option in command.options):
        parameters.append(("site_file", SiteOption, DEFAULT_SITE))
    if has_files := any(option.kind is Path for option in command.options):
        parameters.append(("read_options", ReadOptions, None))
    run.__signature__ = Signature(  # type: ignore[attr-defined]
        [Parameter(n, Parameter.KEYWORD_ONLY, annotation=a, default=d) for n, a, d in parameters]
    )
    run.__annotations__ = {name: annotation for name, annotation, _ in parameters}
    return reads_files(run) if has_files else run


def _add_group(
    parent: typer.Typer, name: str, summary: str, commands: Iterable[PlanCommand]
) -> typer.Typer:
    group = typer.Typer(no_args_is_help=True)
    for command in commands:
        group.command(command.name, help=command.help)(_typer_function(command))
    parent.add_typer(group, name=name, help=summary)
    return group


app = typer.Typer()
_plan = _add_group(
    app, "plan", "Plan replacements, spares, inspections and crews.", equipment.PARTS
)
_inspect = _add_group(_plan, "inspect", "When do I inspect what no sensor sees?", equipment.INSPECT)
for _command in (schedules.jobs, schedules.done, schedules.stop, schedules.calendar):
    _inspect.command()(_command)
_add_group(_plan, "checks", "Which checks, in which order?", work.CHECKS)
_add_group(_plan, "group", "When do I service a group, and how available is it?", equipment.GROUP)
_add_group(_plan, "crews", "How many crews, doing what?", work.CREWS)
_add_group(_plan, "people", "Will people get it right?", work.PEOPLE)
