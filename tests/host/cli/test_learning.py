"""`optimise`, `replay`, `backtest` and `design budget`, from files."""

import json
import re
from datetime import datetime, timedelta

import pytest

from guardband.cli.main import main
from guardband.domain.words import number
from guardband.learning import Life
from tests.support.regime_fleets import SwitchingFleet
from tests.support.simulated_fleets import WearProcess
from tests.support.wear_shapes import SHAPES

pytestmark = pytest.mark.xdist_group("learning commands")

COLUMNS = ("--unit", "pump", "--time", "hours", "--value", "bar")
COSTS = ("--preventive-cost", 1, "--failure-cost", 10)
FALLING = ("--main-limit", 2, "--falling")
LIVES = WearProcess(nominal=6, span=-4, steps=40).lives(6, 1)
START = datetime(2030, 1, 1)


def write(path, lives, time=lambda age: f"{age:g}", header="pump,hours,bar"):
    rows = [
        ",".join([life.unit, time(age), *map(str, values)])
        for life in lives
        for age, values in zip(life.ages, life.values, strict=True)
    ]
    path.write_text("\n".join([header, *rows]), encoding="utf-8")
    return path


def as_date(age):
    return (START + timedelta(hours=age)).isoformat()


@pytest.fixture(scope="module")
def history(tmp_path_factory):
    return write(tmp_path_factory.mktemp("history") / "pumps.csv", LIVES)


@pytest.fixture(scope="module")
def policy(history):
    path = history.with_name("policy.json")
    with pytest.raises(SystemExit) as stop:
        main(
            [str(each) for each in ("optimise", history, *COLUMNS, *FALLING, *COSTS, "--out", path)]
        )
    assert not stop.value.code
    return path


def test_optimise_prints_the_rule_that_it_saves(cli, history, policy):
    tolerance = json.loads(policy.read_text())["tolerance"]
    assert tolerance["low"]["main"] == 2 < tolerance["low"]["preventive"] < 3.5
    output = cli("optimize", history, *COLUMNS, *FALLING, *COSTS).out
    assert f"falls to {number(tolerance['low']['preventive'], 4)}" in output.splitlines()[0]
    assert "Cost for each 100 hours" in output


def test_replay_gives_the_first_call_in_the_files_own_time(cli, policy, tmp_path):
    (tmp_path / "new.csv").write_text(
        "pump,hours,bar\n7,185,6\n7,186,5.9\n7,187,2\n7,188,1\n8,0,6\n"
    )
    assert cli("replay", tmp_path / "new.csv", *COLUMNS, "--policy", policy, "--json").json == {
        "units": [{"unit": "7", "service_at": 187}, {"unit": "8", "service_at": None}]
    }


def test_dates_give_the_policy_that_hours_give(cli, history, tmp_path):
    dated, saved = write(tmp_path / "dated.csv", LIVES, as_date), tmp_path / "dated.json"
    options = (*COLUMNS, *FALLING, *COSTS, "--json", "--lead-time")
    by_hour = cli("optimise", history, *options, 3).json
    by_date = cli("optimise", dated, *options, "3h", "--out", saved).json
    assert by_date["tolerance"]["low"] == pytest.approx(by_hour["tolerance"]["low"], rel=0.02)
    hourly, daily = (each["prediction"]["cost_rate"]["value"] for each in (by_hour, by_date))
    assert daily == pytest.approx(24 * hourly, rel=0.02)
    first = cli("replay", dated, *COLUMNS, "--policy", saved, "--json").json["units"][0]
    assert first["service_at"] in map(as_date, LIVES[0].ages[15:-3])
    assert "needs a unit" in cli("optimise", dated, *options, 3).err


def test_a_change_in_wear_is_noticed_in_any_order_of_rows(cli, tmp_path):
    lives = WearProcess(steps=60).lives(20, 1) + WearProcess(steps=15).lives(3, 8)
    lives = [Life(str(at), life.ages + 100 * at, life.values) for at, life in enumerate(lives)]
    options = (*COLUMNS, "--main-limit", 1, *COSTS, "--json")
    oldest_first, newest_first = (
        cli("optimise", write(tmp_path / "dated.csv", each, as_date), *options).json
        for each in (lives, lives[::-1])
    )
    assert oldest_first["strategy"] == "cautious"
    assert newest_first == oldest_first


def test_a_fixed_age_replays_alike_in_any_unit_of_time(cli, tmp_path):
    def first_call(tick, start):
        lives, saved = SHAPES["only age tells"].lives(8, 1), tmp_path / "p.json"
        path = write(tmp_path / "h.csv", lives, lambda age: f"{start + tick * age:.12g}")
        cli("optimise", path, *COLUMNS, "--ends-in-failure", *COSTS, "--out", saved)
        units = cli("replay", path, *COLUMNS, "--policy", saved, "--json").json["units"]
        return (units[0]["service_at"] - start) / tick

    scaled = [first_call(1e-4, 0), first_call(1e8, 0), first_call(1, 50_000)]
    assert scaled == pytest.approx([first_call(1, 0)] * 3, abs=1.01)


