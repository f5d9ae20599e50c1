from zoneinfo import ZoneInfo

import pytest

from guardband.config.local_time import format_local_time, parse_local_time
from guardband.domain.durations import format_duration, parse_duration
from guardband.errors import UserError

BERLIN = ZoneInfo("Europe/Berlin")
NOW_MS = 1_782_900_000_000  # 2026-07-01 12:00 there


@pytest.mark.parametrize(
    ("text", "seconds"), [("250ms", 0.25), ("1h 30m", 5400), ("1.5 Days", 129_600), ("0", 0)]
)
def test_durations(text, seconds):
    assert parse_duration(text) == parse_duration(format_duration(seconds)) == seconds


@pytest.mark.parametrize("text", ["", "10", "1,5h", "-1s", "1 month", "1e3s", "2000y"])
def test_what_might_be_misread_is_no_duration(text):
    with pytest.raises(UserError):
        parse_duration(text)


@pytest.mark.parametrize(
    "text", ["2026-07-01 09:30", "2026-07-01T07:30Z", "9:30", "09:30:00", "2h 30m ago"]
)
def test_moments_are_in_the_sites_zone(text):
    assert format_local_time(parse_local_time(text, BERLIN, NOW_MS), BERLIN) == "2026-07-01 09:30"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("01/02/2026", "is no time"),
        (":", "is no time"),
        ("2026-03-29 02:30", "clocks changed"),
        ("2025-10-26 02:30", "clocks changed"),
    ],
)
def test_a_doubtful_moment_is_never_guessed(text, words):
    with pytest.raises(UserError, match=words):
        parse_local_time(text, BERLIN, NOW_MS)
