"""`guardband node flash`."""

from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from guardband.cli.node.options import NodeArgument, PortOption, node_name
from guardband.cli.node.virtual import wired_board
from guardband.cli.output import JsonFlag, print_json, print_table, printable, warn
from guardband.cli.site_options import DEFAULT_SITE, SiteOption, open_site
from guardband.errors import UserError

if TYPE_CHECKING:
    from guardband.provision.flashing import Flashed


def flash(
    node: NodeArgument = None,
    port: PortOption = None,
    image: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="MicroPython (.bin or .uf2), for a board that has none."),
    ] = None,
    replace: Annotated[
        bool, typer.Option("--replace", help="Take over a board that is another node.")
    ] = False,
    wait: Annotated[
        int,
        typer.Option(metavar="SECONDS", min=0, max=3600, help="For the first report; 0 not to."),
    ] = 90,
    virtual: Annotated[
        bool, typer.Option("--virtual", help="Try it on a virtual board, which then goes away.")
    ] = False,
    site_file: SiteOption = DEFAULT_SITE,
    as_json: JsonFlag = False,
) -> None:
    """Put a node's firmware and settings on a board, and wait for its first report.

    It keeps what the node has stored, and can be run again at any time.
    """
    from dataclasses import asdict

    from guardband.provision.flashing import flash_node

    if virtual and (port or image):
        raise UserError("--virtual makes its own board, so it takes no --port or --image")
    with ExitStack() as stack:
        if virtual:
            from guardband.provision.sandbox import rehearsal_site

            site, store = stack.enter_context(rehearsal_site(site_file))
        else:
            site, store = stack.enter_context(open_site(site_file))
        name = node_name(site, node)
        if virtual:
            port = stack.enter_context(wired_board(site, name)).port
        flashed = flash_node(
            site, store, name, warn, port=port, image=image, replace=replace, wait_s=wait
        )
    if site.nodes[name].is_serial and not virtual:
        _check_port(flashed, str(site.nodes[name].serial_port))
    if as_json:
        print_json(asdict(flashed))
    else:
        _show(flashed)


def _check_port(flashed: "Flashed", in_site_file: str) -> None:
    if Path(in_site_file).resolve() != Path(flashed.port).resolve():
        warn(f"Warning: the board is on {flashed.port}, but its serial_port is {in_site_file}")


def _show(flashed: "Flashed") -> None:
    outcome = "is flashed" if flashed.channels is None else "is flashed, and reports"
    print(printable(f"{flashed.node} {outcome}."))
    if flashed.channels:
        rows = [
            (
                name,
                "" if each.value is None else f"{each.value:.6g}",
                each.verdict,
                each.reason or "",
            )
            for name, each in flashed.channels.items()
        ]
        print_table(("Channel", "Value", "Verdict", "Reason"), rows)
