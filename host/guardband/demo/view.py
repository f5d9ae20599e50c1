"""The live view: a chart for each part, a row of gauges for each node, and the score so far."""

from dataclasses import dataclass
from typing import Any

from rich import box
from rich.console import Group, RenderableType
from rich.panel import Panel
from rich.table import Table
from rich.text import Text

from guardband.demo import chart, words
from guardband.demo.scenario import Part
from guardband.demo.scoreboard import Account, Ledger
from guardband_protocol import FAULT, MAIN, PREVENTIVE

# A mark as well as a colour, so that nothing rests on colour alone.
_VERDICTS = {PREVENTIVE: ("!", "yellow"), MAIN: ("‼", "red"), FAULT: ("?", "magenta")}
_LIMIT = "bold cyan"
_LEGEND = Text.assemble(
    *((" ▆ ", chart.LIMIT), ("┃", _LIMIT), " preventive limit   "),
    *(("▁▁", chart.MAIN), " main limit   "),
    *(("x", chart.FAILURE), " failure   "),
    *(("!", "bold yellow"), " crew called"),
)
_NARROWEST, _WIDEST = 50, 150
_LINES_AROUND_CHARTS = 6  # the frame, three of figures, and the legend
_CHART_LINES = (4, 13)


@dataclass(frozen=True)
class Captions:
    wiring: str
    address: str | None
    footer: str


def screen(ledger: Ledger, captions: Captions, width: int, height: int) -> RenderableType:
    """One frame, made to fit. A low terminal loses the gauges first, and then the charts."""
    width = min(width, _WIDEST)
    wiring = Text.assemble((f" {captions.wiring}", "dim"))
    if captions.address:
        link = Text.assemble(" Dashboard: ", (captions.address, "bold underline"))
        wiring = link + "  " + wiring if len(link) + len(wiring) + 2 <= width else link
    top: list[RenderableType] = [_heading(ledger, width), _line(wiring)]
    bottom = [
        _line(" " + words.before_and_after(ledger)),
        _line(" " + words.verdict(ledger), "bold"),
        _line(f" {captions.footer}", "dim"),
    ]
    spare = height - len(top) - len(bottom) - _LINES_AROUND_CHARTS
    least, most = _CHART_LINES
    if spare < least or width < _NARROWEST:
        return Group(*top, *bottom)
    node_lines = min(len(ledger.statuses), (spare - 1) // 2, spare - 1 - least)
    gauges = [_gauges(ledger, width, node_lines)] if node_lines > 0 else []
    chart_lines = min(most, spare - (1 + node_lines if gauges else 0))
    panel_width = width // len(ledger.accounts)
    panels = Table.grid()
    panels.add_row(*(_panel(ledger, each, panel_width, chart_lines) for each in ledger.accounts))
    return Group(*top, panels, _line(_LEGEND), *gauges, *bottom)


def _line(content: str | Text, style: str = "") -> Text:
    return Text.assemble(content, style=style, no_wrap=True, overflow="ellipsis")


def _heading(ledger: Ledger, width: int) -> Table:
    heading = Table.grid(expand=True)
    heading.width = width - 1
    heading.add_column(no_wrap=True, ratio=1)
    heading.add_column(no_wrap=True, justify="right")
    done = min(12, 12 * ledger.step // ledger.scenario.steps)
    heading.add_row(
        Text.assemble(
            (" Guardband ", "bold"), (" SIMULATED ", "reverse"), " ", ledger.scenario.title
        ),
        Text.assemble(words.elapsed(ledger), " ", ("━" * done, "cyan"), ("─" * (12 - done), "dim")),
    )
    return heading


def _panel(ledger: Ledger, account: Account, width: int, chart_lines: int) -> Panel:
    part, rates = account.part, account.rates()
    change = rates["learned"].cost / rates["initial"].cost - 1
    was = words.figure(part.limit_of(account.start))
    lines = Group(
        chart.chart(account, ledger.step, ledger.scenario.steps, width - 4, chart_lines),
        _line(Text.assemble((words.limit(part, account.newest), _LIMIT), f" (was {was})")),
        _line(words.filtering(account.newest), "dim"),
        _line(f"{words.counted(account.lives, 'life', 'lives')}, cost {change * 100:+.0f} %"),
    )
    title = Text(part.name.capitalize(), "not dim bold")
    return Panel(
        lines, box.ROUNDED, title=title, title_align="left", width=width, border_style="dim"
    )


def _gauges(ledger: Ledger, width: int, lines: int) -> Table:
    parts = ledger.scenario.parts
    name_width = 1 + max(map(len, ledger.statuses))
    cell_width = (width - name_width - 6) // len(parts) - 1
    digits = max(len(words.figure(p.machine[end])) for p in parts for end in ("nominal", "main"))
    table = Table(box=None, padding=(0, 1, 0, 0), header_style="dim")
    table.add_column(" node", no_wrap=True)
    for part in parts:
        heading = Text(f"{part.channel}, {part.unit}".rstrip(", "))
        table.add_column(heading, no_wrap=True, width=cell_width)
    table.add_column("set", no_wrap=True)
    nodes = list(ledger.statuses)
    shown = nodes if len(nodes) <= lines else nodes[: lines - 1]
    for node in shown:
        status = ledger.statuses[node]
        gauges = [_gauge(p, status["channels"][p.channel], cell_width, digits) for p in parts]
        table.add_row(f" {node}", *gauges, f"v{status['version']}")
    if len(shown) < len(nodes):
        table.add_row("", f"and {len(nodes) - len(shown)} more", style="dim")
    return table


def _gauge(part: Part, channel: dict[str, Any], width: int, digits: int) -> Text:
    """A bar from nominal to the main limit, crossed by the preventive limit that the node holds."""
    mark, colour = _VERDICTS.get(channel["verdict"], (" ", "green"))
    length = max(1, width - digits - 4)
    filled = round(part.share_of(channel["value"]) * length)
    limit_at = min(length - 1, int(part.share_of(part.limit_of(channel["tolerance"])) * length))
    gauge = Text()
    for at in range(length):
        bar = ("━", colour) if at < filled else ("─", "bright_black")
        gauge.append(*(("┃", _LIMIT) if at == limit_at else bar))
    gauge.append(f" {words.figure(channel['value']):>{digits}}")
    gauge.append(f" {mark}", f"bold {colour}")
    return gauge
