"""`guardband status`: the present state of every channel."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from guardband.cli.output import JsonFlag, print_json, print_table, print_text
from guardband.cli.site_options import DEFAULT_SITE, SiteOption, open_site
from guardband.domain.durations import format_duration, unix_ms
from guardband.errors import UserError

if TYPE_CHECKING:
    from guardband.status import ChannelStatus, NodeStatus

app = typer.Typer()

_STATE_ORDER = ("main", "fault", "silent", "preventive", "waiting", "ok")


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
    """Show the state of each channel, the most urgent first."""
    from guardband.config.local_time import parse_local_time
    from guardband.status import site_status
    from guardband.store import counters
    from guardband.views.overview import life_forecast, target_status

    if before and not target:
        raise UserError("--before needs an asset, a node or a channel to look at")
    with open_site(site_file) as (site, store):
        now_ms = unix_ms()
        until_ms = parse_local_time(before, site.zone, now_ms) if before else None
        if until_ms is not None and until_ms <= now_ms:
            raise UserError("--before must be a time in the future")
        with store.read() as connection:
            counts = counters.read(connection)
        if target:
            nodes = target_status(site, store, now_ms, target)
            counts = [count for count in counts if count.node in {node.name for node in nodes}]
            channels = [each for node in nodes for each in node.channels if each.class_name]
            lives = {c.path: life_forecast(site, store, c, now_ms, until_ms) for c in channels}
        else:
            nodes, lives = site_status(site, store, now_ms), {}
    if as_json:
        document = {"site": site.general.name, "at_ms": now_ms, "nodes": list(map(asdict, nodes))}
        print_json(document | {"remaining": lives, "counters": [c._asdict() for c in counts]})
        return
    if not nodes:
        print_text(f"The site has no nodes yet. Add one to {site_file}.")
        return
    _print_channels(nodes, now_ms)
    notes = [f"{node.name}: {problem}" for node in nodes for problem in node.problems]
    notes += [f"{path}: {_describe_life(life, before)}" for path, life in lives.items()]
    notes += [_describe_losses(node) for node in nodes if node.health.get("lost_at_most")]
    for count in counts:
        last = f" (last: {count.detail})" if count.detail else ""
        notes.append(f"{count.node or 'Site'}: {count.total} {count.name.replace('_', ' ')}{last}")
    if not any(node.state == "online" for node in nodes):
        notes.append("No node is online. Is `guardband serve` running?")
    if notes:
        print_text("\n" + "\n".join(notes))


def _print_channels(nodes: list["NodeStatus"], now_ms: int) -> None:
    from guardband.config.local_time import format_ago

    pairs = [(node, channel) for node in nodes for channel in node.channels]
    pairs.sort(key=lambda pair: _STATE_ORDER.index(pair[1].state))
    rows = (
        (
            channel.path,
            _describe_state(channel),
            "" if channel.value is None else f"{channel.value:.5g} {channel.unit}".strip(),
            "" if channel.value_ms is None else format_ago(channel.value_ms, now_ms),
            channel.tolerance.describe(channel.unit) if channel.tolerance else "",
            node.state.replace("_", " "),
            f"version {node.delivery.wanted} {node.delivery.state}",
        )
        for node, channel in pairs
    )
    print_table(("Channel", "State", "Reading", "Read", "Calls at", "Node", "Tolerances"), rows)


def _describe_state(channel: "ChannelStatus") -> str:
    if channel.state in ("ok", "waiting"):
        return channel.state
    if channel.state == "silent":
        was_in_alarm = channel.last_verdict not in (None, "ok")
        return f"SILENT (was {channel.last_verdict})" if was_in_alarm else "SILENT"
    return channel.state.upper() + (f" ({channel.reason})" if channel.reason else "")


def _describe_life(life: dict[str, float] | None, before: str | None) -> str:
    if life is None:
        return "its remaining life is not known yet."
    low, median, high = (format_duration(life[key]) for key in ("low_s", "median_s", "high_s"))
    text = f"about {median} of running from its last reading to failure ({low} to {high})."
    if before:
        chance = f"{100 * life['failure_chance']:.0f} %"
        text += f" If it runs without a stop, its chance of failing before {before} is {chance}."
    return text


def _describe_losses(node: "NodeStatus") -> str:
    return (
        f"{node.name}: restarts have lost at most {node.health['lost_at_most']} readings, verdict "
        f"changes and events (power cuts and resets: {node.health.get('sudden_stops') or 0})"
    )
