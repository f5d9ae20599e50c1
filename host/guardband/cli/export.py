"""`guardband export`: one of the site's logs as CSV."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from guardband.cli.site_options import DEFAULT_SITE, SiteOption, open_site
from guardband.domain.durations import unix_ms

app = typer.Typer()


def _time_option(text: str) -> Any:
    return typer.Option(metavar="TIME", help=f'{text}, as "2026-03-01 14:30" or "30d ago".')


@app.command()
def export(
    kind: Annotated[str, typer.Argument(help="readings, verdicts, alarms, records or tolerances.")],
    target: Annotated[
        str | None, typer.Argument(help="An asset, node, NODE/CHANNEL or class. By default, all.")
    ] = None,
    since: Annotated[str | None, _time_option("The start")] = None,
    until: Annotated[str | None, _time_option("The end, which is not included")] = None,
    output: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A new file, instead of standard output.")
    ] = None,
    site_file: SiteOption = DEFAULT_SITE,
) -> None:
    """Write readings, verdicts, alarms, records or tolerance changes as CSV."""
    from guardband.config.local_time import parse_local_time
    from guardband.integrations.export import export as export_csv
    from guardband.integrations.export import write_new_file

    with open_site(site_file) as (site, store):
        since_ms, until_ms = (
            None if given is None else parse_local_time(given, site.zone, unix_ms())
            for given in (since, until)
        )
        chunks = export_csv(site, store, kind, target, since_ms, until_ms)
        if output is None:
            sys.stdout.buffer.writelines(chunks)
            sys.stdout.buffer.flush()
        else:
            write_new_file(output, chunks)
