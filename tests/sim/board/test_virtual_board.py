import os

import pytest

from guardband.provision.ports import Port, SerialConnection
from guardband.provision.repl import RawRepl
from tests.support.boards import mpremote, virtual_board
from tests.support.waiting import until

PROGRAM = """
import machine, time
while True:
    print("cause", machine.reset_cause())
    time.sleep_ms(20)
"""


def wait_for_output(board, text):
    output = bytearray()
    with SerialConnection(Port(board.port)) as line:
        until(lambda: output.extend(line.read()) or text in output)


def test_mpremote_copies_a_program_that_then_boots_and_can_be_interrupted(tmp_path):
    (tmp_path / "main.py").write_text(PROGRAM)
    blob = os.urandom(5000)
    (tmp_path / "blob").write_bytes(blob)
    with virtual_board(tmp_path, "esp32", {"x": {"type": "voltage", "pin": 34}}) as board:
        mpremote(board, "cp", "main.py", "blob", ":", "+", "reset", cwd=tmp_path)
        wait_for_output(board, b"cause 2")
        printed = mpremote(board, "cp", ":blob", "back", "+", "eval", "6*7", cwd=tmp_path)
        assert printed.split()[-1] == "42"
        assert (tmp_path / "back").read_bytes() == blob
        assert board.resets == ["power", "soft", "reset", "soft"]
        board.power_off()
        assert not os.path.exists(board.port)
        board.power_on()
        wait_for_output(board, b"cause 1")


def test_the_friendly_repl_answers_and_its_soft_reset_runs_main(tmp_path):
    with virtual_board(tmp_path) as board, SerialConnection(Port(board.port)) as line:
        output = bytearray(line.read())
        line.write(b"6*8\x7f7\r")
        until(lambda: output.extend(line.read()) or b"42\r\n>>> " in output)
        (board.flash / "main.py").write_text(PROGRAM)
        line.write(b"\x04")
        until(lambda: output.extend(line.read()) or b"soft reboot\r\ncause 1" in output)


def test_a_watchdog_outlasts_a_soft_reset_and_resets_a_busy_loop(tmp_path):
    with virtual_board(tmp_path) as board:
        with RawRepl(Port(board.port)) as remote:
            remote.run("import machine\nmachine.WDT(timeout=1500)")
            (board.flash / "main.py").write_text("import os\nos.remove('main.py')\nwhile 1: pass")
        with SerialConnection(Port(board.port)) as line:
            line.read()
            line.write(b"\x02\x04")
            until(lambda: "watchdog" in board.resets)
        with RawRepl(Port(board.port)) as remote:
            assert remote.value("__import__('machine').reset_cause()") == 3


def test_only_flashed_packages_can_be_imported_and_chips_answer_by_register(tmp_path):
    sensors = {"shake": {"type": "adxl345", "sda": 4, "scl": 5}}
    with virtual_board(tmp_path, "pico", sensors) as board, RawRepl(Port(board.port)) as remote:
        with pytest.raises(ValueError, match="guardband_node"):
            remote.run("import guardband_node")
        remote.run("from machine import I2C, Pin\nbus = I2C(0, sda=Pin(4), scl=Pin(5))")
        assert remote.value("bus.readfrom_mem(0x53, 0, 1)") == b"\xe5"
        board.set("shake", None)
        until(lambda: remote.value("bus.scan()") == [])
