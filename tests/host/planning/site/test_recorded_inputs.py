import numpy as np
import pytest
from pytest import approx

from guardband.config import load_site
from guardband.domain.durations import unix_ms
from guardband.domain.tolerance import OWN
from guardband.errors import UserError
from guardband.planning.site import schedules
from guardband.planning.site.class_records import class_plan, life_inputs
from guardband.planning.site.job_records import job_inputs
from guardband.store import Store, alarms, nodes, readings, records
from guardband.store.readings import HOUR_MS, VerdictChange
from guardband.tuning.seeding import PastLife, seed_class
from tests.support.plan_examples import plan_arguments, write_tables


@pytest.fixture
def store(site):
    with Store.open(site.database_url) as opened:
        yield opened


def add_record(connection, kind, hour, *channels, **details):
    entry = records.Entry(
        kind=kind, at_ms=round(hour * HOUR_MS), channel_ids=channels, author="a", **details
    )
    return records.add(connection, entry, entry.at_ms)


def log(store, *record, **details):
    with store.write() as connection:
        return add_record(connection, *record, **details)


def test_lives_run_from_record_to_record_without_the_downtime(site, store, ids):
    pump = ids["north", "x"], ids["north", "y"]
    with store.write() as connection:
        readings.add(connection, [(pump[0], hour * HOUR_MS, 1.0) for hour in (10, 200)])
    log(store, "failure", 114, *pump, duration_s=4 * 3600)
    log(store, "false_alarm", 130, *pump)
    log(store, "service", 165, *pump, duration_s=3600)
    log(store, "failure", 150, ids["south", "x"])  # of unknown age: it was never read
    slip = log(store, "failure", 170, *pump)
    with store.write() as connection:
        records.withdraw(connection, slip, "a", 171 * HOUR_MS)
    found = life_inputs(site, store, "bearing", 200 * HOUR_MS).values
    assert found["life"].time.tolist() == [100, 50, 35, 50]
    assert found["life"].event.tolist() == [True, False, False, False]
    assert (found["positions"], found["planned_downtime"], found["failure_downtime"]) == (2, 1, 4)


def test_imported_lives_count_and_a_failure_recorded_twice_counts_once(site, store, ids):
    past = PastLife("old", np.array([0, 70 * 3600.0]), {OWN: np.ones(2)}, failed=True)
    seed_class(site, store, "bearing", [past], source="old.csv", author="a", now_ms=0)
    for kind, hour in (("service", 0), ("failure", 100), ("service", 101), ("service", 191)):
        log(store, kind, hour, ids["south", "x"])
    lives = life_inputs(site, store, "bearing", 200 * HOUR_MS).values["life"]
    assert (lives.time.tolist(), lives.failures) == ([70, 100, 90, 9], 2)


def test_a_new_site_gets_an_explanation_and_no_numbers(site, store, ids):
    found = class_plan(site, store, "bearing", HOUR_MS)
    assert (found.replacement["age"], found.spares["spares"]) == (None, None)
    assert "No failure" in found.replacement.sentence
    for question in ("alarm_load", "queue_rule", "crews_in_reserve"):
        with pytest.raises(UserError):
            job_inputs(site, store, HOUR_MS, question, {})


@pytest.fixture
def history(store, ids):
    """A part of Weibull(2.5, 1000) life that has been changed at 900 hours, up to now."""
    lives = 1000 * np.random.default_rng(1).weibull(2.5, 200)
    cycles = np.where(lives < 900, lives + 12, 902)
    ends = unix_ms() / HOUR_MS - cycles.sum() + cycles.cumsum()
    with store.write() as connection:
        for life, end in zip(lives, ends, strict=True):
            kind, hours = ("failure", 12) if life < 900 else ("service", 2)
            add_record(
                connection, kind, end, ids["south", "x"], duration_s=hours * 3600, part="Seal"
            )


def test_the_dashboard_and_the_commands_plan_from_the_records(cli, site, store, history, tmp_path):
    def ask(call):
        return cli(*plan_arguments(call), "--json").json

    found = class_plan(site, store, "bearing", unix_ms())
    assert found.replacement["age"] == approx(354.6, rel=0.15)
    assert found.spares["mean_use"] == approx(3 * 2160 / 735, rel=0.07)  # services use spares too
    assert ask("replace --class bearing")["age"] == approx(found.replacement["age"], rel=1e-3)
    assert ask("replace --class bearing --failure-cost 300")["age"] > 500
    assert ask("replace --class bearing --by-availability")["age"] == approx(450, rel=0.15)
    assert ask("spares --class bearing --period 2160")["spares"] == approx(
        found.spares["spares"], abs=1
    )
    assert ask("wear --class bearing")["wears_out"]
    assert ask("inspect every --class bearing --accept pump")["schedule"] == 1
    assert ask("crews queue")["rule"] == "shortest next"
    write_tables(tmp_path)
    assert ask("checks diagnose tests.csv --class bearing")["fault"] == "seal"
    assert 'no class "belt"' in cli(*plan_arguments("wear --class belt")).err


