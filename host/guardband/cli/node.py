"""`guardband node`: flash a board, watch it, calibrate it, or run a virtual one."""

import math
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from dataclasses import asdict
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from guardband.cli.output import JsonFlag, print_json, print_table, print_text, warn
from guardband.cli.site_options import DEFAULT_SITE, SiteOption, open_site
from guardband.domain.words import printable
from guardband.errors import UserError

if TYPE_CHECKING:
    from guardband.config import Site
    from guardband.provision.flashing import FlashResult

app = typer.Typer()
commands = typer.Typer(no_args_is_help=True, help="Flash, watch and calibrate a board.")
app.add_typer(commands, name="node")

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


@commands.command()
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
        typer.Option(metavar="SECONDS", min=0, max=3600, help="How long to wait for a report."),
    ] = 90,
    virtual: Annotated[
        bool, typer.Option("--virtual", help="Try it on a temporary virtual board.")
    ] = False,
    site_file: SiteOption = DEFAULT_SITE,
    as_json: JsonFlag = False,
) -> None:
    """Put a node's firmware and settings on a board, and wait for its first report.

    It keeps what the node has stored, and can be run again at any time.
    """
    from guardband.provision.flashing import flash_node
    from guardband.provision.node_settings import node_name
    from guardband.provision.virtual import sandbox_site, wired_board

    if virtual and (port or image):
        raise UserError("--virtual makes its own board, so it takes no --port or --image")
    with ExitStack() as stack:
        site, store = stack.enter_context((sandbox_site if virtual else open_site)(site_file))
        name = node_name(site, node)
        if virtual:
            port = stack.enter_context(wired_board(site, name, warn)).port
        flashed = flash_node(
            site, store, name, warn, port=port, image=image, replace=replace, wait_s=wait
        )
    listed = site.nodes[name].serial_port
    if listed and not virtual and Path(listed).resolve() != Path(flashed.port).resolve():
        warn(f"Warning: the board is on {flashed.port}, but its serial_port is {listed}")
    if as_json:
        print_json(asdict(flashed))
    else:
        _print_result(flashed)


def _print_result(flashed: "FlashResult") -> None:
    outcome = "is flashed" if flashed.channels is None else "is flashed, and reports"
    print_text(f"{flashed.node} {outcome}.")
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


@commands.command()
def monitor(
    node: NodeArgument = None,
    console: Annotated[
        bool, typer.Option("--console", help="Show what the board prints on its USB port.")
    ] = False,
    port: PortOption = None,
    seconds: Annotated[
        float | None, typer.Option(metavar="S", min=0, help="Stop after this long.")
    ] = None,
    site_file: SiteOption = DEFAULT_SITE,
) -> None:
    """Follow a node's readings, verdicts and health until Ctrl-C."""
    from guardband.provision.flashing import borrow_flashed_board
    from guardband.provision.monitor import console_lines, ensure_daemon, status_lines
    from guardband.provision.node_settings import node_name

    duration_s = math.inf if seconds is None else seconds
    with suppress(KeyboardInterrupt), open_site(site_file) as (site, store), ExitStack() as stack:
        name = node_name(site, node)
        if console or port:
            found = stack.enter_context(borrow_flashed_board(site, store, name, port))
            lines = console_lines(found, duration_s)
        else:
            stack.enter_context(ensure_daemon(site, store, warn))
            lines = status_lines(site, store, name, duration_s)
        for line in lines:
            print(f"{datetime.now(site.zone):%H:%M:%S} {printable(line)}", flush=True)


@commands.command()
def calibrate(
    target: Annotated[str, typer.Argument(metavar="NODE/CHANNEL")],
    point: Annotated[
        list[str] | None,
        typer.Option(
            metavar="SHOWN=TRUE",
            help="What the node showed, and what the reference did. Repeat it. Needs no board.",
        ),
    ] = None,
    write: Annotated[bool, typer.Option("--write", help="Put it in the site file.")] = False,
    port: PortOption = None,
    site_file: SiteOption = DEFAULT_SITE,
    as_json: JsonFlag = False,
) -> None:
    """Find a channel's gain and offset from reference values.

    Without --point it reads the sensor over USB, and the node pauses meanwhile.
    """
    from guardband.provision import calibration
    from guardband.provision.flashing import borrow_flashed_board

    with open_site(site_file) as (site, store):
        name, channel = _channel(site, target)
        present = site.nodes[name].channels[channel].calibration
        if point:
            points = [
                calibration.Point((shown - present.offset) / present.gain, true)
                for shown, true in map(_parse_point, point)
            ]
        else:
            with borrow_flashed_board(site, store, name, port) as found:
                points = calibration.measure_points(
                    site, name, channel, found, _ask_references(), warn
                )
    line = calibration.fit(points, present.gain)
    if write:
        calibration.write(site_file, name, channel, line)
    if as_json:
        print_json(asdict(line) | {"written": write})
        return
    print(f"calibration = {{ gain = {line.gain}, offset = {line.offset} }}")
    if len(points) > 2:
        print(f"The worst point is {line.worst_error:.3g} off this line.")
    first = "Saved. Now" if write else f"Put it under [nodes.{name}.channels.{channel}], and"
    print_text(f"{first} run `guardband node flash {name}`.")


def _channel(site: "Site", target: str) -> tuple[str, str]:
    from guardband.config.values import suggest
    from guardband.provision.node_settings import node_name

    given, slash, channel = target.partition("/")
    name = node_name(site, given)
    channels = site.nodes[name].channels
    if not slash and len(channels) == 1:
        return name, next(iter(channels))
    if channel not in channels:
        raise UserError(f'{name} has no channel "{channel}"; {suggest(channel, channels)}')
    return name, channel


def _parse_point(text: str) -> tuple[float, float]:
    try:
        shown, true = map(float, text.split("="))
    except ValueError:
        raise UserError(f"--point {text!r} must be two numbers, as 4.1=4.25") from None
    return shown, true


def _ask_references() -> Iterator[float]:
    """Each true value that the user types, until an empty line."""
    count = 0
    while True:
        warn(f"Apply reference {count + 1} and type its true value, or nothing to finish:")
        try:
            if not (text := input().strip()):
                return
            true = float(text)
        except EOFError:
            return
        except ValueError:
            warn("That is not a number. Write it as 4.25")
            continue
        count += 1
        yield true


@commands.command()
def virtual(
    node: NodeArgument = None,
    folder: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Keep its flash here. Its port is then DIR/port."),
    ] = None,
    site_file: SiteOption = DEFAULT_SITE,
) -> None:
    """Run a bare virtual board with a node's sensors, and print its port."""
    from guardband.config import load_site
    from guardband.provision.node_settings import node_name
    from guardband.provision.virtual import run_command, sensors_of, wired_board

    site = load_site(site_file)
    name = node_name(site, node)
    usage = "Type `CHANNEL VALUE`, `CHANNEL cut`, `off` or `on`. Ctrl-C ends it."
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with wired_board(site, name, warn, folder) as board, suppress(KeyboardInterrupt):
        print(printable(board.port), flush=True)
        warn(f"Flash it with `guardband node flash {name} --port {board.port}`.\n{usage}")
        for line in sys.stdin:
            if line.strip() and not run_command(board, site.nodes[name], line.strip()):
                warn(f"{usage} Its channels: {', '.join(sensors_of(site.nodes[name]))}")
        threading.Event().wait()
