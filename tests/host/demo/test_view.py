import io
from dataclasses import replace

import pytest
from rich.console import Console

from guardband.demo import summary, view, words
from guardband.demo.chart import chart
from tests.support.loop import local_course, small_scenario

CAPTIONS = view.Captions("wiring", "http://127.0.0.1:1234", "The last line.")


def lines_of(renderable, width=80):
    console = Console(file=io.StringIO(), width=width)
    console.print(renderable)
    return console.file.getvalue().splitlines()


@pytest.fixture(scope="module")
def ledger():
    """Twelve nodes and three parts, after one step of the limit."""
    scenario = small_scenario(nodes=12, steps=480)
    parts = [replace(scenario.parts[0], name=name, channel=f"[red]{name}") for name in "abc"]
    with local_course(replace(scenario, parts=parts)) as course:
        course.advance(course.steps_to_refit)
        course.refit()
        course.advance(100)
        return course.ledger


@pytest.mark.parametrize(("width", "height"), [(80, 24), (60, 16), (120, 40), (300, 90), (40, 10)])
def test_a_frame_fits_its_terminal_and_keeps_the_address_and_the_way_out(ledger, width, height):
    lines = lines_of(view.screen(ledger, CAPTIONS, width, height), width)
    assert len(lines) <= height
    assert CAPTIONS.address in lines[1] and CAPTIONS.footer in lines[-1]


@pytest.mark.parametrize("size", [(1, 1), (12, 5), (25, 50)])
def test_no_terminal_is_too_small_to_draw_on(ledger, size):
    assert lines_of(view.screen(ledger, CAPTIONS, *size), size[0])


def test_nodes_that_do_not_fit_are_counted_and_names_stay_text(ledger):
    text = "\n".join(lines_of(view.screen(ledger, CAPTIONS, 80, 24)))
    assert " n5 " in text and " n6 " not in text and "and 7 more" in text
    assert "[red]a" in text and "[red]a" in "\n".join(
        lines_of(summary.report(ledger, "cpython", 1))
    )


def test_the_chart_shows_the_limit_rise_from_40_to_50_percent(ledger):
    rows = chart(ledger.accounts[0], ledger.step, 600, 64, 11).plain.split("\n")
    assert rows[0].startswith("100 ▁") and rows[6].strip() == "█" * 11
    assert rows[7].strip() == rows[9].strip() == "█" * 17
    assert not any(row.strip() for row in rows[1:6])


@pytest.mark.parametrize(
    ("value", "text"),
    [(0, "0"), (6.074, "6.07"), (-52.03, "-52.0"), (138921.4, "138,921"), (0.00123, "0.00123")],
)
def test_figures_have_three_digits_at_least(value, text):
    assert words.figure(value) == text
