import json
import socket
import subprocess
import sys

import pytest

from guardband_sim import SimulatorError
from guardband_sim.fleet.processes import ProcessFleet
from guardband_sim.interpreter import CPYTHON, PATH_VARIABLE, Interpreter, find_interpreter
from tests.sim.machines import machine
from tests.support import micropython

PARENT = """
import json, pathlib, sys
from guardband_sim.interpreter import Interpreter
from guardband_sim.fleet.processes import ProcessFleet
node_spec, folder, interpreter, timeout_s = json.loads(sys.argv[1])
with ProcessFleet([node_spec], pathlib.Path(folder), Interpreter(*interpreter)) as fleet:
    fleet.run(1, {}, timeout_s)
    print("idle", flush=True)
    input()
"""


@pytest.fixture(params=["micropython", "cpython"])
def interpreter(request):
    if request.param == "cpython":
        return CPYTHON
    return Interpreter("micropython", micropython.interpreter())


@pytest.fixture
def silent_broker():
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(60)
        yield server


def node_spec(server, name="wear"):
    settings = {
        "format": 1,
        "node": "n1",
        "mqtt": {"host": "127.0.0.1", "port": server.getsockname()[1]},
        "channels": [{"name": name, "period_ms": 1000}],
        "tolerances": {name: {"nominal": 0, "high": {"main": 100, "preventive": 50}}},
    }
    return {"settings": settings, "machines": {name: machine("gamma")}, "seed": 1}


def test_a_node_with_no_host_decides_alone_and_keeps_its_step_log(
    interpreter, silent_broker, tmp_path
):
    name = 'Δp "in"'
    with ProcessFleet([node_spec(silent_broker, name)], tmp_path / "a b é", interpreter) as fleet:
        status = fleet.run(100, {}, timeout_s=0)["n1"]
        fleet.power_off("n1")
        fleet.run(5, {})
        fleet.power_on("n1")
        fleet.run(5, {}, timeout_s=0)
        record = fleet.step_log("n1")
    assert not status["settled"]
    assert [each["step"] for each in record] == [*range(1, 101), *range(106, 111)]
    ended = [each["step"] for each in record[:100] if each["channels"][name][2]]
    assert [step for step, _ in status["channels"][name]["endings"]] == ended != []


@pytest.mark.parametrize("timeout_s", [0.5, 1000], ids=["between commands", "during a command"])
def test_a_node_ends_when_its_parent_is_killed(interpreter, timeout_s, silent_broker, tmp_path):
    given = [
        node_spec(silent_broker),
        str(tmp_path),
        [interpreter.runtime, interpreter.path],
        timeout_s,
    ]
    command = [sys.executable, "-c", PARENT, json.dumps(given)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as parent:
        try:
            connection, _ = silent_broker.accept()
            if timeout_s < 1:
                assert parent.stdout.readline().strip() == b"idle"
            # Accepted, so that only the end of its process closes this connection soon.
            connection.sendall(b"\x20\x02\x00\x00")
        finally:
            parent.kill()
    with connection:
        connection.settimeout(60)
        try:
            while connection.recv(4096):
                pass
        except ConnectionResetError:
            pass
    silent_broker.settimeout(1.5)  # a living node would be back within a second
    with pytest.raises(TimeoutError):
        silent_broker.accept()


def test_a_node_that_crashes_is_named_with_its_last_output(interpreter, silent_broker, tmp_path):
    wrong = node_spec(silent_broker)
    wrong["settings"]["board"] = "abacus"
    with (
        ProcessFleet([wrong], tmp_path, interpreter) as fleet,
        pytest.raises(SimulatorError, match=r"(?s)node n1 ended with status 1.*settings\.board"),
    ):
        fleet.run(1, {})


def test_the_interpreter_can_be_named(monkeypatch, tmp_path):
    monkeypatch.setenv(PATH_VARIABLE, sys.executable)
    assert find_interpreter().runtime == "cpython"
    monkeypatch.setenv(PATH_VARIABLE, str(tmp_path / "missing"))
    with pytest.raises(SimulatorError, match=PATH_VARIABLE):
        find_interpreter()


def test_without_micropython_nodes_run_under_cpython(monkeypatch):
    monkeypatch.delenv(PATH_VARIABLE, raising=False)
    monkeypatch.setattr("shutil.which", lambda *_, **__: None)
    assert find_interpreter() is CPYTHON
