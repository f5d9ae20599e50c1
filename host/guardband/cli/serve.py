"""`guardband serve`: run the site until it is stopped."""

import typer

from guardband.cli.site_options import DEFAULT_SITE, SiteOption

app = typer.Typer()


@app.command()
def serve(site_file: SiteOption = DEFAULT_SITE) -> None:
    """Run the site: store what nodes report, and keep their limits tuned."""
    from guardband.daemon import process

    process.serve(site_file)
