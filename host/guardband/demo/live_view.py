"""The live view: a chart for each part, a row of gauges for each node, and the score so far."""

from bisect import bisect_right
from dataclasses import dataclass
from typing import Any

from rich import box
from rich.console import Group, RenderableType
from rich.panel import Panel
from rich.table import Table
from rich.text import Text

from guardband.demo import summary
from guardband.demo.scoreboard import PartScore, Scoreboard
from guardband.domain.reading import Verdict
from guardband.domain.words import counted, number, quantity

# Each verdict has a symbol as well as a colour, so that nothing depends on colour alone.
_VERDICT_MARKS = {
    Verdict.PREVENTIVE: ("!", "yellow"),
    Verdict.MAIN: ("‼", "red"),
    Verdict.FAULT: ("?", "magenta"),
}
_LIMIT_STYLE, _CHART_STYLE = "bold cyan", "deep_sky_blue4"
_MAIN_MARK, _FAILURE_MARK = ("▁", "red"), ("x", "bold red")
_LEGEND = Text.assemble(
    *((" ▆ ", _CHART_STYLE), ("┃", _LIMIT_STYLE), " preventive limit   "),
    *(_MAIN_MARK, _MAIN_MARK, " main limit   "),
    *(_FAILURE_MARK, " failure   "),
    *(("!", "bold yellow"), " crew called"),
)
_EIGHTHS = " ▁▂▃▄▅▆▇█"
_MIN_WIDTH, _MAX_WIDTH = 50, 150
_MIN_CHART_LINES, _MAX_CHART_LINES = 4, 13
_LINES_AROUND_CHARTS = 6  # two of border, three of figures, and the legend
_VALUE_WIDTH = 5  # so that a gauge keeps its length as its reading changes


@dataclass(frozen=True)
class Captions:
    fleet: str
    url: str | None
    footer: str


