"""Damaged messages all the way through ingest, and into what reads the database afterwards."""

import json
import logging
from dataclasses import asdict

from guardband.domain.tolerance import Tolerance
from guardband.ingest import Ingest
from guardband.status import site_status
from guardband.store import counters
from guardband.transport import Message
from guardband_protocol import downlink
from guardband_protocol.fields import MAX_TIME_MS, SMALL_INT_MAX
from guardband_sim.plant.rng import Rng
from tests.faults.damage import damaged, pick
from tests.protocol.test_properties import SOUND
from tests.support.messages import acked, report, stored
from tests.support.plant import Plant

UP = [vector for vector in SOUND if "/up/" in vector["topic"]]
# Mostly legal, and at the edge of it: what is refused never reaches the database.
EDGES = {
    int: [0, 1, SMALL_INT_MAX, MAX_TIME_MS, 1 << 53, 1 << 63, -1, None],
    float: [0, -0.0, 5e-324, 3.4e38, -3.4e38, 10**38, None],
    str: [
        "vibration",
        "service",
        "failure",
        "main",
        "'\"%\\",
        "\x7f\x85\U0010ffff",
        "é" * 128,
        None,
    ],
    bool: [True, False, None],
}


def strained(rng, value):
    if isinstance(value, dict):
        kept = {key: item for key, item in value.items() if rng.uniform() < 0.97}
        return {key: item if key == "v" else strained(rng, item) for key, item in kept.items()}
    if isinstance(value, list):
        return [strained(rng, item) for item in value * pick(rng, (1, 1, 1, 1, 1, 0, 2))]
    return pick(rng, EDGES.get(type(value), [0])) if rng.uniform() < 0.15 else value


def odd_message(rng):
    vector = pick(rng, UP)
    message = json.loads(vector["payload"]) | {"boot": pick(rng, range(40))}
    message |= {"seq": pick(rng, range(17, 200)), "sent_ms": pick(rng, (None, 80_000))}
    payload = json.dumps(strained(rng, message)).encode()
    if rng.uniform() < 0.2:
        payload = damaged(rng, payload)
    return Message(vector["topic"], payload, rng.uniform() < 0.1)


def test_any_message_is_stored_or_refused_and_the_site_goes_on(store, caplog):
    rng, plant = Rng("ingest"), Plant(store)
    ingest, answers = Ingest(store, plant.site), 0
    for _ in range(40):
        plant.now_ms += pick(rng, (1, 20_000, 100_000, -100_000))
        outcome = ingest.receive([odd_message(rng) for _ in range(50)], plant.now_ms)
        for topic, payload, _ in outcome.replies:
            answers += bool(downlink.decode(topic.rpartition("/")[2], payload))
        ingest.date_parked_reports(plant.now_ms)
        for node in site_status(plant.site, store, plant.now_ms):
            json.dumps(asdict(node), allow_nan=False, default=Tolerance.to_wire)
    assert [refit.action for refit in plant.tune()] != ["failed"]
    assert acked(ingest.receive([report(5, node="pump-2")], plant.now_ms).replies, "pump-2") == [5]
    assert [value for _, value in stored(store, "pump-2")] == [5]
    assert [each.exc_text for each in caplog.records if each.levelno >= logging.ERROR] == []
    with store.read() as connection:
        assert counters.totals(connection)[counters.REFUSED] > 200 and answers > 200
