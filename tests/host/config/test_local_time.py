from zoneinfo import ZoneInfo

import pytest

from guardband.config.local_time import format_local_time, parse_local_time
from guardband.errors import UserError

BERLIN = ZoneInfo("Europe/Berlin")
NOW_MS = 1_782_900_000_000  # 2026-07-01 12:00 there


@pytest.mark.parametrize(
    "text", ["2026-07-01 09:30", "2026-07-01T07:30Z", "9:30", "09:30:00", "2h 30m ago"]
)
def test_times_are_in_the_sites_zone(text):
    assert format_local_time(parse_local_time(text, BERLIN, NOW_MS), BERLIN) == "2026-07-01 09:30"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("01/02/2026", "is not a time"),
        (":", "is not a time"),
        ("2026-03-29 02:30", "clocks changed"),
        ("2025-10-26 02:30", "clocks changed"),
    ],
)
def test_an_ambiguous_time_is_never_guessed(text, words):
    with pytest.raises(UserError, match=words):
        parse_local_time(text, BERLIN, NOW_MS)
