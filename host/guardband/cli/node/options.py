"""What the commands on a board share."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from guardband.errors import UserError

if TYPE_CHECKING:
    from guardband.config import Site
    from guardband.provision.ports import Port
    from guardband.store import Store

NodeArgument = Annotated[
    str | None,
    typer.Argument(metavar="NODE", help="Its name in the site file, if that has several."),
]
PortOption = Annotated[
    str | None,
    typer.Option(
        "--port",
        metavar="PORT",
        help="The board's port. By default the node's serial_port, or the only board plugged in.",
    ),
]


def node_name(site: "Site", given: str | None) -> str:
    from guardband.config.values import suggest

    if given is None and len(site.nodes) == 1:
        return next(iter(site.nodes))
    if given is None:
        raise UserError(f"name one of the site's nodes: {', '.join(site.nodes) or 'it has none'}")
    if given not in site.nodes:
        raise UserError(f'the site has no node "{given}"; {suggest(given, site.nodes)}')
    return given


@contextmanager
def port_of(site: "Site", store: "Store", name: str, given: str | None) -> Iterator["Port"]:
    """The port of a board that should already run its firmware."""
    from guardband.provision.flashing import board_of

    with board_of(site, store, name, given) as found:
        if isinstance(found, Path):
            raise UserError(f"the board at {found} has no MicroPython; flash it first")
        yield found
