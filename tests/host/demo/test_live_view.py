import io
from dataclasses import replace

import pytest
from rich.console import Console

from guardband.demo.live_view import Captions, chart, frame
from guardband.demo.summary import DemoSummary
from guardband.domain.words import number
from tests.support.simulation import local_simulation, small_scenario

CAPTIONS = Captions("wiring", "http://127.0.0.1:1234", "The last line.")


def lines_of(renderable, width=80):
    console = Console(file=io.StringIO(), width=width)
    console.print(renderable)
    return console.file.getvalue().splitlines()


@pytest.fixture(scope="module")
def scoreboard():
    """Twelve nodes and three parts, after one step of the limit."""
    scenario = small_scenario(nodes=12, steps=480)
    parts = [replace(scenario.parts[0], name=name, channel=f"[red]{name}") for name in "abc"]
    with local_simulation(replace(scenario, parts=parts)) as simulation:
        simulation.advance(simulation.steps_to_refit)
        simulation.refit()
        simulation.advance(100)
        return simulation.scoreboard


@pytest.mark.parametrize(("width", "height"), [(80, 24), (60, 16), (120, 40), (300, 90), (40, 10)])
def test_a_frame_fits_its_terminal_and_keeps_the_url_and_the_footer(scoreboard, width, height):
    lines = lines_of(frame(scoreboard, CAPTIONS, width, height), width)
    assert len(lines) <= height
    assert CAPTIONS.url in lines[1] and CAPTIONS.footer in lines[-1]


@pytest.mark.parametrize("size", [(1, 1), (12, 5), (25, 50)])
def test_no_terminal_is_too_small_to_draw_on(scoreboard, size):
    assert lines_of(frame(scoreboard, CAPTIONS, *size), size[0])


def test_nodes_that_do_not_fit_are_counted_and_names_stay_text(scoreboard):
    text = "\n".join(lines_of(frame(scoreboard, CAPTIONS, 80, 24)))
    assert " n5 " in text and " n6 " not in text and "and 7 more" in text
    assert "[red]a" in text and "[red]a" in "\n".join(
        lines_of(DemoSummary(scoreboard, "cpython", 1))
    )


def test_the_chart_shows_the_limit_rise_from_40_to_50_percent(scoreboard):
    rows = chart(scoreboard.parts[0], scoreboard.step, 600, 64, 11).plain.split("\n")
    assert rows[0].startswith("100 ▁") and rows[6].strip() == "█" * 11
    assert rows[7].strip() == rows[9].strip() == "█" * 17
    assert not any(row.strip() for row in rows[1:6])


@pytest.mark.parametrize(
    ("value", "text"),
    [(0, "0"), (6.074, "6.07"), (-52.03, "-52"), (138921.4, "138,921"), (0.00123, "0.00123")],
)
def test_figures_have_three_digits_at_least(value, text):
    assert number(value) == text
