import pytest

from guardband.domain.durations import format_duration, parse_duration
from guardband.errors import UserError


@pytest.mark.parametrize(
    ("text", "seconds"), [("250ms", 0.25), ("1h 30m", 5400), ("1.5 Days", 129_600), ("0", 0)]
)
def test_durations(text, seconds):
    assert parse_duration(text) == parse_duration(format_duration(seconds)) == seconds


@pytest.mark.parametrize("text", ["", "10", "1,5h", "-1s", "1 month", "1e3s", "2000y"])
def test_what_might_be_misread_is_no_duration(text):
    with pytest.raises(UserError):
        parse_duration(text)
