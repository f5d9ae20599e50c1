"""`guardband node calibrate`."""

import io
import sys

import pytest

from guardband.config import load_site
from tests.support.boards import write_site


def calibration_in(site_file):
    found = load_site(site_file).nodes["pump"].channels["vibration"].calibration
    return found.gain, found.offset


def test_a_sensor_is_read_at_each_reference(cli, flash, board, tmp_path, monkeypatch):
    site_file = write_site(tmp_path, board.port)
    assert flash("--wait", 0).code == 0

    references = iter([(0.5, "3"), (1, "three"), (2.5, "13"), (1, "")])

    def at_the_reference():
        volts, typed = next(references)
        board.set("vibration", volts)
        return typed

    monkeypatch.setattr("builtins.input", at_the_reference)
    assert cli("node", "calibrate", "pump/vibration", "--write", "--site", site_file).code == 0
    assert calibration_in(site_file) == pytest.approx((5, 0.5), abs=0.05)


def test_calibrating_a_board_that_is_not_the_node_is_refused(cli, board, site_file, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.StringIO("1\n"))
    assert "flash it first" in cli("node", "calibrate", "pump", "--site", site_file).err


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