def test_the_sites_own_alarm_rate_warns_of_overload(cli, store, ids):
    now = unix_ms()
    moments = [now - 40 * 24 * HOUR_MS, *range(now - 719 * HOUR_MS, now, HOUR_MS // 2)]
    alarm = alarms.Alarm(node="south", channel="x", kind="main", raised_ms=0, changed_ms=0)
    kinds = ("returned", "acknowledged")  # only the first calls for a person
    with alarms.writing(store) as connection:
        readings.add_changes(connection, [VerdictChange(ids["south", "x"], 0, "ok", None, 1.0, 1)])
        alarms.save(
            connection,
            [alarm],
            [alarms.PendingEvent(alarm, at, k) for at in moments for k in kinds],
        )
    calm, busy = (
        cli(*plan_arguments(f"people alarms --may-wait 1 --json --handling-time {hours}")).json
        for hours in (0.1, 0.4)
    )
    assert calm["alarm_rate"] == approx(2, rel=0.01)
    assert (calm["overload"], busy["overload"]) == (False, True)
    assert "2 in the busiest hour" in calm["notes"][-1]


@pytest.mark.parametrize("samples", [20_000, 100])
def test_a_gated_class_ages_only_while_it_runs(site, store, tmp_path, monkeypatch, samples):
    """Eight hours a day for 50 days, then sixteen; 100 samples would fall a whole day apart."""
    monkeypatch.setattr(
        "guardband.planning.site.class_records._GATE_READINGS_PER_CLASS", 3 * samples
    )
    path = tmp_path / "guardband.toml"
    gate = 'failure_cost = 1000\nrunning = { channel = "amps", above = 1 }'
    text = path.read_text().replace("failure_cost = 1000", gate)
    path.write_text(text + "[nodes.south.channels.amps]\n[nodes.north.channels.amps]\n")
    site = load_site(path)
    with store.write() as connection:
        nodes.register(connection, {name: node.channels for name, node in site.nodes.items()})
        ids = nodes.channel_ids(connection)
        hours = np.arange(0, 2400, 0.25)
        runs = hours % 24 < np.where(hours < 1200, 8, 16)
        rows = zip((hours * HOUR_MS).astype(int).tolist(), (5.0 * runs).tolist(), strict=True)
        readings.add(connection, [(ids["south", "amps"], *row) for row in rows])
    log(store, "service", 0, ids["south", "x"])
    log(store, "failure", 1200, ids["south", "x"])
    found = life_inputs(site, store, "bearing", 2400 * HOUR_MS)
    assert found.values["life"].time == approx([400, 800], rel=0.01 if samples > 100 else 0.1)
    assert "running hours" in found.notes[0]
    by_calendar = life_inputs(site, store, "bearing", 2400 * HOUR_MS, calendar=True)
    assert by_calendar.values["life"].time.tolist() == [1200, 1200]


def test_a_group_takes_its_members_from_a_class(cli, store, ids, history):
    log(store, "service", unix_ms() / HOUR_MS - 600, ids["north", "x"], ids["north", "y"])
    call = "group service --class bearing --interval 100 --json --structure"
    answer = cli(*plan_arguments(f"{call} pump")).json
    assert answer["tables"]["members"] == [
        {"member": "pump", "age": approx(600, abs=1), "working": True}
    ]
    assert answer["risk"] == approx(1 - np.exp(0.6**2.5 - 0.7**2.5), rel=0.15)
    assert answer["limit"] == approx(100 / 900)
    assert "choose from 'pump', 'south'" in cli(*plan_arguments(f"{call} fan")).err


def test_crews_and_chains_take_the_last_years_jobs(cli, site, store, ids):
    start = unix_ms() / HOUR_MS - 1000
    pump, south = ids["north", "x"], ids["south", "x"]
    for hour in range(0, 1000, 100):
        log(store, "service", start + hour, pump, duration_s=2 * 3600)
    log(store, "service", start + 301, south, duration_s=2 * 3600)  # beside one of the pump's
    log(store, "service", start + 350, south, duration_s=2 * 3600)
    log(store, "failure", start + 750, south, duration_s=20 * 3600)

    def same(call, explicit, key):
        assert cli(*plan_arguments(f"{call} --json")).json[key] == approx(
            cli(*plan_arguments(f"{call} {explicit} --json")).json[key], rel=1e-3
        )

    same("crews split --total-rate 0.1", "--job-rate 0.012", "first_rate")
    rates = "--quick-rate 0.011 --quick-time 2 --long-time 20 --long-rate 0.001"
    same("crews reserve --crews 2", rates, "value")
    assert (
        "--quick-time is needed"
        in cli(*plan_arguments("crews reserve --crews 2 --quick-rate 1")).err
    )
    chain = cli(*plan_arguments("group chain --asset pump --asset south --json")).json
    assert [chain["availability"], chain["outage_rate"]] == approx([0.98, 0.01], rel=1e-3)
    assert 'did you mean "pump"' in cli(*plan_arguments("group chain --asset pumps")).err


def test_todays_jobs_are_the_work_list(cli, site, store, ids):
    assert cli(*plan_arguments("crews order")).out.startswith("There is no job to do.")
    request = schedules.ScheduleRequest("pump", "Trip test", [3600], True)
    schedules.accept(site, store, request, "a", unix_ms() - 9 * HOUR_MS)
    alarm = alarms.Alarm(node="south", channel="x", kind="main", raised_ms=unix_ms(), changed_ms=0)
    with alarms.writing(store) as connection:
        alarms.save(connection, [alarm], [])
    answer = cli(*plan_arguments("crews order --json")).json
    assert answer["order"] == ["south", "pump: Trip test"]
    assert answer["gain"]["best"] < answer["gain"]["baseline"]


def test_no_part_lives_on_after_an_imported_history_ends(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("GUARDBAND_SITE", raising=False)
    days = range(20, 28)
    rows = (f"P{last},2020-01-{day:02},{day}\n" for last in days for day in (1, last))
    (tmp_path / "old.csv").write_text("machine,date,rms\n" + "".join(rows))
    flags = "--time-zone UTC --preventive-cost 1 --failure-cost 10 --ends-in-failure"
    assert cli("import", "old.csv", *flags.split()).code == 0
    answer = cli(*plan_arguments("wear --class rms --json")).json
    assert (answer["wears_out"], answer["lives"], answer["failures"]) == (True, 8, 8)
