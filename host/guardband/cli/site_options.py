"""What the commands on a site share: its file, its database and the author."""

import getpass
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from guardband.domain.durations import unix_ms

if TYPE_CHECKING:
    from guardband.config import Site
    from guardband.store import Store

DEFAULT_SITE = Path("guardband.toml")

SiteOption = Annotated[
    Path, typer.Option("--site", metavar="FILE", envvar="GUARDBAND_SITE", help="The site file.")
]
AuthorOption = Annotated[
    str | None,
    typer.Option("--author", metavar="NAME", help="Who does this. By default, your login name."),
]


def author_of(given: str | None) -> str:
    if given is not None:
        return given
    try:
        return getpass.getuser()
    except (OSError, KeyError, ImportError):  # an account without a name, as in a container
        return "unknown"


@contextmanager
def open_site(path: Path) -> Iterator[tuple["Site", "Store"]]:
    """The site and its database, after the site file has been applied to the database."""
    from guardband.config import load_site
    from guardband.store import Store
    from guardband.tuning.site_edits import apply_site

    site = load_site(path)
    with Store.open(site.database_url) as store:
        apply_site(site, store, unix_ms())
        yield site, store