def test_replay_finds_columns_and_conditions_by_name(cli, tmp_path):
    _, lives = SwitchingFleet(channels=2, conditions=3).fleets(10, 1)
    rows = [
        (life.unit, age, a, b, ("low", "mid", "high")[round(load / 20)])
        for life in lives
        for age, (a, b), (load, _) in zip(life.ages, life.values, life.regimes, strict=True)
    ]

    def save(name, rows):
        lines = ["unit,age,a,b,load", *(",".join(map(str, row)) for row in rows)]
        (tmp_path / name).write_text("\n".join(lines))
        return tmp_path / name, "--unit", "unit", "--time", "age", "--regime", "load"

    saved = tmp_path / "p.json"
    options = ("--value", "a,b", "--ends-in-failure", *COSTS, "--out", saved)
    cli("optimise", *save("all.csv", rows), *options)
    fewer = save("fewer.csv", [row for row in rows if row[4] != "high"])
    units = cli("replay", *fewer, "--value", "b,a", "--policy", saved, "--json").json["units"]
    shares = [
        (u["service_at"] or life.end_age) / life.end_age
        for u, life in zip(units, lives, strict=True)
    ]
    assert min(shares) > 0.7
    assert sum(share < 1 for share in shares) >= 9
    assert "needs 'b'" in cli("replay", *fewer, "--value", "a", "--policy", saved).err


def test_replay_gives_the_remaining_life(cli, policy, tmp_path):
    half = write(tmp_path / "half.csv", [LIVES[0].rows(slice(20))])
    soon, late = (
        cli("replay", half, *COLUMNS, "--policy", policy, "--fails-before", age, "--json").json
        for age in (21, 90)
    )
    assert (
        soon["units"][0]["failure_probability"]
        < 0.01
        < 0.99
        < late["units"][0]["failure_probability"]
    )
    assert 12 < soon["units"][0]["remaining_life"]["median"] < 30
    assert (
        "Hours left" in cli("replay", half, *COLUMNS, "--policy", policy, "--fails-before", 40).out
    )


def test_the_backtest_and_its_report(cli, tmp_path):
    name = "<script>alert(1)</script>"
    history = write(tmp_path / "h.csv", LIVES, header=f"pump,hours,{name}")
    history.write_text(history.read_text().replace("\n0,", f"\n{name},"))
    options = (*COLUMNS[:-1], 3, *FALLING, *COSTS, "--folds", 2, "--report", tmp_path / "r.html")
    result = cli("backtest", history, *options, "--json").json
    ratios = {strategy: each["ratio"] for strategy, each in result["strategies"].items()}
    assert ratios["perfect_foresight"] == 1 < ratios["guardband"] < ratios["run_to_failure"]
    assert [unit["ended_at"] for unit in result["units"]] == [life.end_age for life in LIVES]

    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert (page.count("<svg"), page.count('<g class="life')) == (3, 6)
    assert f"{ratios['guardband']:.3f}" in page
    assert "&lt;script&gt;" in page
    assert not re.search(r"<script|https?:|src=|href=|\bnan\b", page)


@pytest.mark.parametrize(
    ("lives", "limit", "headline"),
    [
        (LIVES[:2], 2, "prevented 2 of 2 failures"),
        (LIVES[:3], -1, "No life in this history failed"),
    ],
)
def test_a_backtest_of_very_little(cli, tmp_path, lives, limit, headline):
    options = ("--main-limit", limit, "--falling", *COSTS, "--report", tmp_path / "r.html")
    assert headline in cli("backtest", write(tmp_path / "h.csv", lives), *COLUMNS, *options).out
    assert headline in (tmp_path / "r.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ((), "--main-limit X or --ends-in-failure"),
        (("--main-limit", 2), "--falling"),
        (("--main-limit", "nan"), "finite"),
        ((*FALLING, "--lead-time", "2h"), "--time-unit"),
        ((*FALLING, "--lead-time", -1), "lead time"),
        ((*FALLING, "--max-failure-probability", 5), "at most 1"),
        ((*FALLING, "--out", "no/such/folder.json"), "cannot write"),
    ],
)
def test_mistakes(cli, history, options, words):
    outcome = cli("optimise", history, *COLUMNS, *COSTS, *options)
    assert (outcome.code, outcome.out) == (2, "")
    assert words in outcome.err


def test_the_history_is_never_overwritten(cli, history):
    before = history.read_text()
    assert cli("optimise", history, *COLUMNS, *FALLING, *COSTS, "--out", history).code == 2
    assert history.read_text() == before


def test_a_budget_for_several_classes(cli, policy):
    classes = ("design", "budget", f"{policy}=5", policy, "--period", 400)
    plan = cli(*classes, "--json").json
    assert plan["probability"] == pytest.approx(0.9, abs=0.02)
    assert (
        6 * 400 / 45 < plan["mean_cost"] < plan["budget"] <= plan["cheapest_on_average"]["budget"]
    )
    assert all(2 < limit < 6 for limit in plan["limits"])
    roomy, tight = (cli(*classes, "--budget", budget).out for budget in (200, 10))
    assert "These limits keep within 200" in roomy
    assert "below the least mean cost" in tight
    assert "below the least mean cost" not in roomy
    assert "number of machines" in cli("design", "budget", f"{policy}=x", "--period", 1).err
