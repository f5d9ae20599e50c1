"""`guardband init`: a first site file."""

import os
import shlex
from importlib.resources import files
from pathlib import Path

import typer

from guardband.cli.output import JsonFlag, print_json, printable
from guardband.cli.site_options import DEFAULT_SITE, SiteOption
from guardband.errors import UserError

app = typer.Typer()

_NEXT_STEPS = (
    ("access setup ADDRESS", "for Wi-Fi nodes: this computer's address on the network"),
    ("node flash", "with the board on USB"),
    ("serve", "and open the dashboard"),
)


@app.command()
def init(site_file: SiteOption = DEFAULT_SITE, as_json: JsonFlag = False) -> None:
    """Write a commented site file to start from."""
    import json

    text = (files("guardband.config") / "starter.toml").read_text(encoding="utf-8")
    if site_file.stem != DEFAULT_SITE.stem:  # two sites in one folder must not share a database
        text = text.replace(
            '"guardband.db"', json.dumps(f"{site_file.stem}.db", ensure_ascii=False)
        )
    if site_file.exists():
        raise UserError(f"{site_file} exists already; edit it, or name another with --site FILE")
    if site_file.parent.is_file():
        raise UserError(f"cannot write {site_file}: {site_file.parent} is a file, not a folder")
    site_file.parent.mkdir(parents=True, exist_ok=True)
    with open(site_file, "x", encoding="utf-8", errors="replace") as file:
        file.write(text)
    if as_json:
        print_json({"site_file": str(site_file.absolute())})
        return
    option = "" if site_file == DEFAULT_SITE else f" --site {_shell_word(site_file)}"
    print(printable(f"Wrote {site_file}. Describe your machines in it, then run:"))
    for command, purpose in _NEXT_STEPS:
        print(printable(f"  guardband {command + option:24}  # {purpose}"))


def _shell_word(path: Path) -> str:
    return f'"{path}"' if os.name == "nt" else shlex.quote(str(path))
