"""`guardband node flash` on a virtual board, through mpremote."""

import json
import os
import shutil
import stat
import subprocess

import pytest

from guardband.config import load_site
from guardband.daemon.runner import Daemon
from guardband.domain.user_text import By
from guardband.errors import UserError
from guardband.provision import bundle, first_report, install
from guardband.provision.install import mirror
from guardband.provision.ports import Port
from guardband.provision.repl import RawRepl
from guardband.store import nodes
from guardband.tuning.actions import Edit, override
from guardband_sim.interpreter import CPYTHON
from tests.support.boards import plug_in, virtual_board, write_site
from tests.support.brokers import Mosquitto
from tests.support.installed import Installed
from tests.support.needs import REPOSITORY
from tests.support.waiting import until

WATCHDOG_MS = 8000


def files_on(board):
    found = (path for path in board.flash.rglob("*") if path.is_file())
    return {path.relative_to(board.flash).as_posix(): path.read_bytes() for path in found}


def state_of(daemon):
    with daemon.store.read() as connection:
        return nodes.states(connection)["pump"]


def test_a_serial_node_reports_to_the_daemon_and_is_flashed_again_under_it(
    flash, board, site_file, monkeypatch
):
    (board.flash / "main.py").write_text("print('mine')")
    first = flash().json
    assert first["channels"]["vibration"]["verdict"] == "ok"
    assert first["channels"]["vibration"]["value"] == pytest.approx(2, abs=0.03)
    assert (board.flash / "main.old.py").read_text() == "print('mine')"

    site = load_site(site_file)
    with Daemon(site) as daemon:
        override(site, daemon.store, "bearing", Edit(limits=[3]), By("a test", daemon.now_ms()))
        until(lambda: state_of(daemon).version == state_of(daemon).desired_version == 2)
        board.set("vibration", 1)
        until(lambda: state_of(daemon).channels["vibration"].verdict == "preventive")
        before, stored = state_of(daemon), (board.flash / "state" / "tolerances").read_bytes()

        # The daemon has the port, and copying takes longer than the node's watchdog allows.
        def slow_mirror(repl, *arguments):
            repl.run(f"import time\ntime.sleep_ms({WATCHDOG_MS + 500})")
            return mirror(repl, *arguments)

        monkeypatch.setattr(install, "mirror", slow_mirror)
        again = flash().json
        assert again["files_copied"] == 0
        assert (board.flash / "state" / "tolerances").read_bytes() == stored
        flashed = json.loads((board.flash / "settings.json").read_text())
        assert flashed["tolerances"]["vibration"]["high"]["preventive"] == 3
        board.set("vibration", 2.5)
        until(lambda: state_of(daemon).channels["vibration"].verdict == "main")
        assert state_of(daemon).boot != before.boot
        assert state_of(daemon).version == 2
    assert board.resets == ["power", "reset", "reset"]


def test_an_mqtt_node_needs_no_daemon_and_its_password_is_only_on_the_board(
    flash, board, tmp_path, monkeypatch, caplog
):
    secret = "correct-hörse-battery"
    monkeypatch.setenv("WIFI_PASSWORD", secret)
    write_site(tmp_path, more='[wifi]\nssid = "plant"\npassword_env = "WIFI_PASSWORD"')
    plug_in(monkeypatch, [board.port])
    commands, real_popen = [], subprocess.Popen
    monkeypatch.setattr(
        subprocess, "Popen", lambda line, **more: commands.append(line) or real_popen(line, **more)
    )
    outcome = flash()
    assert outcome.json["channels"]["vibration"]["value"] == pytest.approx(2, abs=0.03)
    assert commands
    assert secret not in outcome.out + outcome.err + caplog.text + str(commands)
    files = [path for path in tmp_path.rglob("*") if path.is_file()]
    assert [p for p in files if secret.encode() in p.read_bytes()] == [
        board.flash / "settings.json"
    ]
    assert stat.S_IMODE(board.flash.stat().st_mode) == 0o700


def test_an_mqtt_node_is_heard_through_a_running_daemon(flash, board, tmp_path):
    with Mosquitto(tmp_path) as broker:
        site_file = write_site(tmp_path, broker=f'host = "127.0.0.1"\nport = {broker.port}')
        with Daemon(load_site(site_file)) as daemon:
            outcome = flash("--port", board.port)
            assert outcome.json["device"] == state_of(daemon).device
    assert "in its place" not in outcome.err


def test_a_slow_sensor_that_misses_the_first_report_is_waited_for(board):
    quick, slow = (
        first_report.FirstReading("ok", None, 1.0),
        first_report.FirstReading("ok", None, 2.0),
    )
    reports = iter([None, {"quick": quick}, None, {"slow": slow}])
    readings = first_report.wait(
        Port(board.port), lambda _: next(reports), ["slow", "quick"], 60, print
    )
    assert readings == {"slow": slow, "quick": quick}


def test_silence_is_an_error_that_quotes_the_board(board):
    program = "import time\nwhile 1:\n print('guardband: link down: no luck')\n time.sleep(.02)"
    (board.flash / "main.py").write_text(program)
    board.power_off()
    board.power_on()
    said = []

    def complaint():
        with pytest.raises(UserError, match=r"no report came in 0\.5 s") as refusal:
            first_report.wait(Port(board.port), lambda _: None, ["level"], 0.5, said.append)
        return str(refusal.value)

    until(lambda: "It last printed: guardband: link down: no luck" in complaint())
    assert said[0] == "The board says: link down: no luck"


