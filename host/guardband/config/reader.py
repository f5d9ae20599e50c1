"""From a file or a dict to a checked `Site`."""

import re
import tomllib
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from guardband.config.boards import check_boards
from guardband.config.error_messages import dotted, explain
from guardband.config.references import check_references
from guardband.config.site import FORMAT_VERSION, Site
from guardband.config.values import WrongKey
from guardband.errors import UserError

_MAX_MISTAKES_SHOWN = 10


def load_site(path: str | Path) -> Site:
    from guardband.history.text_file import read_text

    path = Path(path)
    if not path.exists():
        raise UserError(f"{path} does not exist; `guardband init` writes one, or give --site FILE")
    text = read_text(path)
    try:
        tables = tomllib.loads(text)
    except ValueError as error:
        raise UserError(
            f"{path} is not valid TOML: {error}{_toml_hint(str(error), text)}"
        ) from None
    except RecursionError:
        raise UserError(f"{path} is nested too deeply to be a site file") from None
    if not tables:
        raise UserError(f"{path} is empty; remove it, and `guardband init` writes one")
    try:
        site = build_site(tables, path.absolute().parent)
        _check_database_folder(site)
    except UserError as mistake:
        raise UserError(f"{path}: {mistake}", field=mistake.field) from None
    return site


def _check_database_folder(site: Site) -> None:
    """A mistyped or unmounted folder must not pass for a new, empty site."""
    scheme, _, file = site.database_url.partition(":///")
    if scheme == "sqlite" and not Path(file).parent.is_dir():
        raise UserError(
            f"site.database lies in {Path(file).parent}, which is no folder; "
            "correct the path, or mount or make the folder",
            field="site.database",
        )


def _toml_hint(message: str, text: str) -> str:
    place = re.search(r"at line (\d+), column (\d+)", message)
    line = text.split("\n")[int(place[1]) - 1] if place else ""
    if place and line[int(place[2]) - 1 :][:1] in ("\u00a0", "\u202f", "\u200b"):
        return "; that is a special space, as in text copied from a page, so type it again"
    if line.startswith("```"):
        return "; remove the lines of backticks"
    if "twice" in message or "overwrite" in message:
        return "; give each key and table once"
    if "\\" in message or "hex" in message:
        return "; put a path with backslashes in 'single quotes'"
    return '; put text and durations in straight quotes, as "10s", and write decimals as 1.5'


def build_site(tables: dict[str, Any], folder: str | Path | None = None) -> Site:
    """A site from what its file would hold. Relative paths start from `folder`."""
    version = tables.get("version", FORMAT_VERSION)
    if type(version) is not int or version < 1:
        raise UserError(f"version must be {FORMAT_VERSION}, without quotes", field="version")
    if version > FORMAT_VERSION:
        raise UserError(
            f"version is {version}: the file is from a newer release, and this one reads "
            f"version {FORMAT_VERSION}; upgrade Guardband",
            field="version",
        )
    try:
        site = Site.model_validate(tables, context={"folder": Path(folder or ".").absolute()})
        check_references(site)
        check_boards(site)
    except ValidationError as error:
        mistakes = explain(error, _MAX_MISTAKES_SHOWN)
    except WrongKey as wrong:
        mistakes = [(dotted(wrong.key), str(wrong))]
    else:
        return site
    message = "\n  ".join(f"{key} {remedy}" for key, remedy in mistakes)
    raise UserError(message, field=mistakes[0][0])
