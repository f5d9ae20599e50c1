"""`guardband demo`, as a user starts it and ends it."""

import os
import re
import signal
import subprocess
import sys

import pytest

from guardband_sim.interpreter import find_interpreter
from tests.support.needs import public_data

DEMO = [sys.executable, "-m", "guardband", "demo"]
CRACKS = ["--unit", "specimen", "--time", "cycles", "--value", "crack_mm", "--main-limit", 49.8]

posix_only = pytest.mark.skipif(os.name != "posix", reason="uses POSIX signals and terminals")


def test_the_headless_demo_learns_and_keeps_its_site(cli, tmp_path):
    result = cli("demo", "--headless", "--json", "--nodes", 3, "--keep", tmp_path).json
    assert (result["runtime"], result["nodes"]) == (find_interpreter().runtime, 3)
    cost = result["cost_rate"]
    assert cost["learned"] <= 1.05 * cost["optimal"]
    assert cost["learned"] <= 0.85 * cost["initial"]
    assert result["failure_rate"]["learned"] < result["failure_rate"]["initial"]
    assert result["updates_applied"] >= 3 * 4
    status = cli("status", "--site", tmp_path / "guardband.toml")
    assert status.code == 0 and "pump-3" in status.out


def test_measured_crack_growth_plays_through_the_loop(cli):
    history = public_data("fleet/virkler.csv")
    result = cli("demo", "--headless", "--json", "--history", history, *CRACKS).json
    assert result["updates_applied"] >= result["nodes"] == 6
    cost = result["cost_rate"]
    assert cost["learned"] <= min(1.05 * cost["optimal"], 0.85 * cost["initial"])
    limits = result["classes"]["recorded"]["tolerance"]["learned"]["high"]
    assert 30 < limits["preventive"] <= limits["main"] == 49.8


@pytest.fixture
def short_history(tmp_path):
    """Cells whose capacity falls by 1 to 2 a cycle, from 100 to their limit of 60."""
    rows = [f"{cell},{t},{100 - t * (1 + cell / 12)}" for cell in range(12) for t in range(45)]
    path = tmp_path / "cells.csv"
    path.write_text("\n".join(["cell,cycle,[bold]capacity", *rows]))
    return ["--history", str(path), "--unit", "1", "--time", "2", "--value", "3"]


def start(arguments, tmp_path, **streams):
    scratch = tmp_path / "scratch"
    scratch.mkdir()
    environment = os.environ | {"TMPDIR": str(scratch), "TERM": "xterm", "PYTHONUTF8": "1"}
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | streams
    demo = subprocess.Popen(
        [*DEMO, *arguments], env=environment, stdin=subprocess.DEVNULL, text=True, **streams
    )
    return demo, scratch


@posix_only
def test_without_a_terminal_it_prints_lines_and_runs_until_it_is_stopped(short_history, tmp_path):
    arguments = [*short_history, "--main-limit", "60", "--falling", "--speed", "1e6"]
    demo, scratch = start(arguments, tmp_path)
    with demo:
        try:
            assert any("Ctrl-C" in line for line in demo.stderr)
        finally:
            demo.terminate()
        out, err = demo.communicate()
    assert (demo.returncode, err) == (0, "")
    assert "Limit on [bold]capacity" in out and "Before" in out and "\x1b" not in out
    assert not any(scratch.iterdir())


@posix_only
def test_ctrl_c_at_a_terminal_restores_it_and_gives_the_summary(tmp_path):
    ours, theirs = os.openpty()
    demo, scratch = start(["--nodes", "1"], tmp_path, stderr=theirs)
    os.close(theirs)
    shown = b""
    with demo, open(ours, "rb", buffering=0) as terminal:
        try:
            while shown.count(b"pump-1") < 2:
                shown += terminal.read(65536)
        finally:
            demo.send_signal(signal.SIGINT)
        try:
            while more := terminal.read(65536):
                shown += more
        except OSError:  # how Linux says that the other end has closed
            pass
        out = demo.stdout.read()
    assert demo.returncode == 0 and b"Traceback" not in shown
    assert shown.rindex(b"\x1b[?1049l") > shown.rindex(b"\x1b[?1049h")  # the normal screen is back
    assert re.search(r"Cost per year, EUR( +[\d,]+){3}", out)
    assert not any(scratch.iterdir())


@posix_only
def test_an_interrupted_headless_run_prints_no_result(tmp_path):
    demo, scratch = start(["--headless", "--json", "--nodes", "1"], tmp_path)
    with demo:
        try:
            assert any("Running" in line for line in demo.stderr)
        finally:
            demo.send_signal(signal.SIGINT)
        out, err = demo.communicate()
    assert (demo.returncode, out) == (130, "") and "Traceback" not in err
    assert not any(scratch.iterdir())


@pytest.mark.parametrize(
    ("arguments", "remedy"),
    [
        (["--nodes", 0], "--nodes"),
        (["--speed", "nan"], "--speed must be a finite number"),
        (["--speed", 0], "--speed must be above 0"),
        (["--headless", "--speed", 5], "leave out --speed"),
        (["--main-limit", 5], "add --history"),
        (["--history", "missing.csv", "--main-limit", 5], "missing.csv"),
        (["--keep", __file__], "new or empty folder"),
    ],
)
def test_a_mistake_gets_its_remedy(cli, arguments, remedy):
    outcome = cli("demo", *arguments)
    assert (outcome.code, outcome.out) == (2, "") and remedy in outcome.err


@pytest.mark.parametrize(
    ("arguments", "remedy"),
    [
        ([], "needs --main-limit"),
        (["--main-limit", 60], "add --falling"),
        (["--main-limit", 160, "--falling"], "leave out --falling"),
        (["--main-limit", 60, "--falling", "--lead-time", 500], "shorter than the longest life"),
        (["--main-limit", 60, "--falling", "--failure-cost", 0], "--failure-cost must be above 0"),
    ],
)
def test_a_mistake_about_a_history_gets_its_remedy(cli, short_history, arguments, remedy):
    outcome = cli("demo", *short_history, *arguments)
    assert (outcome.code, outcome.out) == (2, "") and remedy in outcome.err
