"""`guardband export`: one of the site's logs as CSV."""

import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

from guardband.cli.site_options import DEFAULT_SITE, SiteOption, now_ms, open_site
from guardband.errors import UserError

app = typer.Typer()


def _moment(text: str) -> Any:
    return typer.Option(metavar="TIME", help=f'{text}, as "2026-03-01 14:30" or "30d ago".')


@app.command()
def export(
    kind: Annotated[str, typer.Argument(help="readings, verdicts, alarms, records or tolerances.")],
    target: Annotated[
        str | None, typer.Argument(help="An asset, node, NODE/CHANNEL or class. By default, all.")
    ] = None,
    since: Annotated[str | None, _moment("The start")] = None,
    until: Annotated[str | None, _moment("The end, which is not included")] = None,
    output: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A new file, in place of standard output.")
    ] = None,
    site_file: SiteOption = DEFAULT_SITE,
) -> None:
    """Write readings, verdicts, alarms, records or tolerance changes as CSV."""
    from guardband.config.moments import parse_moment
    from guardband.integrations.export import export as pieces_of

    with open_site(site_file) as (site, store):
        since_ms, until_ms = (
            None if given is None else parse_moment(given, site.zone, now_ms())
            for given in (since, until)
        )
        pieces = pieces_of(site, store, kind, target, since_ms, until_ms)
        if output is None:
            sys.stdout.buffer.writelines(pieces)
            sys.stdout.buffer.flush()
        else:
            _write(output, pieces)


def _write(path: Path, pieces: Iterable[bytes]) -> None:
    """All of it or no file: half an export looks like a whole one."""
    try:
        path.touch(exist_ok=False)
        try:
            with path.open("wb") as file:
                file.writelines(pieces)
        except BaseException:
            path.unlink()
            raise
    except OSError as error:
        raise UserError(f"cannot write {path}: {error.strerror}") from None
