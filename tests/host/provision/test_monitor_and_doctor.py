"""`guardband node monitor` and `guardband doctor`."""

import json
import socket
from contextlib import closing

from guardband.config import load_site
from guardband.daemon.serial_ports import borrow_port
from guardband.provision import monitor
from guardband.provision.monitor import ensure_daemon
from guardband.provision.ports import Port
from guardband.store import Store
from tests.support.boards import write_site


def read_until(lines, text):
    return next(line for line in lines if text in line)


def findings(outcome):
    found = json.loads(outcome.out)["findings"]
    return [f"{each['subject']}: {each['state']}: {each['detail']}" for each in found]


def test_a_cut_sensor_shows_in_the_monitor_and_the_doctor(cli, flash, board, tmp_path):
    site_file = write_site(tmp_path, board.port, more="plausible = [0.5, 20]")
    assert flash("--wait", 0).code == 0

    with closing(monitor.console_lines(Port(board.port), 120)) as lines:
        read_until(lines, "~guardband/pump/up/report")

    site = load_site(site_file)
    with Store.open(site.database_url) as store, ensure_daemon(site, store, print):
        lines = monitor.status_lines(site, store, "pump", 120)
        assert read_until(lines, "mm/s, ok").startswith("vibration: ")
        board.set("vibration", None)
        read_until(lines, "fault (implausible)")
        watched = cli("node", "monitor", "--seconds", 0.1, "--site", site_file)
        assert "pump is online" in watched.out
        examined = cli("doctor", "--json", "--site", site_file)
    assert examined.code == 1
    assert read_until(findings(examined), "pump/vibration: problem: the sensor is implausible")


def test_two_commands_do_not_share_a_port(cli, board, site_file, monkeypatch):
    monkeypatch.setattr("guardband.daemon.serial_ports.BORROW_TIMEOUT_S", 0.2)
    with Store.open(load_site(site_file).database_url) as store, borrow_port(store, board.port):
        outcome = cli("node", "monitor", "--console", "--site", site_file)
    assert "another guardband command is using" in outcome.err


def test_the_doctor_finds_nothing_wrong_with_a_sound_site(cli, site_file):
    outcome = cli("doctor", "--json", "--site", site_file)
    assert outcome.json["problems"] == 0
    assert read_until(findings(outcome), "mpy-cross: ok")


def test_the_doctor_names_each_problem(cli, tmp_path):
    site_file = tmp_path / "guardband.toml"
    assert "guardband init" in cli("doctor", "--site", site_file).out
    site_file.write_text("version = ")
    assert cli("doctor", "--site", site_file).code == 1
    with socket.create_server(("127.0.0.1", 0)) as squatter:
        write_site(tmp_path, broker=f"port = {squatter.getsockname()[1]}")
        found = findings(cli("doctor", "--json", "--site", site_file))
    assert read_until(found, "broker: problem")
    assert read_until(found, "pump: problem: a board cannot reach a broker at 127.0.0.1")
    write_site(tmp_path, tmp_path / "unplugged")
    assert "no such port" in cli("doctor", "--site", site_file).out
