import json

import pytest

from guardband.errors import UserError
from guardband.records import work_log
from guardband.records.work_log import Details
from guardband.store import downlink
from tests.support.plant import HOUR_MS, START_MS, Plant


@pytest.fixture
def plant(memory_store):
    return Plant(memory_store)


def sent(plant, node="pump-1"):
    with plant.store.read() as connection:
        states = [s for s in downlink.of_nodes(connection, [node]) if s.kind == "serviced"]
    message = json.loads(states[0].payload) if states else {}
    return message.get("renewed", {}), message.get("cleared", {})


def record(plant, details, target="pump-1", author="ann"):
    return work_log.record(plant.site, plant.store, target, details, author, START_MS)


def test_a_service_renews_and_a_false_alarm_only_clears(plant):
    record(plant, Details("service", START_MS - HOUR_MS))
    record(plant, Details("false_alarm"), ["pump-1/vibration", "pump-2"])
    assert sent(plant) == ({"vibration": START_MS - HOUR_MS}, {"vibration": START_MS})
    assert sent(plant, "pump-2") == ({}, {"vibration": START_MS})


def test_a_correction_keeps_the_rest_and_the_wrong_record_stays_in_the_log(plant):
    wrong = record(plant, Details("service", part=" seal ", duration_s=60))
    right = work_log.correct(
        plant.site, plant.store, wrong.id, {"kind": "failure"}, "bob", START_MS + 1, "pump-2"
    )
    assert (right.kind, right.part, right.at_ms) == ("failure", "seal", START_MS)
    assert (right.channels, right.corrects) == (["pump-2/vibration"], wrong.id)
    assert work_log.log(plant.site, plant.store) == [right]
    assert (
        work_log.log(plant.site, plant.store, "pump-1", withdrawn_too=True)[0].withdrawn_by == "bob"
    )
    assert (sent(plant)[0], sent(plant, "pump-2")[0]) == ({}, {"vibration": START_MS})


def test_adding_a_cause_to_a_nodes_own_record_does_not_renew_it_again(plant):
    pressed = plant.end(by_node=True)
    work_log.correct(plant.site, plant.store, pressed, {"cause": "dry"}, "ann", START_MS)
    assert sent(plant) == ({}, {})


@pytest.mark.parametrize(
    ("details", "more", "field"),
    [
        (Details("repair"), {}, "kind"),
        (Details("service", START_MS + HOUR_MS), {}, "at"),
        (Details("service", -5), {}, "at"),
        (Details("service", duration_s=float("nan")), {}, "duration"),
        (Details("service", note="x" * 2001), {}, "note"),
        (Details("service", part="a\0b"), {}, "part"),
        (Details("service"), {"author": " "}, "author"),
        (Details("service"), {"target": "pump-9"}, "target"),
    ],
)
def test_a_wrong_entry_names_its_field_and_stores_nothing(plant, details, more, field):
    with pytest.raises(UserError) as refusal:
        record(plant, details, **more)
    assert refusal.value.field == field
    assert work_log.log(plant.site, plant.store) == []
