from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from guardband.errors import UserError
from guardband.history.options import AmbiguousFile


@pytest.fixture
def times(read):
    """The times as shown, in the order of their rows."""

    def times(cells, heading="time", **options):
        rows = "".join(f"{cell};{n}\n" for n, cell in enumerate(cells))
        (found,) = read(f"{heading};x\n{rows}", **options).values()
        return [time for time, _ in sorted(found, key=lambda pair: pair[1])]

    return times


@pytest.mark.parametrize(
    "cell",
    [
        "2024-01-31T14:05:00",
        "2024-01-31 14:05",
        "2024/1/31 14:05:00,000",
        "31/01/2024 14:05",
        "1/31/2024 2:05 PM",
        "1/31/24, 2:05:00\u202fp.m.",
        "01/31/24 02:05:00 em",
        "31.01.2024 14:05:00",
        "31.1.2024 14.05",
        "31-Jan-24 14:05",
        "31. Januar 2024 14:05 Uhr",
        "31 janv. 2024 14:05",
        "Wednesday, January 31st, 2024 at 2:05 pm",
        "Wed Jan 31 14:05:00 2024",
        "14:05 31/01/2024",
        "20240131T140500",
        "20240131140500",
        "2024.01.31.14.05.00",
        "2024年1月31日 14:05",
    ],
)
def test_every_spelling_is_read(times, cell):
    assert times([cell]) == ["2024-01-31T14:05:00"]


@pytest.mark.parametrize(
    "cell",
    [
        "2024-01-31T14:05:00Z",
        "2024-01-31T14:05:00.000000000Z",
        "2024-01-31T19:35:00+05:30",
        "2024-01-31 09:05:00 -0500",
        "2024-01-31 15:05:00+01",
        "2024-01-31 15:05:00 CET",
        "2024-01-31 14:05:00 +0000 UTC",
        "Wed Jan 31 2024 15:05:00 GMT+0100 (Central European Standard Time)",
        "1706709900",
        "1706709900000",
        "1706709900000000",
        "1706709900000000000",
    ],
)
def test_zones_and_unix_time(times, cell):
    assert times([cell]) == ["2024-01-31T14:05:00+00:00"]


def test_noon_and_midnight(times):
    cells = ["1/31/2024 12:00 AM", "1/31/2024 12:00 PM", "1/31/2024 24:00"]
    assert times(cells) == ["2024-01-31T00:00:00", "2024-01-31T12:00:00", "2024-02-01T00:00:00"]


def test_impossible_times_are_skipped(read, times):
    cells = ["2024-02-29", "2023-02-29", "2024-03-01 25:00", "2024-03-02", "2024-03-03"]
    assert len(times(cells)) == 3
    assert read.log.skipped == {"no readable time": 2}


def test_day_and_month_are_never_guessed(times):
    cells = ["01/01/2024", "01/02/2024", "01/03/2024"]
    with pytest.raises(
        AmbiguousFile, match=r"row 3: '01/02/2024' may mean 1 February.*--date-order"
    ):
        times(cells)
    assert times(cells, date_order="dmy")[1] == "2024-02-01T00:00:00"
    assert times(cells, date_order="mdy")[1] == "2024-01-02T00:00:00"
    with pytest.raises(AmbiguousFile, match="dmy or ymd"):
        times(["21/03/22"])


def test_the_last_row_can_show_the_date_order(times, monkeypatch):
    monkeypatch.setattr("guardband.history.parsing.grid.CELLS_PER_BLOCK", 40)
    cells = [f"01/02/2024 10:{minute:02}" for minute in range(60)]
    assert times([*cells, "13/02/2024"])[0] == "2024-02-01T10:00:00"
    assert times([*cells, "01/13/2024"])[0] == "2024-01-02T10:00:00"


def test_two_orders_in_one_file_are_refused(times):
    with pytest.raises(UserError, match=r"row 3: '01/14/2024'.*'13/01/2024' in row 2"):
        times(["13/01/2024", "01/14/2024"])


def test_spreadsheet_days(times):
    assert times(["45322,5416667"], "Date") == ["2024-01-31T13:00:00"]
    with pytest.raises(AmbiguousFile, match="--time-unit excel"):
        times(["45322"])
    assert times(["45322"], epoch="excel", time_zone="+01:00") == ["2024-01-31T00:00:00+01:00"]
    assert times(["45322"], epoch="ages") == times(["45322"], "cycles") == [45322]


def test_ambiguous_zones_are_asked_about(times):
    with pytest.raises(AmbiguousFile, match=r"CST.*--time-zone"):
        times(["2024-01-31 08:00 CST"])
    assert times(["2024-01-31 08:00 CST"], time_zone="Asia/Shanghai")[0][11:] == "00:00:00+00:00"
    with pytest.raises(AmbiguousFile, match=r"row 3.*--time-zone"):
        times(["2024-01-31 08:00Z", "2024-01-31 09:00"])
    with pytest.raises(UserError, match="not a time zone"):
        times(["2024-01-31"], time_zone="../Berlin")


@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize("minutes", [10, 60])
@pytest.mark.parametrize("zone", ["Europe/Berlin", "Europe/Dublin"])
def test_the_hour_that_occurs_twice(read, zone, minutes, newest_first):
    start = datetime(2024, 10, 26, 22, tzinfo=UTC)
    moments = [
        (start + timedelta(minutes=minutes * n)).astimezone(ZoneInfo(zone)) for n in range(30)
    ]
    rows = [f"{p},{at:%Y-%m-%d %H:%M},{n}\n" for n, at in enumerate(moments) for p in "AB"]
    found = read("unit,time,x\n" + "".join(rows[:: -1 if newest_first else 1]), time_zone=zone)
    assert found["A"] == found["B"] == [(at.isoformat(), n) for n, at in enumerate(moments)]
    assert read.log.lines() == []


def test_changes_of_the_clock_that_order_cannot_explain(read, times):
    with pytest.raises(UserError, match=r"row 2.*does not exist"):
        times(["2024-03-31 02:30"], time_zone="Europe/Berlin")
    shuffled = [f"2024-10-27 02:{minute}" for minute in (30, 40, 10, 50, 20)]
    with pytest.raises(UserError, match="occurs twice"):
        times(shuffled, time_zone="Europe/Berlin")
    times(["2024-10-27 02:30"], time_zone="Europe/Berlin")
    assert "wrong by an hour" in read.log.notes[0]
