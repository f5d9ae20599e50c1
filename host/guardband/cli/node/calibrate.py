"""`guardband node calibrate`."""

from contextlib import suppress
from typing import TYPE_CHECKING, Annotated

import typer

from guardband.cli.node.options import PortOption, node_name, port_of
from guardband.cli.output import JsonFlag, print_json, printable, warn
from guardband.cli.site_options import DEFAULT_SITE, SiteOption, open_site
from guardband.errors import UserError

if TYPE_CHECKING:
    from guardband.config import Site
    from guardband.config.nodes import Calibration
    from guardband.provision.calibration import Point
    from guardband.provision.ports import Port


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
    from dataclasses import asdict

    from guardband.provision import calibration

    with open_site(site_file) as (site, store):
        name, channel = _channel(site, target)
        present = site.nodes[name].channels[channel].calibration
        if point:
            points = [_given(text, present) for text in point]
        else:
            with port_of(site, store, name, port) as found:
                points = _measured(site, name, channel, found)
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
    print(printable(f"{first} run `guardband node flash {name}`."))


def _channel(site: "Site", target: str) -> tuple[str, str]:
    from guardband.config.values import suggest

    given, slash, channel = target.partition("/")
    name = node_name(site, given)
    channels = site.nodes[name].channels
    if not slash and len(channels) == 1:
        return name, next(iter(channels))
    if channel not in channels:
        raise UserError(f'{name} has no channel "{channel}"; {suggest(channel, channels)}')
    return name, channel


def _given(text: str, present: "Calibration") -> "Point":
    from guardband.provision.calibration import Point

    try:
        shown, true = map(float, text.split("="))
    except ValueError:
        raise UserError(f"--point {text!r} must be two numbers, as 4.1=4.25") from None
    return Point((shown - present.offset) / present.gain, true)


def _measured(site: "Site", name: str, channel: str, port: "Port") -> list["Point"]:
    from guardband.provision.calibration import Point, measure
    from guardband.provision.remote import Lost, Remote

    node = site.nodes[name]
    sensor, present = node.channels[channel].sensor, node.channels[channel].calibration
    if not sensor or sensor["type"] == "vote" or sensor.get("feature") == "histogram":
        raise UserError(f"{name}/{channel} measures nothing by itself; use --point")
    points: list[Point] = []
    with Remote(port) as remote:
        try:
            if remote.facts().node != name:
                raise UserError(f"the board on {port} is not {name}; flash it first")
            while (true := _ask(len(points) + 1)) is not None:
                mean, spread = measure(remote, node.board, sensor)
                shown = mean * present.gain + present.offset
                warn(f"The node would show {shown:.6g} ± {spread * abs(present.gain):.2g}")
                points.append(Point(mean, true))
        finally:
            with suppress(Lost):
                remote.restart()
    return points


def _ask(number: int) -> float | None:
    while True:
        warn(f"Apply reference {number} and type its true value, or nothing to finish:")
        try:
            text = input().strip()
            return float(text) if text else None
        except EOFError:
            return None
        except ValueError:
            warn("That is no number. Write it as 4.25")
