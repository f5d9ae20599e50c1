"""`guardband backup` and `guardband restore`."""

from pathlib import Path
from typing import Annotated

import typer

from guardband.cli.output import JsonFlag, print_json, print_text
from guardband.cli.site_options import DEFAULT_SITE, SiteOption
from guardband.domain.durations import unix_ms
from guardband.errors import UserError

app = typer.Typer()


@app.command()
def backup(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A new file.")],
    site_file: SiteOption = DEFAULT_SITE,
    as_json: JsonFlag = False,
) -> None:
    """Copy the site's database into one file, even while the daemon runs."""
    from guardband.config import load_site
    from guardband.store.backup import back_up

    site = load_site(site_file)
    if file.exists():
        raise UserError(f"{file} exists already; give the backup a new name")
    back_up(site.database_url, file)
    size_bytes = file.stat().st_size
    if as_json:
        print_json({"file": str(file), "bytes": size_bytes})
    else:
        print_text(f"Wrote {file} ({size_bytes / 1e6:,.1f} MB). Keep {site_file} with it.")


@app.command()
def restore(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="What `guardband backup` wrote.")],
    site_file: SiteOption = DEFAULT_SITE,
    as_json: JsonFlag = False,
) -> None:
    """Replace the site's database with a backup. The old contents are kept in a file."""
    from guardband.config import load_site
    from guardband.downlink.outbox import skip_versions
    from guardband.store import backup as backups

    site = load_site(site_file)
    previous = backups.restore(
        site.database_url, file, lambda store: skip_versions(store, unix_ms())
    )
    if as_json:
        print_json({"file": str(file), "previous": previous and str(previous)})
        return
    print_text(f"Restored {file}. Start `guardband serve` again.")
    if previous:
        print_text(f"What the database held before is in {previous}.")
