import pytest

from guardband.domain.words import counted, number, percent, printable


@pytest.mark.parametrize(
    ("value", "text"),
    [(-0.0, "0"), (100, "100"), (1234567.8, "1,234,568"), (0.1 + 0.2, "0.3"), (2e-7, "2e-07")],
)
def test_a_number_has_no_needless_digit_or_exponent(value, text):
    assert number(value) == text


@pytest.mark.parametrize(
    ("share", "text"),
    [(0, "0 %"), (1e-6, "below 0.01 %"), (0.1234, "12 %"), (0.9996, "99.96 %"), (1, "100 %")],
)
def test_a_percentage_is_never_rounded_to_certainty(share, text):
    assert percent(share) == text


def test_only_exactly_one_is_singular():
    assert [counted(n, "life", "lives") for n in (0, 1, 1.5)] == ["0 lives", "1 life", "1.5 lives"]
    assert counted(2, "node") == "2 nodes"


def test_control_codes_do_not_reach_the_terminal():
    assert printable("Köln\x1b[2J\n") == "Köln [2J\n"