def frame(scoreboard: Scoreboard, captions: Captions, width: int, height: int) -> RenderableType:
    """One frame that fits the terminal. A short terminal loses the gauges, and then the charts."""
    width = min(width, _MAX_WIDTH)
    subtitle = Text.assemble((f" {captions.fleet}", "dim"))
    if captions.url:
        link = Text.assemble(" Dashboard: ", (captions.url, "bold underline"))
        subtitle = link + "  " + subtitle if len(link) + len(subtitle) + 2 <= width else link
    top: list[RenderableType] = [_heading(scoreboard, width), _line(subtitle)]
    bottom = [
        _line(" " + _before_and_after(scoreboard)),
        _line(" " + summary.conclusion(scoreboard), "bold"),
        _line(" " + captions.footer, "dim"),
    ]
    spare = height - len(top) - len(bottom) - _LINES_AROUND_CHARTS
    if spare < _MIN_CHART_LINES or width < _MIN_WIDTH:
        return Group(*top, *bottom)
    node_lines = min(len(scoreboard.statuses), (spare - 1) // 2, spare - 1 - _MIN_CHART_LINES)
    gauges = [_gauges(scoreboard, width, node_lines)] if node_lines > 0 else []
    chart_lines = min(_MAX_CHART_LINES, spare - (1 + node_lines if gauges else 0))
    parts, panels = scoreboard.parts, Table.grid()
    panels.add_row(*(_panel(scoreboard, each, width // len(parts), chart_lines) for each in parts))
    return Group(*top, panels, _line(_LEGEND), *gauges, *bottom)


def _line(content: str | Text, style: str = "") -> Text:
    return Text.assemble(content, style=style, no_wrap=True, overflow="ellipsis")


def _heading(scoreboard: Scoreboard, width: int) -> Table:
    heading = Table.grid(expand=True)
    heading.width = width - 1
    heading.add_column(no_wrap=True, ratio=1)
    heading.add_column(no_wrap=True, justify="right")
    title = scoreboard.scenario.title
    done = min(12, 12 * scoreboard.step // scoreboard.scenario.steps)
    progress_bar = ("━" * done, "cyan"), ("─" * (12 - done), "dim")
    heading.add_row(
        Text.assemble((" Guardband ", "bold"), (" SIMULATED ", "reverse"), " ", title),
        Text.assemble(summary.elapsed(scoreboard), " ", *progress_bar),
    )
    return heading


def _before_and_after(scoreboard: Scoreboard) -> str:
    scenario, (before, after, _) = scoreboard.scenario, scoreboard.totals()
    cost = f"{number(before.cost)} → {quantity(after.cost, scenario.currency)}"
    failures = f"{number(before.failures)} → {number(after.failures)}"
    return f"Per {scenario.period.name}: cost {cost}, failures {failures}."


def _panel(scoreboard: Scoreboard, score: PartScore, width: int, chart_lines: int) -> Panel:
    part, rates = score.part, score.rates()
    change = rates.learned.cost / rates.initial.cost - 1
    limit = quantity(part.limit_of(score.newest), part.unit)
    lines = Group(
        chart(score, scoreboard.step, scoreboard.scenario.steps, width - 4, chart_lines),
        _line(Text.assemble((limit, _LIMIT_STYLE), f" (was {number(part.limit_of(score.start))})")),
        _line(summary.short_filter(score.newest), "dim"),
        _line(f"{counted(score.lives, 'life', 'lives')}, cost {change * 100:+.0f} %"),
    )
    title = Text(part.name.capitalize(), "not dim bold")
    return Panel(
        lines, box.ROUNDED, title=title, title_align="left", width=width, border_style="dim"
    )


def chart(score: PartScore, step: int, steps_shown: int, width: int, height: int) -> Text:
    """A part's limit over time, from nominal up to the main limit. It scrolls once it is full."""
    part = score.part
    labels = {0: number(part.machine["main"]), height - 1: number(part.machine["nominal"])}
    margin = max(map(len, labels.values()))
    columns, first_step = max(1, width - margin - 1), max(0, step - steps_shown)

    def column_of(at_step: int) -> int:
        return min(columns - 1, (at_step - first_step) * columns // steps_shown)

    starts = [column_of(at_step) for at_step, _ in score.tolerances]
    shares = [part.share_of(part.limit_of(tolerance)) for _, tolerance in score.tolerances]
    eighths = [
        round(8 * (height - 1) * shares[max(0, bisect_right(starts, column) - 1)])
        for column in range(column_of(step) + 1)
    ]
    failed = set(map(column_of, score.failure_steps))
    rows = [Text.assemble((labels.get(row, "").rjust(margin), "dim"), " ") for row in range(height)]
    for column in range(columns):
        rows[0].append(*(_FAILURE_MARK if column in failed else _MAIN_MARK))
    for rows_below, row in enumerate(reversed(rows[1:])):
        bars = (_EIGHTHS[min(8, max(0, each - 8 * rows_below))] for each in eighths)
        row.append("".join(bars), _CHART_STYLE)
    return Text("\n", no_wrap=True).join(rows)


def _gauges(scoreboard: Scoreboard, width: int, lines: int) -> Table:
    nodes, parts = list(scoreboard.statuses), scoreboard.parts
    name_width = 1 + max(map(len, nodes))
    cell_width = (width - name_width - 6) // len(parts) - 1
    table = Table(box=None, padding=(0, 1, 0, 0), header_style="dim")
    table.add_column(" node", no_wrap=True)
    for score in parts:
        heading = Text(f"{score.part.channel}, {score.part.unit}".rstrip(", "))
        table.add_column(heading, no_wrap=True, width=cell_width)
    table.add_column("set", no_wrap=True)
    shown = nodes if len(nodes) <= lines else nodes[: lines - 1]
    for node in shown:
        status = scoreboard.statuses[node]
        gauges = [_gauge(score, node, status, cell_width) for score in parts]
        table.add_row(f" {node}", *gauges, f"v{status['version']}")
    if len(shown) < len(nodes):
        table.add_row("", f"and {len(nodes) - len(shown)} more", style="dim")
    return table


def _gauge(score: PartScore, node: str, status: dict[str, Any], width: int) -> Text:
    """A bar from nominal to the main limit, crossed by the preventive limit that the node holds."""
    part, channel = score.part, status["channels"][score.part.channel]
    mark, colour = _VERDICT_MARKS.get(channel["verdict"], (" ", "green"))
    value = number(channel["value"]).rjust(_VALUE_WIDTH)
    length = max(1, width - len(value) - 4)
    filled = round(part.share_of(channel["value"]) * length)
    cells = [("━", colour) if at < filled else ("─", "bright_black") for at in range(length)]
    limit_at = int(part.share_of(part.limit_of(score.by_node[node])) * length)
    cells[min(length - 1, limit_at)] = ("┃", _LIMIT_STYLE)
    return Text.assemble(*cells, f" {value}", (f" {mark}", f"bold {colour}"))
