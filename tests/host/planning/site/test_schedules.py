from datetime import UTC, datetime

import pytest
from icalendar import Calendar
from pytest import approx

from guardband.domain.durations import unix_ms
from guardband.errors import UserError
from guardband.planning.site import schedules
from guardband.planning.site.schedules import calendar_file
from tests.support.plan_examples import plan_arguments

DAY_MS = 86_400_000


@pytest.fixture
def accept(site, store):
    def start(days, renews, asset="pump", task="Trip test"):
        request = schedules.ScheduleRequest(asset, task, [day * 86_400 for day in days], renews)
        return schedules.accept(site, store, request, "ann", 0)

    return start


def test_a_job_comes_due_and_stays_overdue_until_it_is_done(store, accept):
    number = accept([10], True)
    states = [schedules.jobs(store, day * DAY_MS)[0].state for day in (8, 9, 10, 11, 500)]
    assert states == ["upcoming", "due", "due", "overdue", "overdue"]
    following = schedules.mark_done(store, number, "ann", 12 * DAY_MS, due_ms=10 * DAY_MS)
    assert following.due_ms == 22 * DAY_MS
    with pytest.raises(UserError, match="already"):
        schedules.mark_done(store, number, "ann", 12 * DAY_MS, due_ms=10 * DAY_MS)


def test_a_late_check_replaces_those_missed_but_not_the_renewal(store, accept):
    number = accept([10, 20, 30, 40], True)
    assert schedules.mark_done(store, number, "ann", 25 * DAY_MS).due_ms == 30 * DAY_MS
    renewal = schedules.mark_done(store, number, "ann", 45 * DAY_MS)
    assert (renewal.title, renewal.state) == ("Trip test (renew)", "overdue")
    assert schedules.mark_done(store, number, "ann", 46 * DAY_MS).due_ms == 56 * DAY_MS


def test_a_fault_starts_again_and_the_last_check_ends_the_schedule(store, accept):
    number = accept([10, 20], False)
    assert schedules.mark_done(store, number, "ann", 9 * DAY_MS, fault=True).due_ms == 19 * DAY_MS
    assert schedules.mark_done(store, number, "ann", 18 * DAY_MS).due_ms == 29 * DAY_MS
    assert schedules.mark_done(store, number, "ann", 29 * DAY_MS) is None
    assert schedules.jobs(store, 30 * DAY_MS) == []


def test_accepting_again_replaces_and_mistakes_change_nothing(store, accept):
    accept([10], True)
    kept, other = accept([7], True), accept([3], True, task="Grease")
    for mistake in (
        {"asset": "pmup"},
        {"task": "a\r\nEND:VEVENT"},
        {"days": [2, 1]},
        {"days": [1e9]},
    ):
        with pytest.raises(UserError):
            accept(**{"days": [1], "renews": True, **mistake})
    assert [job.schedule_id for job in schedules.jobs(store, 0)] == [other, kept]
    schedules.stop(store, other, 0)
    for number in (other, 0, 10**30):
        with pytest.raises(UserError, match="no schedule"):
            schedules.mark_done(store, number, "ann", 0)


def test_the_calendar_holds_a_year_of_jobs(site, store, accept):
    accept([100, 150], True, task="Prüfen, " + "lang " * 30 + "!")
    data = calendar_file(site, store, 0)
    events = Calendar.from_ical(data).walk("VEVENT")
    start = datetime.fromtimestamp(0, UTC)
    assert [(event.start - start).days for event in events] == [100, 150, 250, 300]
    assert len({event["uid"] for event in events}) == 4
    assert events[0]["summary"].startswith("Pump; north, wet: Prüfen, lang")
    assert max(map(len, data.split(b"\r\n"))) <= 75


def test_a_schedule_goes_from_the_command_to_the_work_list(cli, site, tmp_path):
    every = "inspect every --life 150 --service-time 0.5 --accept pump"
    assert "--accept needs --time-unit" in cli(*plan_arguments(every)).err
    assert "is no duration" in cli(*plan_arguments(f"{every} --time-unit .5h")).err
    assert "now schedule 1" in cli(*plan_arguments(f"{every} --time-unit d --task 'Trip test'")).out
    [job] = cli(*plan_arguments("inspect jobs --json")).json["jobs"]
    assert (job["due_ms"] - unix_ms()) / DAY_MS == approx(12.083, abs=0.01)
    assert "Trip test" in cli(*plan_arguments("inspect jobs")).out
    assert "next due" in cli(*plan_arguments("inspect done 1")).out
    cli(*plan_arguments("inspect calendar jobs.ics"))
    assert (tmp_path / "jobs.ics").read_bytes().count(b"BEGIN:VEVENT") == 30
    cli(*plan_arguments("inspect stop 1"))
    assert "No schedule" in cli(*plan_arguments("inspect jobs")).out
