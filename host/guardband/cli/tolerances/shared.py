"""The arguments and the wording that these commands have in common."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from guardband.cli.output import print_json, printable
from guardband.cli.site_options import author_of, now_ms

if TYPE_CHECKING:
    from guardband.config import Site
    from guardband.domain.user_text import By
    from guardband.store.tolerances import Change

Target = Annotated[str, typer.Argument(help="A class, or one channel as NODE/CHANNEL.")]
Reason = Annotated[str, typer.Option(help="Why; it is kept in the history.", show_default=False)]


def by(author: str | None, reason: str) -> "By":
    from guardband.domain.user_text import By

    return By(author_of(author), now_ms(), reason)


def words(change: "Change", site: "Site") -> str:
    wear_class = site.classes.get(change.class_name)
    return change.tolerance.describe(wear_class.unit if wear_class else "")


def print_change(change: "Change", site: "Site", as_json: bool) -> None:
    if as_json:
        print_json(asdict(change))
        return
    target = change.channel or change.class_name
    lines = [f"{target}: {words(change, site)} (change {change.id}, {change.state})."]
    if change.state == "applied":
        lines.append("`guardband tolerances list` shows when the nodes have confirmed it.")
    if change.held and (change.channel or site.classes[change.class_name].mode == "auto"):
        lines.append(f"It is held until you run `guardband tolerances release {target}`.")
    print(printable("\n".join(lines)))
