"""Each scenario fails on a node with the fault that it looks for. boot.py plants the fault."""

import pytest

from guardband.bench import scenarios
from guardband.bench.expected import MeasuredRate
from guardband.bench.scenarios import SCENARIOS
from guardband.bench.session import CheckFailed
from guardband.bench.setup import Wiring, open_bench, signal_pins
from guardband.provision import ports
from guardband_sim.board.virtual import virtual_rig
from tests.support.boards import virtual_board

WRAP = """
from guardband_node import Channel, Node, Rule, Storage, Vote  # flashed, they share one module
import machine, time
def wrap(owner, name, change):
    original = getattr(owner, name)
    setattr(owner, name, lambda *arguments: change(original, *arguments))
def misread(**wrong):
    wrap(Rule, '__init__', lambda f, rule, given, *rest: f(rule, dict(given, **wrong), *rest))
def delay_main_alarm(next_message, *arguments):
    message = next_message(*arguments)
    time.sleep(0.35 if message and b'"verdict":"main"' in message[1] else 0)
    return message
def reset_at_2_volts(add_reading, channel, count):
    machine.reset() if count and count > 2e6 else add_reading(channel, count)
"""
ONE_MORE = "wrap(Vote, 'configure', lambda f, v, k, n, latch: f(v, k + (1 < k < n), n, latch))"
NO_VOTE = "misread(vote=None, main_vote=None)"
NEVER_CUT = "wrap(Channel, 'add_reading', lambda f, c, n: f(c, n or 1000000))"

FAULTS = [
    ("preventive_step", ONE_MORE, "came at reading 4, not 3"),
    ("main_step", "misread(main_vote=[3, 3])", "came at reading 3, not 2"),
    ("latency", "wrap(Node, 'next_message', delay_main_alarm)", "ms are allowed"),
    ("ramp", "misread(hysteresis=0)", "not at 1.88"),
    ("spikes", NO_VOTE, "1 spikes in 5 readings gave main"),
    ("false_alarms", "wrap(Vote, 'configure', lambda f, v, k, n, l: f(v, 1, n, l))", "predicted"),
    ("misses", ONE_MORE, "predicted"),
    ("cut_wire", NEVER_CUT, "not fault, ok"),
    ("history", "misread(smooth=1)", "is preventive, not ok"),
    ("tolerance_push", "misread(high={'preventive': 1.6})", "preventive under the wider set"),
    ("power_cycle", "Storage.read = lambda *_: None", "came back with version 0"),
    ("ramp", "wrap(Channel, 'add_reading', reset_at_2_volts)", "restarted by itself"),
]


@pytest.fixture(scope="module")
def node_and_bench(tmp_path_factory):
    folder = tmp_path_factory.mktemp("faults")
    with (
        virtual_board(folder, "pico") as node,
        virtual_rig(folder / "rig", node, signal_pins("pico")) as rig,
        open_bench(Wiring(node.port, rig.port, inject=True), print) as bench,
    ):
        bench.begin()
        yield node, bench


def test_a_correct_node_passes_on_one_connection(node_and_bench, monkeypatch):
    """Opening a port moves DTR and RTS, which can reset an ESP32."""
    node, bench = node_and_bench
    opened, open_port = [], ports.open_port
    monkeypatch.setattr(ports, "open_port", lambda *a: (open_port(*a), opened.append(a))[0])
    (node.flash / "boot.py").write_text(WRAP)
    bench.cycle_power()
    for name in ("ramp", "tolerance_push"):
        SCENARIOS[name](bench)
    assert len(opened) == 1


def test_every_scenario_has_its_fault():
    assert {name for name, _, _ in FAULTS} == set(SCENARIOS)


@pytest.mark.parametrize(("name", "fault", "message"), FAULTS, ids=[each[0] for each in FAULTS])
def test_the_scenario_finds_the_fault(node_and_bench, name, fault, message, monkeypatch):
    node, bench = node_and_bench
    monkeypatch.setattr(scenarios, "MAX_DELIVERY_S", 0.3)  # so that the planted delay can be short
    (node.flash / "boot.py").write_text(WRAP + fault)
    bench.cycle_power()
    with pytest.raises(CheckFailed, match=message):
        SCENARIOS[name](bench)


@pytest.mark.parametrize(
    ("count", "agrees"), [(0, False), (20, False), (35, True), (55, True), (80, True), (95, False)]
)
def test_a_rate_fails_on_either_side_of_its_prediction(count, agrees):
    assert MeasuredRate(count, 300, 0.184, 0.184, 0.184).agrees is agrees
