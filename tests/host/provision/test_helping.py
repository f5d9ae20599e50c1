"""`node monitor`, `node calibrate`, `node virtual` and `doctor`."""

import io
import json
import socket
import subprocess
import sys
from contextlib import closing

import pytest

from guardband.config import load_site
from guardband.daemon.port_loans import borrow
from guardband.provision import monitor
from guardband.provision.monitor import ensure_daemon
from guardband.provision.ports import Port
from guardband.store import Store
from tests.support.boards import write_site
from tests.support.waiting import until


def read_until(lines, text):
    return next(line for line in lines if text in line)


def calibration_in(site_file):
    found = load_site(site_file).nodes["pump"].channels["vibration"].calibration
    return found.gain, found.offset


def findings(outcome):
    found = json.loads(outcome.out)["findings"]
    return [f"{each['subject']}: {each['state']}: {each['detail']}" for each in found]


def test_a_node_is_calibrated_watched_and_examined(cli, flash, board, tmp_path, monkeypatch):
    site_file = write_site(tmp_path, board.port, more="plausible = [0.5, 20]")
    assert flash("--wait", 0).code == 0

    references = iter([(0.5, "3"), (1, "three"), (2.5, "13"), (1, "")])

    def at_the_reference():
        volts, typed = next(references)
        board.set("vibration", volts)
        return typed

    monkeypatch.setattr("builtins.input", at_the_reference)
    assert cli("node", "calibrate", "pump/vibration", "--write", "--site", site_file).code == 0
    assert calibration_in(site_file) == pytest.approx((5, 0.5), abs=0.05)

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


def test_calibrating_a_board_that_is_not_the_node_is_refused(cli, board, site_file, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.StringIO("1\n"))
    assert "flash it first" in cli("node", "calibrate", "pump", "--site", site_file).err


def test_two_commands_do_not_share_a_port(cli, board, site_file, monkeypatch):
    monkeypatch.setattr("guardband.daemon.port_loans._TIMEOUT_S", 0.2)
    with Store.open(load_site(site_file).database_url) as store, borrow(store, board.port):
        outcome = cli("node", "monitor", "--console", "--site", site_file)
    assert "another guardband command is using" in outcome.err


@pytest.mark.parametrize(
    ("points", "line"),
    [(["4=4.5"], (4, 0.5)), (["2=3", "10=13"], (5, 0.5)), (["0=1", "4=0", "8=-1"], (-1, 1))],
)
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_points_are_fitted_and_written_among_the_comments(cli, tmp_path, points, line, newline):
    site_file = write_site(tmp_path)
    site_file.write_text(site_file.read_text(), newline=newline)
    flags = [f"--point={point}" for point in points]
    assert cli("node", "calibrate", "pump", *flags, "--site", site_file).code == 0
    assert calibration_in(site_file) == (4, 0)
    assert cli("node", "calibrate", "pump", *flags, "--write", "--site", site_file).code == 0
    assert calibration_in(site_file) == pytest.approx(line)
    assert f"# the drive end{newline}".encode() in site_file.read_bytes()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["pump/vibration", "--point=4"], "two numbers"),
        (["pump/vibration", "--point=nan=1"], "ordinary numbers"),
        (["pump/vibration", "--point=4=1", "--point=4=2"], "read the same"),
        (["pump/vibration", "--point=1=2", "--point=4=2"], "does not follow"),
        (["pump/vibes", "--point=1=2"], 'no channel "vibes"'),
        (["pomp/vibration", "--point=1=2"], 'no node "pomp"'),
    ],
)
def test_useless_points_change_nothing(cli, tmp_path, arguments, cause):
    site_file = write_site(tmp_path)
    outcome = cli("node", "calibrate", *arguments, "--write", "--site", site_file)
    assert (outcome.code, cause in outcome.err) == (2, True), outcome.err
    assert calibration_in(site_file) == (4, 0)


@pytest.mark.parametrize(
    "channels",
    [
        "channels = { a = { unit = 'V' } }",
        "channels.a.unit = 'V'\nchannels.a.calibration.gain = 1\nchannels.b.unit = 'A'",
        "[nodes.n.channels.a]\n[nodes.n.channels.b]\n[nodes.n.channels.a.calibration]\ngain = 1",
    ],
)
def test_a_calibration_is_written_however_the_table_is(cli, tmp_path, channels):
    site_file = tmp_path / "guardband.toml"
    site_file.write_text(f"version = 1\n[nodes.n]\n{channels}\n", encoding="utf-8-sig")
    points = ["--point=0=1", "--point=1=3"]
    assert cli("node", "calibrate", "n/a", *points, "--write", "--site", site_file).code == 0
    found = load_site(site_file).nodes["n"].channels["a"].calibration
    assert (found.gain, found.offset) == (2, 1)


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


def test_a_user_runs_a_virtual_board_and_sets_its_sensor(flash, tmp_path):
    port = tmp_path / "virtual" / "port"
    site_file = write_site(tmp_path, port)
    command = [sys.executable, "-m", "guardband", "node", "virtual", "--folder", port.parent]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([*command, "--site", site_file], **pipes) as process:
        try:
            assert process.stdout.readline().strip() == str(port)
            print("nonsense\nvibration 6", file=process.stdin, flush=True)
            heard = flash().json["channels"]["vibration"]
        finally:
            process.terminate()
    assert (heard["verdict"], heard["value"]) == ("preventive", pytest.approx(6, abs=0.05))
    assert process.returncode == 0
    until(lambda: not port.is_symlink())
