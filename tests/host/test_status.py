import pytest

from guardband.domain.tolerance import Tolerance
from guardband.ingest import Ingest
from guardband.status import ChannelStatus, site_status
from guardband.transport import Message
from guardband_protocol import codec, topics
from tests.support.plant import HOUR_MS, START_MS, Plant

INDEX = {"inputs": ["a"], "weights": [1], "levels": [[0]]}


@pytest.fixture
def plant(memory_store):
    return Plant(memory_store)


def receive(plant, kind, **fields):
    payload = codec.encode({"node": "pump-1", "boot": 7, **fields})
    Ingest(plant.store, plant.site).receive(
        [Message(topics.up("pump-1", kind), payload)], plant.now_ms
    )


def come_online(plant, verdict="ok"):
    receive(plant, "presence", online=True, device="a", firmware="0.1.0")
    receive(plant, "reported", version=1)
    change = {"at_ms": 0, "channel": "vibration", "verdict": verdict, "version": 1}
    readings = {"vibration": [[0, 2.5]]}
    receive(plant, "report", seq=0, epoch_ms=START_MS, readings=readings, verdicts=[change])


def states(plant):
    [node] = site_status(plant.site, plant.store, plant.now_ms, ["pump-1"])
    return node.state, node.channels[0].state


def test_a_node_that_is_online_shows_its_verdict_and_the_limit_it_confirmed(plant):
    assert states(plant) == ("never_seen", "waiting")
    come_online(plant)
    issued = Tolerance.model_validate(plant.tolerance())
    node, other = site_status(plant.site, plant.store, plant.now_ms)
    assert states(plant) == ("online", "ok")
    assert (node.channels[0].value, node.channels[0].tolerance) == (2.5, issued)
    assert (node.delivery.state, other.delivery.state) == ("confirmed", "pending")


@pytest.mark.parametrize("later_ms", [HOUR_MS // 10, -HOUR_MS])
def test_a_node_that_falls_silent_is_not_green_whichever_way_the_clock_went(plant, later_ms):
    come_online(plant)
    plant.now_ms += later_ms
    assert states(plant) == ("silent", "silent")


def test_a_node_that_went_offline_keeps_its_last_alarm_in_view(plant):
    come_online(plant, "main")
    receive(plant, "presence", online=False)
    assert states(plant) == ("offline", "silent")
    assert site_status(plant.site, plant.store, plant.now_ms)[0].channels[0].last_verdict == "main"


def test_a_channel_without_new_readings_is_silent_on_an_online_node(plant):
    come_online(plant)
    for hours, state in ((2, "ok"), (4, "silent")):
        plant.now_ms = START_MS + hours * HOUR_MS
        receive(plant, "health", uptime_ms=hours * HOUR_MS, verdicts={"vibration": "ok"})
        assert states(plant) == ("online", state)


def test_a_refused_set_is_a_problem(plant):
    receive(plant, "reported", version=0, refused={"version": 1, "reason": "no such channel"})
    [problem] = site_status(plant.site, plant.store, plant.now_ms)[0].problems
    assert "version 1: no such channel" in problem


@pytest.mark.parametrize(
    "side, tolerance, limit",
    [
        ("high", {"high": {"preventive": 5, "curve": [[0, 6], [100, 2]]}}, 4),
        ("high", {"high": {"preventive": 3, "curve": [[0, 6], [100, 2]]}}, 3),
        ("low", {"low": {"preventive": 1, "curve": [[0, 0], [100, 4]]}}, 2),
        ("high", {"high": {"preventive": 5}, "index": INDEX}, None),
        ("low", None, None),
    ],
)
def test_the_limit_shown_is_the_one_in_force_at_this_age(side, tolerance, limit):
    tolerance = tolerance and Tolerance(nominal=0, **tolerance)
    fields = dict.fromkeys(ChannelStatus.__slots__) | {"age_s": 50, "tolerance": tolerance}
    assert ChannelStatus(**fields).limit(side, "preventive") == limit
