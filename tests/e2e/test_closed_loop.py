"""Node processes, a real broker, the daemon and the tuner, all together."""

import json
import logging
from contextlib import contextmanager

import pytest

from guardband.demo.scenario import STEP_S
from guardband.demo.simulation import open_simulation
from guardband.domain.user_text import By
from guardband.errors import UserError
from guardband.store import counters, downlink, records
from guardband.tuning.actions import Edit, override
from guardband_protocol import codec, topics
from guardband_sim.fleet import AFTER_READING_MS
from guardband_sim.interpreter import CPYTHON, find_interpreter
from tests.support.brokers import BROKERS, Client, broker_table
from tests.support.messages import counted, state, stored
from tests.support.simulation import CHANNEL, local_simulation, small_scenario
from tests.support.waiting import until

SHORT = small_scenario(steps=900)


@contextmanager
def running(broker, folder, interpreter=None):
    with (
        broker_table(broker, folder) as table,
        open_simulation(
            SHORT, folder, interpreter or find_interpreter(), broker=table
        ) as simulation,
    ):
        yield simulation


@pytest.fixture(params=BROKERS)
def simulation(request, tmp_path):
    with running(request.param, tmp_path) as simulation:
        yield simulation


@pytest.fixture(scope="module")
def without_a_network():
    with local_simulation(SHORT) as simulation:
        return simulation.learn(), simulation.updates_applied()


def set_limit(simulation, limit):
    override(
        simulation.site,
        simulation.store,
        "part",
        Edit(limits=[limit]),
        By("test", simulation.clock()),
    )


def limit_on(simulation, node):
    return simulation.scoreboard.statuses[node]["channels"][CHANNEL]["tolerance"]["high"][
        "preventive"
    ]


def assert_database_matches_step_log(simulation, node):
    own = simulation.fleet.step_log(node)
    start_ms = simulation.clock() - AFTER_READING_MS - simulation.clock.step * STEP_S * 1000
    at_ms, values = zip(*stored(simulation.store, node, CHANNEL), strict=True)
    assert list(at_ms) == [start_ms + each["step"] * STEP_S * 1000 for each in own]
    assert values == pytest.approx([each["channels"][CHANNEL][0] for each in own], rel=1e-5)
    with simulation.store.read() as connection:
        logged = records.find(connection, [state(simulation.store, node).channels[CHANNEL].id])
    endings = [each["channels"][CHANNEL][2] for each in own]
    assert [each.kind for each in logged] == [kind for kind in endings if kind]


@pytest.mark.parametrize(
    ("broker", "interpreter"),
    [("embedded", None), ("mosquitto", None), ("embedded", CPYTHON)],
    ids=[*BROKERS, "cpython"],
)
def test_the_loop_learns_just_as_it_does_in_one_process(
    broker, interpreter, tmp_path, without_a_network
):
    expected, updates = without_a_network
    with running(broker, tmp_path, interpreter) as simulation:
        scoreboard = simulation.learn()
        assert simulation.updates_applied() == updates >= 6
        for node in SHORT.assets:
            assert_database_matches_step_log(simulation, node)
            with simulation.store.read() as connection:
                wanted = downlink.desired(connection, node)["channels"][CHANNEL]
            assert limit_on(simulation, node) == pytest.approx(wanted["high"]["preventive"])
    totals = scoreboard.totals()
    assert totals.learned.cost == pytest.approx(expected.totals().learned.cost)
    assert totals.learned.cost < 0.85 * totals.initial.cost


def test_a_node_that_was_off_gets_the_newest_set_and_no_other(simulation):
    simulation.advance(20)
    simulation.fleet.power_off("n2")
    until(lambda: not state(simulation.store, "n2").online)
    for limit in (50, 60, 70):
        set_limit(simulation, limit)
        simulation.sync()
        simulation.advance(20)
    assert (state(simulation.store, "n1").version, state(simulation.store, "n2").version) == (4, 1)

    simulation.fleet.power_on("n2")
    simulation.sync()
    simulation.advance(20)
    assert limit_on(simulation, "n2") == 70
    assert {each["version"] for each in simulation.fleet.step_log("n2")} == {1, 4}
    assert_database_matches_step_log(simulation, "n2")


def test_bad_messages_and_unknown_nodes_are_refused_counted_and_logged(simulation, caplog):
    caplog.set_level(logging.WARNING)
    report = {"node": "n1", "boot": 1, "seq": 0, "epoch_ms": simulation.clock()}
    malformed = [
        b"{not json",
        b"\xff\xfe",
        b"[]",
        json.dumps(report | {"v": 2}).encode(),
        codec.encode(report | {"readings": {CHANNEL: [[0, "high"]]}}),
        codec.encode(report | {"readings": {CHANNEL: [[0, float("nan")]]}}),
    ]
    with Client(simulation.site.broker.port) as client:
        for payload in malformed:
            client.publish(topics.up("n1", topics.REPORT), payload)
            client.publish(topics.down("n2", topics.DESIRED), payload)
        client.publish(topics.up("ghost", topics.REPORT), codec.encode(report | {"node": "ghost"}))
    until(lambda: counted(simulation.store).get((counters.SITE, counters.UNKNOWN_NODE)) == 1)
    assert counted(simulation.store)["n1", counters.REFUSED] == len(malformed)
    until(lambda: "no node ghost" in caplog.text)
    # A node gets one line a minute. Which refusal it quotes depends on how they fell into commits.
    assert any(
        line.startswith("n1: report: ") and line.endswith(f"({counters.REFUSED})")
        for line in caplog.messages
    )

    simulation.advance(100)
    set_limit(simulation, 55)
    simulation.sync()
    assert simulation.scoreboard.statuses["n2"]["refused_messages"] == len(malformed)
    for node in SHORT.assets:
        assert limit_on(simulation, node) == 55
        assert_database_matches_step_log(simulation, node)


def test_an_impossible_set_is_refused_by_the_host_and_by_the_node(simulation, caplog):
    with pytest.raises(UserError, match="main limit"):
        set_limit(simulation, 120)

    past_main = {"nominal": 0, "high": {"main": 100, "preventive": 120}}
    with Client(simulation.site.broker.port) as client:
        desired = codec.encode({"version": 9, "channels": {CHANNEL: past_main}})
        client.publish(topics.down("n1", topics.DESIRED), desired)
    until(lambda: simulation.sync() or state(simulation.store, "n1").refused_version == 9)
    assert "outside the main limit" in state(simulation.store, "n1").refused_reason
    assert counted(simulation.store)["n1", counters.REFUSED_TOLERANCES] == 1
    until(lambda: "outside the main limit" in caplog.text)
    assert limit_on(simulation, "n1") == 40

    set_limit(simulation, 55)
    until(lambda: simulation.sync() or limit_on(simulation, "n1") == 55)
    simulation.advance(100)
    assert_database_matches_step_log(simulation, "n1")
