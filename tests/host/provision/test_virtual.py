"""`guardband node virtual` and `node flash --virtual`."""

import subprocess
import sys
from pathlib import Path

import pytest

from guardband.provision.flashing import flash_node
from guardband.provision.virtual import sandbox_site, wired_board
from tests.support.boards import write_site
from tests.support.waiting import until

WITHOUT_CLASSES = """
version = 1
[nodes.pump]
report_period = "0.2s"
[nodes.pump.channels]
pressure.sensor = { type = "current_loop", pin = 35, at_4ma = 0, at_20ma = 10 }
warmth.sensor = { type = "ntc", pin = 34 }
current.sensor = { type = "current_clamp", pin = 33, amps_a_volt = 30 }
level = { sensor = { type = "voltage", pin = 32 }, plausible = [1, 2] }
"""


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_sensors_without_a_class_start_healthy(cli):
    Path("guardband.toml").write_text(WITHOUT_CLASSES)
    channels = cli("node", "flash", "--virtual", "--json").json["channels"]
    assert {name: each["verdict"] for name, each in channels.items()} == dict.fromkeys(
        ("pressure", "warmth", "current", "level"), "ok"
    )
    assert channels["pressure"]["value"] == pytest.approx(5, abs=0.1)


def test_a_cut_wire_on_the_starter_site_is_a_fault(cli):
    cli("init")
    starter = Path("guardband.toml")
    quick = starter.read_text().replace('period = "10s"', 'period = "0.1s"')
    starter.write_text(quick.replace("[nodes.pump-1]", '[nodes.pump-1]\nreport_period = "0.2s"'))
    with (
        sandbox_site(Path("guardband.toml")) as (site, store),
        wired_board(site, "pump-1", print) as board,
    ):
        board.set("vibration", None)
        flashed = flash_node(site, store, "pump-1", print, port=board.port)
    assert flashed.channels["vibration"].verdict == "fault"


def test_a_user_runs_a_virtual_board_and_sets_its_sensor(flash, tmp_path):
    port = tmp_path / "virtual" / "port"
    site_file = write_site(tmp_path, port)
    command = [sys.executable, "-m", "guardband", "node", "virtual", "--folder", port.parent]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([*command, "--site", site_file], **pipes) as process:
        try:
            assert process.stdout.readline().strip() == str(port)
            print("nonsense\nvibration 6", file=process.stdin, flush=True)
            readings = flash().json["channels"]["vibration"]
        finally:
            process.terminate()
    assert (readings["verdict"], readings["value"]) == ("preventive", pytest.approx(6, abs=0.05))
    assert process.returncode == 0
    until(lambda: not port.is_symlink())