def test_it_can_be_repeated_after_a_power_cut_at_any_step(flash, board, site_file, monkeypatch):
    """With a firmware of two files, so that every exchange with the board can be the last."""
    firmware = {"guardband_node/a.mpy": b"new" * 400, "guardband_node/part/b.mpy": b"b"}
    monkeypatch.setattr(bundle, "firmware", lambda *_: firmware)
    monkeypatch.setattr(bundle, "main_program", lambda: b"# new")
    old = {
        "main.py": b"# old",
        "settings.json": b'{"node": "pump"}',
        "state/tolerances": b"kept",
        "guardband_node/a.mpy": b"old",
        "guardband_node/gone/a.py": b"stale",
    }
    settings = {"node": "pump"}
    new = firmware | {"main.py": b"# new", "state/tolerances": b"kept"}
    new["settings.json"] = json.dumps(settings).encode()

    def attempt(steps):
        board.power_off()
        board.power_on()
        with RawRepl(Port(board.port)) as repl:
            info, exec_raw = repl.board_info(), repl._transport.exec_raw

            def counted(*arguments, **more):
                nonlocal steps
                if (steps := steps - 1) < 0:
                    raise KeyboardInterrupt
                return exec_raw(*arguments, **more)

            repl._transport.exec_raw = counted
            try:
                install.install_node(repl, info, settings, print)
            except KeyboardInterrupt:
                return False
        return True

    steps, is_whole = 0, False
    while not is_whole:
        for child in board.flash.iterdir():
            shutil.rmtree(child) if child.is_dir() else child.unlink()
        for path, content in old.items():
            (board.flash / path).parent.mkdir(parents=True, exist_ok=True)
            (board.flash / path).write_bytes(content)
        is_whole = attempt(steps := steps + 1)
        board.power_off()
        left = files_on(board)
        assert "main.py" not in left or left in (old, new), steps
        assert attempt(1000)
        assert files_on(board) == new, steps
    assert steps > 20


def test_copying_continues_after_a_watchdog_restart(flash, board, site_file, monkeypatch):
    write, written = RawRepl.write, []

    def restart_once(repl, path, data):
        written.append(path)
        if len(written) == 30:
            repl.run("import machine\nmachine.WDT(timeout=500)")
            until(lambda: "watchdog" in board.resets)
        write(repl, path, data)

    monkeypatch.setattr(RawRepl, "write", restart_once)
    outcome = flash("--wait", 0)
    assert "connecting again" in outcome.err
    assert outcome.json["files_copied"] == len(set(written)) - 2 - 29


def test_a_damaged_copy_is_found_and_never_started(flash, board, site_file, monkeypatch):
    write = RawRepl.write
    monkeypatch.setattr(bundle, "firmware", lambda *_: {"guardband_node/a.mpy": b"abc"})
    monkeypatch.setattr(RawRepl, "write", lambda self, path, data: write(self, path, data[:-1]))
    outcome = flash()
    assert (outcome.code, "a.mpy differs on the board" in outcome.err) == (2, True)
    assert "main.py" not in files_on(board)


def test_another_node_is_taken_over_only_on_request(flash, board, site_file):
    (board.flash / "state").mkdir()
    (board.flash / "state" / "tolerances").write_text("the fan's")
    (board.flash / "settings.json").write_text('{"node": "fan"}')
    before = files_on(board)
    outcome = flash()
    assert (outcome.code, "the node 'fan'" in outcome.err) == (2, True)
    assert files_on(board) == before
    until(lambda: board.resets == ["power", "reset"])  # and it goes back to work
    assert flash("--replace", "--wait", 0).code == 0
    assert "state/tolerances" not in files_on(board)


def test_another_kind_of_board_is_refused(flash, board, tmp_path):
    write_site(tmp_path, board.port, board="pico2_w")
    outcome = flash()
    assert (outcome.code, "has an RP2040" in outcome.err) == (2, True)
    assert not files_on(board)


def test_an_impossible_pin_is_refused_before_the_board_is_touched(flash, board, tmp_path):
    write_site(tmp_path, board.port, sensor='{ type = "voltage", pin = 5 }')
    outcome = flash()
    assert (outcome.code, "pin 5" in outcome.err.lower()) == (2, True), outcome.err
    assert (files_on(board), board.resets) == ({}, ["power"])


def test_where_there_is_no_micropython_the_board_runs_cpython(flash, tmp_path):
    with virtual_board(tmp_path, interpreter=CPYTHON) as board:
        write_site(tmp_path, board.port)
        flashed = flash().json
    assert (flashed["runtime"], flashed["channels"]["vibration"]["verdict"]) == ("cpython", "ok")


def test_the_starter_site_is_tried_from_the_wheels_packages_alone(cli, tmp_path, monkeypatch):
    """The packages lie side by side as when installed, far from the checkout."""
    installed = Installed(REPOSITORY, tmp_path / "installed")
    assert (installed.packages / "guardband_rig").is_dir()
    monkeypatch.chdir(tmp_path)
    assert cli("init").code == 0
    starter = tmp_path / "guardband.toml"
    starter.write_text(starter.read_text().replace('period = "10s"', 'period = "0.1s"'))
    flashed = installed.command("node", "flash", "--virtual", cwd=tmp_path)
    assert flashed["channels"]["vibration"]["value"] == pytest.approx(1.8, abs=0.02)
    assert sorted(os.listdir(tmp_path)) == ["guardband.toml", "installed"]
