import tomllib

import pytest
import sqlalchemy as sa

from guardband.config import load_site
from guardband.domain.tolerance import OWN
from guardband.store import Store, fits, nodes, readings, records, tables

DATED = (
    "machine,time,rms\n"
    "Pump 1,2024-03-13T08:00:00Z,1.5\nPump 1,2024-03-13T08:10:00Z,unavailable\n"
    "Pump 1,2024-03-13T08:20:00Z,2.5\nPump 2,2024-03-14T08:00:00Z,1.25\n"
)
AGES = "unit,cycle,wear,load\nA,1,1,7\nA,2,3,\nA,3,6,8\nB,1,1,9\nB,2,5,7\n"
COSTS = ("--preventive-cost", 1, "--failure-cost", 10)
START_MS = 1_710_316_800_000


@pytest.fixture
def run(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("GUARDBAND_SITE", raising=False)

    def run(text, *flags):
        (tmp_path / "old.csv").write_text(text, encoding="utf-8")
        return cli("import", "old.csv", "--json", *flags)

    return run


def open_store():
    return Store.open(load_site("guardband.toml").database_url)


def stored():
    """{node/channel: [(seconds from the start, value)]}, and the records."""
    with open_store() as store, store.read() as connection:
        found = {}
        for key, channel_id in nodes.channel_ids(connection).items():
            at_ms, values = readings.series(connection, channel_id)
            found["/".join(key)] = list(zip((at_ms - START_MS) / 1000, values, strict=True))
        return found, [(each.kind, each.at_ms - START_MS) for each in records.find(connection)]


def test_a_dry_run_lists_the_series_and_writes_nothing(run, tmp_path):
    outcome = run(DATED, "--dry-run")
    assert outcome.json["series"][0] == {
        "name": "Pump 1",
        "rows": 2,
        "min": 1.5,
        "max": 2.5,
        "first": "2024-03-13T08:00:00+00:00",
        "last": "2024-03-13T08:20:00+00:00",
    }
    assert "Skipped 1 row: no reading (first at row 3: 'unavailable')" in outcome.err
    assert [path.name for path in tmp_path.iterdir()] == ["old.csv"]


def test_a_site_starts_from_history_and_a_repeat_adds_nothing(run):
    flags = ("--main-limit", 5, *COSTS, "--ends-in-failure")
    first = run(DATED, *flags).json["imported"]
    assert (first["new_site"], first["readings_added"], first["records_added"]) == (True, 3, 2)
    expected = (
        {"pump-1/rms": [(0, 1.5), (1200, 2.5)], "pump-2/rms": [(86_400, 1.25)]},
        [("failure", 1_200_001), ("failure", 86_400_001)],
    )
    assert stored() == expected
    assert load_site("guardband.toml").classes["rms"].main_limit == [5]
    again = run(DATED, *flags).json["imported"]
    assert (again["readings_added"], again["readings_known"], again["records_added"]) == (0, 3, 0)
    assert stored() == expected


def test_a_longer_export_adds_only_its_new_rows(run):
    run(DATED)
    assert run(DATED + "Pump 1,2024-03-13T08:05:00Z,2\n").json["imported"]["readings_added"] == 1
    assert stored()[0]["pump-1/rms"] == [(0, 1.5), (300, 2), (1200, 2.5)]
    with open_store() as store, store.read() as connection:
        assert connection.scalar(sa.select(sa.func.sum(tables.rollups.c.readings))) == 4


def test_thinned_readings_do_not_come_back(run):
    run(DATED)
    with open_store() as store, store.write() as connection:
        connection.execute(tables.readings.delete().filter_by(value=2.5))
    assert run(DATED).json["imported"]["readings_added"] == 0


def test_series_in_one_channel_are_successive_lives(run):
    run("time,rms\n2024-03-15T08:00:00Z,1\n")
    assert run(DATED, "--into", "old/rms").code == 0
    assert stored() == (
        {"old/rms": [(0, 1.5), (1200, 2.5), (86_400, 1.25), (172_800, 1)]},
        [("service", 1_200_001)],
    )


@pytest.mark.parametrize(
    ("text", "flags", "cause"),
    [
        (DATED.replace("Z", ""), (), "--time-zone"),
        (DATED.replace("2024", "2124"), (), "in the future"),
        ("time,x\n01/02/2024,1\n", ("--time-zone", "UTC"), "--date-order"),
        (DATED, ("--main-limit", 5), "--preventive-cost"),
        (DATED, ("--main-limit", 1, *COSTS), "--falling"),
        (DATED, ("--into", "nowhere/rms"), "nowhere"),
        (DATED, ("--site", "no/such/folder.toml"), "cannot write"),
        (AGES, COSTS, "--time-unit"),
    ],
)
def test_a_refusal_leaves_nothing_behind(run, tmp_path, text, flags, cause):
    outcome = run(text, *flags)
    assert (outcome.code, outcome.out) == (2, "")
    assert cause in outcome.err
    assert [path.name for path in tmp_path.iterdir()] == ["old.csv"]


def test_names_stay_text_in_the_site_file(run, tmp_path):
    assert run('time,"a""]\n[site]x=1",温度\n2024-03-13T08:00:00Z,1,2\n').code == 0
    written = tomllib.loads((tmp_path / "guardband.toml").read_text(encoding="utf-8"))
    assert written["site"] == {"name": "old"}
    assert len(written["nodes"]["old"]["channels"]) == 2


def test_lives_reach_the_class_once_in_seconds_with_their_inputs_aligned(run):
    for _ in range(2):
        outcome = run(AGES, "--time-unit", "2h", "--ends-in-failure", *COSTS)
    assert outcome.json["skipped"]["not every input of the class has a reading"] == 1
    with open_store() as store, store.read() as connection:
        first, second = fits.newest_past_lives(connection, "wear", 10)
    assert (first.unit, first.failed, second.unit) == ("A", True, "B")
    assert first[3] == [OWN, "load"]
    assert first.readings.tolist() == [[7200, 1, 7], [21_600, 6, 8]]


def test_a_constant_column_is_not_the_one_that_wears(run):
    assert run("t,speed,wear\n1,50,1\n2,50,3\n", "--time-unit", "h", *COSTS).code == 0
    assert load_site("guardband.toml").classes["wear"].inputs == ["speed"]


@pytest.mark.parametrize(
    ("text", "flags", "periods_s"),
    [
        (DATED + "Pump 1,2024-03-13T08:40:00Z,2\nPump 1,2024-03-19T08:00:00Z,2\n", (), [1200, 10]),
        (AGES, ("--time-unit", "2h", *COSTS), [7200, 7200]),
        (AGES, ("--time-unit", "1ms", *COSTS), [0.001, 0.001]),
        (AGES, ("--time-unit", "3y", *COSTS), [365 * 86_400] * 2),
    ],
)
def test_a_new_site_samples_as_often_as_the_file(run, text, flags, periods_s):
    assert "samples as often as the file" in run(text, *flags).err
    places = load_site("guardband.toml").places.values()
    assert [place.channel.period_s for place in places] == periods_s


def test_whole_numbers_with_a_unit_joined_on_are_readings(run):
    text = "date,bay,speed\n2024-03-13,12B,10mm/s\n2024-03-14,12B,11mm/s\n"
    [series] = run(text, "--dry-run").json["series"]
    assert (series["name"], series["max"]) == ("12B", 11)
