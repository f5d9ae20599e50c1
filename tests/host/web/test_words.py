from guardband.domain.tolerance import Tolerance
from guardband.web import words


def plain(text):
    return text.replace("\N{NO-BREAK SPACE}", " ")


def test_numbers_show_three_digits_or_the_whole_part():
    values = (0, -0.0, 100, 1234567.8, 0.1 + 0.2, -4.567, 2e-7)
    assert [words.number(each) for each in values] == [
        "0",
        "0",
        "100",
        "1,234,568",
        "0.3",
        "-4.57",
        "2e-07",
    ]


def test_a_reading_near_a_close_limit_shows_the_difference():
    mains = Tolerance(nominal=50, high={"main": 50.2, "preventive": 50.14}, low={"main": 49.8})
    assert plain(words.reading(50.137, "Hz", mains)) == "50.137 Hz"
    assert plain(words.limit(mains.replace(max_age_s=864_000), "Hz")) == "50.14 Hz or age 10 d"
    assert plain(words.main_limit(mains, "Hz")) == "49.8 Hz or 50.2 Hz"


def test_a_number_never_wraps_away_from_its_unit():
    tolerance = Tolerance(nominal=1, high={"main": 7, "preventive": 5})
    texts = [words.number(2, "bar"), words.percent(0.5), words.counted(2, "life", "lives")]
    texts += [words.reading(2, "bar", tolerance), words.limit(tolerance, "bar")]
    assert [text for text in texts if " " in text] == []


def test_durations_and_relative_times():
    assert [plain(words.duration(s)) for s in (1, 90, 3600, 9000, 86_400 * 45)] == [
        *("1 second", "90 seconds", "1 hour", "2.5 hours", "45 days")
    ]
    assert [plain(words.ago(ms, 100_000)) for ms in (70_000, 0, 700_000)] == [
        *("just now", "1 minute ago", "in 10 minutes")
    ]
