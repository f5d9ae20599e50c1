"""`guardband status`: how every channel is now."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any

import typer

from guardband.cli.output import JsonFlag, print_json, print_table, printable
from guardband.cli.site_options import DEFAULT_SITE, SiteOption, now_ms, open_site
from guardband.errors import UserError

if TYPE_CHECKING:
    from guardband.config import Site
    from guardband.status import ChannelStatus, NodeStatus
    from guardband.store import Store

app = typer.Typer()

_MAX_URGENT_FIRST = ("main", "fault", "silent", "preventive", "waiting", "ok")


@app.command()
def status(
    target: Annotated[
        str | None,
        typer.Argument(help="An asset, a node or NODE/CHANNEL; adds its remaining life."),
    ] = None,
    before: Annotated[
        str | None,
        typer.Option(metavar="DATE", help="Add the chance that the target fails before then."),
    ] = None,
    site_file: SiteOption = DEFAULT_SITE,
    as_json: JsonFlag = False,
) -> None:
    """Show how each channel is now, the most urgent first."""
    from guardband.config.moments import parse_moment
    from guardband.status import site_status
    from guardband.store import counters

    if before and not target:
        raise UserError("--before needs an asset, a node or a channel to look at")
    with open_site(site_file) as (site, store):
        at_ms, places = now_ms(), site.find(target) if target else []
        nodes = site_status(site, store, at_ms, [place.node for place in places] or None)
        keys = {place.key for place in places}
        for node in nodes if target else []:
            node.channels[:] = [c for c in node.channels if (c.node, c.name) in keys]
        until_ms = parse_moment(before, site.zone, at_ms) if before else None
        if until_ms is not None and until_ms <= at_ms:
            raise UserError("--before must be a time in the future")
        left = {
            f"{channel.node}/{channel.name}": _life_left(site, store, channel, at_ms, until_ms)
            for node in (nodes if target else [])
            for channel in node.channels
            if channel.class_name
        }
        with store.read() as connection:
            counts = counters.read(connection)
    shown = {node.name for node in nodes}
    counts = [count for count in counts if not target or count.node in shown]
    if as_json:
        document = {"site": site.general.name, "at_ms": at_ms, "nodes": list(map(asdict, nodes))}
        print_json(document | {"remaining": left, "counters": [c._asdict() for c in counts]})
        return
    if not nodes:
        print(printable(f"The site has no nodes yet. Add one to {site_file}."))
        return
    _print_channels(nodes, at_ms)
    notes = [f"{node.name}: {problem}" for node in nodes for problem in node.problems]
    notes += [_life_words(path, life, before) for path, life in left.items()]
    notes += [_loss_words(node) for node in nodes if node.health.get("lost_at_most")]
    for count in counts:
        last = f" (last: {count.detail})" if count.detail else ""
        notes.append(f"{count.node or 'Site'}: {count.total} {count.name.replace('_', ' ')}{last}")
    if not any(node.state == "online" for node in nodes):
        notes.append("No node is being heard. Is `guardband serve` running?")
    if notes:
        print(printable("\n" + "\n".join(notes)))


def _loss_words(node: "NodeStatus") -> str:
    return (
        f"{node.name}: restarts have lost at most {node.health['lost_at_most']} readings, verdict "
        f"changes and events (power cuts and resets: {node.health.get('sudden_stops') or 0})"
    )


def _life_left(
    site: "Site", store: "Store", channel: "ChannelStatus", at_ms: int, until_ms: int | None
) -> dict[str, Any] | None:
    from guardband.tuning.views import remaining

    life = remaining(site, store, site.places[channel.node, channel.name], at_ms)
    if life is None:
        return None
    chances = {"low_s": 0.05, "median_s": 0.5, "high_s": 0.95}
    left = {name: life.quantile(chance) for name, chance in chances.items()}
    if until_ms is not None:
        left["failure_chance"] = life.chance_within((until_ms - (channel.value_ms or at_ms)) / 1000)
    return left


def _life_words(path: str, left: dict[str, float] | None, before: str | None) -> str:
    from guardband.domain.durations import format_duration

    if left is None:
        return f"{path}: its remaining life cannot be told yet."
    low, median, high = (format_duration(left[key]) for key in ("low_s", "median_s", "high_s"))
    words = f"{path}: about {median} of running from its last reading to failure ({low} to {high})."
    if before:
        chance = f"{100 * left['failure_chance']:.0f} %"
        words += f" Run without a stop, its chance of failing before {before} is {chance}."
    return words


def _print_channels(nodes: list["NodeStatus"], at_ms: int) -> None:
    from guardband.config.moments import format_ago

    pairs = [(node, channel) for node in nodes for channel in node.channels]
    pairs.sort(key=lambda pair: _MAX_URGENT_FIRST.index(pair[1].state))
    print_table(
        ("Channel", "State", "Reading", "Read", "Calls at", "Node", "Tolerances"),
        (
            (
                f"{node.name}/{channel.name}",
                _state_words(channel),
                "" if channel.value is None else f"{channel.value:.5g} {channel.unit}".strip(),
                "" if channel.value_ms is None else format_ago(channel.value_ms, at_ms),
                channel.tolerance.describe(channel.unit) if channel.tolerance else "",
                node.state.replace("_", " "),
                f"version {node.delivery.wanted} {node.delivery.state}",
            )
            for node, channel in pairs
        ),
    )


def _state_words(channel: "ChannelStatus") -> str:
    if channel.state in ("ok", "waiting"):
        return channel.state
    if channel.state == "silent":
        alarmed = channel.last_verdict not in (None, "ok")
        return f"SILENT (was {channel.last_verdict})" if alarmed else "SILENT"
    return channel.state.upper() + (f" ({channel.reason})" if channel.reason else "")
