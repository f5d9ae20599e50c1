import json
import shlex

import numpy as np
import pytest
import tomlkit

from guardband.ingest import Ingest
from guardband.store import Store
from tests.support.messages import up
from tests.support.plant import Plant, site_tables


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("GUARDBAND_SITE", raising=False)
    return tmp_path


def worn_site(folder, **wear_class):
    tables = site_tables(**wear_class)
    (folder / "guardband.toml").write_text(tomlkit.dumps(tables))
    with Store.open(folder / "guardband.db") as store:
        plant = Plant(store, tables)
        plant.live(6)
        plant.read([0.2, 0.5, 0.6])


def test_status_tells_what_power_cuts_may_have_lost(cli, folder):
    (folder / "guardband.toml").write_text(tomlkit.dumps(site_tables()))
    with Store.open(folder / "guardband.db") as store:
        health = up("health", "pump-1", uptime_ms=0, sudden_stops=2, lost_at_most=24)
        Ingest(store, Plant(store).site).receive([health], 0)
    assert "pump-1: restarts have lost at most 24 readings" in cli("status").out


def in_force(cli):
    return cli("tolerances", "list", "--json").json["classes"][0]["in_force"]


def test_init_writes_a_site_that_works_and_never_overwrites_one(cli, folder):
    assert "guardband init" in cli("status").err
    assert cli("init", "--json").json == {"site_file": str(folder / "guardband.toml")}
    assert cli("status", "--json").json["nodes"][0]["channels"][0]["state"] == "waiting"
    assert "never seen" in cli("status").out
    assert (cli("init").code, cli("init", "--site", "other.toml").code) == (2, 0)
    cli("status", "--site", "other.toml")
    assert (folder / "other.db").exists()


def test_the_steps_that_init_prints_can_be_pasted(cli):
    last_step = cli("init", "--site", "Köln works.toml").out.splitlines()[-1]
    words = shlex.split(last_step, comments=True)
    assert words == ["guardband", "serve", "--site", "Köln works.toml"]


def test_init_under_a_file_says_so(cli):
    cli("init")
    outcome = cli("init", "--site", "guardband.toml/other.toml")
    assert outcome.code == 2
    assert "is a file, not a folder" in outcome.err


def test_records_are_made_listed_corrected_and_withdrawn(cli):
    cli("init")
    options = (
        "--at",
        "2025-03-01 14:30",
        "--took",
        "2h",
        "--symptom",
        "hot",
        "--part",
        "[red]seal\x1b[2J",
    )
    made = cli("record", "service", "pump-1", *options, "--author", "ann", "--json").json
    assert (made["at_ms"], made["duration_s"], made["author"]) == (1_740_839_400_000, 7200, "ann")
    assert "[red]seal [2J" in cli("record", "list").out
    right = cli("record", "correct", made["id"], "--kind", "false-alarm", "--json").json
    assert (right["kind"], right["at_ms"]) == ("false_alarm", made["at_ms"])
    assert right["symptoms"] == ["hot"]
    assert "Withdrew a false alarm" in cli("record", "withdraw", right["id"]).out
    assert cli("record", "list", "--json").json == {"records": []}
    assert cli("record", "list", "--all").out.count("withdrawn") == 2


def test_a_tolerance_is_set_rolled_back_and_released(cli):
    cli("init")
    options = "--limit", 5, "--vote", "2/3", "--max-age", "90d", "--reason", "trial"
    answer = cli("tolerances", "set", "pump-bearing", *options)
    assert "5 mm/s or age 90 d, vote 2 of 3" in answer.out
    cli("tolerances", "rollback", "pump-bearing")
    assert (in_force(cli)["tolerance"]["high"]["preventive"], in_force(cli)["held"]) == (5.51, True)
    cli("tolerances", "release", "pump-bearing")
    changes = cli("tolerances", "history", "--json").json["changes"]
    assert [change["kind"] for change in changes] == ["release", "rollback", "override", "start"]
    assert "trial" in cli("tolerances", "history", "pump-1/vibration").out


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("tolerances set pump-bearing --limit 9", "outside the main limit"),
        ("tolerances set pump-bering --limit 5", 'did you mean "pump-bearing"'),
        ("tolerances set pump-bearing --vote two", "K/N"),
        ("tolerances approve 99999999999999", "no change"),
        ("tolerances approve pump-bearing", "no open proposal"),
        ("tolerances reject 1", "it is applied"),
        ("tolerances policy pump-bearing guardband.toml", "not valid JSON"),
        ("record service pump-2", 'did you mean "pump-1"'),
        ("record failure pump-1 --at 2999-01-01", "future"),
        ("record correct 5 --note x", "no record 5"),
    ],
)
def test_a_mistake_exits_with_2_and_one_message(cli, command, words):
    cli("init")
    outcome = cli(*command.split(), "--json")
    assert (outcome.code, outcome.out) == (2, "")
    assert words in outcome.err


def test_a_message_cannot_drive_the_terminal(cli):
    cli("init")
    assert '"pump [2J"' in cli("status", "pump\x1b[2J").err


def test_a_proposal_is_explained_and_approved(cli, folder):
    worn_site(folder, start_limit="40%", mode="approve")
    assert cli("tolerances", "refit", "--json").json["refits"][0]["action"] == "proposed"
    shown = cli("tolerances", "list", "bearing").out
    assert "guardband tolerances approve 2" in shown
    assert "for a year's running" in shown
    assert cli("tolerances", "approve", "bearing", "--json").json == in_force(cli)
    left = cli("status", "pump-1", "--json").json["remaining"]["pump-1/vibration"]
    assert left["low_s"] < 47 * 3600 < left["high_s"]
    assert "before 2999-01-01 is 100 %" in cli("status", "pump-1", "--before", "2999-01-01").out


def test_a_policy_from_optimise_goes_on_a_live_class(cli, folder):
    (folder / "guardband.toml").write_text(tomlkit.dumps(site_tables()))
    wear = np.random.default_rng(0).gamma(1, 0.3, (8, 60)).cumsum(axis=1)
    rows = [f"{unit},{age},{value}" for (unit, age), value in np.ndenumerate(wear)]
    (folder / "old.csv").write_text("\n".join(["unit,hours,rms", *rows]))
    flags = "--unit unit --time hours --value rms --main-limit 10 --time-unit 1h"
    costs = "--preventive-cost 1 --failure-cost 10"
    assert cli("optimise", "old.csv", *flags.split(), *costs.split(), "--out", "p.json").code == 0
    learned = json.loads((folder / "p.json").read_text())
    cli("tolerances", "policy", "bearing", "p.json")
    assert in_force(cli)["tolerance"]["high"] == learned["tolerance"]["high"]


def test_a_template_is_trained_from_two_files(cli, folder):
    tables = site_tables(count=1, main_limit=None, direction="falling", nominal=1)
    sensor = {"type": "adxl345", "sda": 21, "scl": 22, "feature": "histogram"}
    tables["nodes"]["pump-1"]["channels"]["vibration"]["sensor"] = sensor
    (folder / "guardband.toml").write_text(tomlkit.dumps(tables))
    for name, size in (("good.csv", 1), ("bad.csv", 2)):
        np.savetxt(name, np.random.default_rng(size).normal(0, size, 8192))
    files = "--healthy", "good.csv", "--faulty", "bad.csv"
    assert "misjudged 0 of the other 16" in cli("tolerances", "template", "bearing", *files).out
    assert len(in_force(cli)["tolerance"]["template"]["signs"]) == 10
