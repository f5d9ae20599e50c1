"""Where commands write: results to standard output, everything else to standard error."""

import json
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Annotated, Any

import typer

from guardband.domain.words import printable

JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]


def option(metavar: str, text: str, *names: str, **settings: Any) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, **settings)


def print_json(document: Any) -> None:
    """Print strict JSON, in which a number that is not finite becomes null."""
    lenient = json.dumps(document, default=_to_builtin)
    print(json.dumps(json.loads(lenient, parse_constant=lambda _: None), indent=2))


def _to_builtin(value: object) -> Any:
    import numpy as np

    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    from guardband.domain.tolerance import Tolerance

    if isinstance(value, Tolerance):
        return value.to_wire()
    raise TypeError(f"{type(value).__name__} has no JSON form")


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a table whose cells stay text: markup and control codes in names do nothing."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for heading in headings:
        table.add_column(Text(printable(heading)), overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(str(cell))) for cell in row))
    # A pipe has no width, and folded cells would break grep.
    Console(width=None if sys.stdout.isatty() else 400).print(table)


def print_text(text: str, end: str = "\n") -> None:
    """Print text that may hold users' names. Control codes in them do nothing."""
    print(printable(text), end=end)


def warn(message: str) -> None:
    print(printable(message), file=sys.stderr)


@contextmanager
def progress_bars() -> Iterator[Callable[[str], Callable[[float], None]]]:
    """Yields a function that adds a bar and returns its callback, which takes the share done.

    The bars show only on a terminal.
    """
    from rich.console import Console
    from rich.progress import Progress

    hidden = not sys.stderr.isatty()
    with Progress(console=Console(stderr=True), transient=True, disable=hidden) as bars:

        def add(title: str) -> Callable[[float], None]:
            task = bars.add_task(title, total=1)
            return lambda share: bars.update(task, completed=share)

        yield add
