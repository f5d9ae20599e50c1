"""Load and check a site file, or write a first one."""

import json
import tomllib
from importlib.resources import files
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from guardband.config.boards import check_boards
from guardband.config.error_messages import explain, format_key, toml_hint
from guardband.config.references import check_references
from guardband.config.site import FORMAT_VERSION, Site
from guardband.config.values import WrongKey
from guardband.errors import UserError
from guardband.history.text_file import read_text


def load_site(path: str | Path) -> Site:
    path = Path(path)
    if not path.exists():
        raise UserError(f"{path} does not exist; `guardband init` writes one, or give --site FILE")
    text = read_text(path)
    try:
        tables = tomllib.loads(text)
    except ValueError as error:
        hint = toml_hint(str(error), text)
        raise UserError(f"{path} is not valid TOML: {error}{hint}") from None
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
    """A mistyped or unmounted folder must not be taken for a new, empty site."""
    scheme, _, file = site.database_url.partition(":///")
    if scheme == "sqlite" and not Path(file).parent.is_dir():
        raise UserError(
            f"site.database lies in {Path(file).parent}, which is not a folder; "
            "correct the path, or mount or make the folder",
            field="site.database",
        )


def build_site(tables: dict[str, Any], folder: str | Path | None = None) -> Site:
    """A checked site from the tables of a site file. Relative paths start from `folder`."""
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
        mistakes = explain(error)
    except WrongKey as wrong:
        mistakes = [(format_key(wrong.key), str(wrong))]
    else:
        return site
    message = "\n  ".join(f"{key} {remedy}" for key, remedy in mistakes)
    raise UserError(message, field=mistakes[0][0])


def write_starter(path: Path) -> None:
    """Write a commented site file that works as it is."""
    if path.exists():
        raise UserError(f"{path} exists already; edit it, or name another with --site FILE")
    if path.parent.is_file():
        raise UserError(f"cannot write {path}: {path.parent} is a file, not a folder")
    text = (files("guardband.config") / "starter.toml").read_text(encoding="utf-8")
    # Two sites in one folder must not share a database.
    database = json.dumps(f"{path.stem}.db", ensure_ascii=False)
    path.parent.mkdir(parents=True, exist_ok=True)
    with open(path, "x", encoding="utf-8", errors="replace") as file:
        file.write(text.replace('"guardband.db"', database))
