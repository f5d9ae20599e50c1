"""One part's limit over time. The gap between it and the main limit is the guard band."""

from bisect import bisect_right

from rich.text import Text

from guardband.demo import words
from guardband.demo.scoreboard import Account

LIMIT = "deep_sky_blue4"
MAIN = "red"
FAILURE = "bold red"

_EIGHTHS = " ▁▂▃▄▅▆▇█"


def chart(account: Account, now: int, course: int, width: int, height: int) -> Text:
    """From nominal up to the main limit. Once the course is over, the chart scrolls."""
    part = account.part
    labels = {
        0: words.figure(part.machine["main"]),
        height - 1: words.figure(part.machine["nominal"]),
    }
    margin = max(map(len, labels.values()))
    columns, first = max(1, width - margin - 1), max(0, now - course)

    def column_of(step: int) -> int:
        return min(columns - 1, (step - first) * columns // course)

    starts = [column_of(step) for step, _ in account.tolerances]
    shares = [part.share_of(part.limit_of(tolerance)) for _, tolerance in account.tolerances]
    eighths = [
        round(8 * (height - 1) * shares[max(0, bisect_right(starts, column) - 1)])
        for column in range(column_of(now) + 1)
    ]
    failed = {column_of(step) for step in account.failure_steps}

    rows = [Text.assemble((labels.get(row, "").rjust(margin), "dim"), " ") for row in range(height)]
    for column in range(columns):
        rows[0].append(*(("x", FAILURE) if column in failed else ("▁", MAIN)))
    for above, row in enumerate(reversed(rows[1:])):
        row.append("".join(_EIGHTHS[min(8, max(0, each - 8 * above))] for each in eighths), LIMIT)
    return Text("\n", no_wrap=True).join(rows)
