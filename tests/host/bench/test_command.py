"""`guardband bench`, on the virtual node and rig."""

import json
from xml.etree import ElementTree

import pytest

from guardband.bench import scenarios
from guardband.bench.scenarios import SCENARIOS
from guardband.bench.session import check
from guardband_sim.interpreter import find_interpreter
from tests.support.boards import plug_in, virtual_board


@pytest.fixture(autouse=True)
def no_real_boards(monkeypatch):
    plug_in(monkeypatch)


def test_the_virtual_board_is_flashed_and_passes(cli, tmp_path):
    junit, report = tmp_path / "junit.xml", tmp_path / "report.txt"
    outcome = cli("bench", "--virtual", "--json", "--junit", junit, "--report", report)
    assert outcome.code == 0, outcome.out + outcome.err
    totals = {key: outcome.json[key] for key in ("runtime", "passed", "failed", "skipped")}
    runtime = find_interpreter().runtime
    assert totals == {"runtime": runtime, "passed": len(SCENARIOS), "failed": 0, "skipped": 0}
    cases = ElementTree.parse(junit).findall("testsuite/testcase")
    assert [case.get("name") for case in cases] == list(SCENARIOS)
    assert "predicted 18.4%" in report.read_text()


def test_the_rigs_firmware_gives_voltages_cuts_the_wire_and_switches_power(cli):
    chosen = ["--only=cut_wire", "--only=power_cycle"]
    outcome = cli("bench", "--virtual", "--voltages", "--json", *chosen)
    assert outcome.code == 0, outcome.out + outcome.err
    assert (outcome.json["stimulus"], outcome.json["passed"]) == ("voltages", 2)


def test_without_a_rig_a_failure_a_skip_and_a_history_are_reported(cli, tmp_path, monkeypatch):
    monkeypatch.setitem(scenarios.SCENARIOS, "ramp", lambda _: check(False, "<bad> \x1b[2J"))
    history, junit = tmp_path / "life.csv", tmp_path / "junit.xml"
    history.write_text("hour;wear\n" + "".join(f"{n};{n * n},5\n" for n in range(50)))
    chosen = ["--only=ramp", "--only=power_cycle", "--only=history", "--junit", junit, "--json"]
    columns = ["--history", history, "--unit=none", "--time=hour", "--value=wear"]
    with virtual_board(tmp_path, "esp32") as board:
        outcome = cli("bench", "--port", board.port, *chosen, *columns)
    assert outcome.code == 1, outcome.err
    results = json.loads(outcome.out)["scenarios"]
    assert [each["outcome"] for each in results] == ["failed", "skipped", "passed"]
    assert results[2]["detail"].startswith("50 values of the recorded history; 2 changes")
    suite = ElementTree.parse(junit).find("testsuite")
    assert [suite.get(key) for key in ("tests", "failures", "skipped")] == ["3", "1", "1"]
    assert suite.find("testcase/failure").get("message") == "<bad>  [2J"
    assert "needs a rig" in suite.find("testcase/skipped").get("message")


def test_a_node_in_service_is_taken_neither_as_the_node_nor_as_the_rig(cli, tmp_path):
    with virtual_board(tmp_path) as board:
        (board.flash / "settings.json").write_text('{"node": "fan"}')
        assert "give --replace" in cli("bench", "--port", board.port).err
        assert "spare Pico" in cli("bench", "--port", tmp_path / "a", "--rig", board.port).err
        assert [path.name for path in board.flash.iterdir()] == ["settings.json"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "--port"),
        (["--virtual", "--port", "a"], "its own boards"),
        (["--port", "a", "--voltages"], "--rig"),
        (["--port", "a", "--rig", "a"], "a port each"),
        (["--virtual", "--only", "ramps"], "no scenario 'ramps'"),
        (["--virtual", "--junit", "no/such/folder.xml"], "no such folder"),
    ],
)
def test_a_mistake_is_named(cli, arguments, cause):
    outcome = cli("bench", *arguments)
    assert (outcome.code, outcome.out, cause in outcome.err) == (2, "", True)
