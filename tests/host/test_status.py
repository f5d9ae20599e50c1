import pytest

from guardband.ingest import Ingest
from guardband.status import site_status
from guardband.store import Store
from guardband.transport import Message
from guardband_protocol import codec, topics
from tests.support.plant import HOUR_MS, START_MS, Plant


@pytest.fixture
def plant():
    with Store.open(":memory:") as store:
        yield Plant(store)


def hear(plant, kind, **fields):
    payload = codec.encode({"node": "pump-1", "boot": 7, **fields})
    Ingest(plant.store, plant.site).receive(
        [Message(topics.up("pump-1", kind), payload)], plant.now_ms
    )


def come_online(plant, verdict="ok"):
    hear(plant, "presence", online=True, device="a", firmware="0.1.0")
    hear(plant, "reported", version=1)
    change = {"at_ms": 0, "channel": "vibration", "verdict": verdict, "version": 1}
    readings = {"vibration": [[0, 2.5]]}
    hear(plant, "report", seq=0, epoch_ms=START_MS, readings=readings, verdicts=[change])


def states(plant):
    [node] = site_status(plant.site, plant.store, plant.now_ms, ["pump-1"])
    return node.state, node.channels[0].state


def test_a_node_that_is_heard_shows_its_verdict_and_the_limit_it_confirmed(plant):
    assert states(plant) == ("never_seen", "waiting")
    come_online(plant)
    node, other = site_status(plant.site, plant.store, plant.now_ms)
    assert states(plant) == ("online", "ok")
    assert (node.channels[0].value, node.channels[0].tolerance) == (2.5, plant.tolerance())
    assert (node.delivery.state, other.delivery.state) == ("confirmed", "pending")


@pytest.mark.parametrize("later_ms", [HOUR_MS // 10, -HOUR_MS])
def test_a_node_that_falls_silent_is_not_green_whichever_way_the_clock_went(plant, later_ms):
    come_online(plant)
    plant.now_ms += later_ms
    assert states(plant) == ("silent", "silent")


def test_a_node_that_went_offline_keeps_its_last_alarm_in_view(plant):
    come_online(plant, "main")
    hear(plant, "presence", online=False)
    assert states(plant) == ("offline", "silent")
    assert site_status(plant.site, plant.store, plant.now_ms)[0].channels[0].last_verdict == "main"


def test_a_channel_without_new_readings_is_silent_on_a_lively_node(plant):
    come_online(plant)
    for hours, state in ((2, "ok"), (4, "silent")):
        plant.now_ms = START_MS + hours * HOUR_MS
        hear(plant, "health", uptime_ms=hours * HOUR_MS, verdicts={"vibration": "ok"})
        assert states(plant) == ("online", state)


def test_a_refused_set_is_a_problem(plant):
    hear(plant, "reported", version=0, refused={"version": 1, "reason": "no such channel"})
    [problem] = site_status(plant.site, plant.store, plant.now_ms)[0].problems
    assert "version 1: no such channel" in problem
