"""`guardband init`: a first site file."""

import os
import shlex
from pathlib import Path

import typer

from guardband.cli.output import JsonFlag, print_json, print_text
from guardband.cli.site_options import DEFAULT_SITE, SiteOption

app = typer.Typer()

_NEXT_STEPS = (
    ("access setup ADDRESS", "for Wi-Fi nodes: this computer's address on the network"),
    ("node flash", "with the board on USB"),
    ("serve", "and open the dashboard"),
)


@app.command()
def init(site_file: SiteOption = DEFAULT_SITE, as_json: JsonFlag = False) -> None:
    """Write a commented site file to start from."""
    from guardband.config.site_file import write_starter

    write_starter(site_file)
    if as_json:
        print_json({"site_file": str(site_file.absolute())})
        return
    option = "" if site_file == DEFAULT_SITE else f" --site {_shell_word(site_file)}"
    print_text(f"Wrote {site_file}. Describe your machines in it, then run:")
    for command, purpose in _NEXT_STEPS:
        print_text(f"  guardband {command + option:24}  # {purpose}")


def _shell_word(path: Path) -> str:
    return f'"{path}"' if os.name == "nt" else shlex.quote(str(path))
