import numpy as np
import pytest

from guardband.store import readings, records, tolerances
from guardband.tuning import lives as module
from guardband.tuning.lives import class_members, read_lives
from tests.support.plant import HOUR_MS, Plant, site_tables


@pytest.fixture(autouse=True, params=[0, 10**6], ids=["thinned_in_sql", "read_whole"])
def either_way(request, monkeypatch):
    monkeypatch.setattr(module, "_READINGS_PER_QUERY", request.param)


def lives_of(plant):
    with plant.store.read() as connection:
        places, in_force = plant.site.places_by_class["bearing"], tolerances.in_force(connection)
        group = class_members(connection, plant.site, "bearing", places, plant.ids, in_force)
        return read_lives(connection, group, plant.now_ms)


def outline(plant):
    return [(life.values[:, 0].tolist(), life.ending) for life in lives_of(plant)]


def with_channels(*names, **wear_class):
    tables = site_tables(count=1, **wear_class)
    tables["nodes"]["pump-1"]["channels"] |= {name: {"period": "1h"} for name in names}
    return tables


def test_records_split_the_readings_and_a_false_alarm_does_not(store):
    plant = Plant(store)
    for values, kind in (([1, 2], "service"), ([3, 4], "false_alarm"), ([5], "failure")):
        plant.read(values)
        plant.end(kind)
    plant.read([6, None, 7])
    assert outline(plant) == [([1, 2], "serviced"), ([3, 4, 5], "failed"), ([6, 7], "running")]
    first, second, third = lives_of(plant)
    assert (first.from_new, second.from_new) == (False, True)
    assert (third.ages / 3600).tolist() == [1, 3]


def test_a_withdrawn_record_joins_its_two_lives(memory_store):
    plant = Plant(memory_store)
    plant.read([1, 2])
    wrong = plant.end()
    plant.read([3])
    with memory_store.write() as connection:
        records.withdraw(connection, wrong, "ann", plant.now_ms)
    assert outline(plant) == [([1, 2, 3], "running")]


@pytest.mark.parametrize("kinds", [("service", "failure"), ("failure", "service")])
def test_one_event_recorded_twice_ends_one_life(memory_store, kinds):
    plant = Plant(memory_store)
    plant.read([1, 2, 3])
    plant.end(kinds[0], by_node=True)
    plant.read([0], step_ms=HOUR_MS // 3)
    plant.end(kinds[1])
    plant.read([1])
    assert outline(plant) == [([1, 2, 3], "failed"), ([1], "running")]


def test_readings_during_the_job_belong_to_no_life(memory_store):
    plant = Plant(memory_store)
    plant.read([1, 2, 3, 99, -5])
    plant.end(duration_s=2 * 3600)
    assert outline(plant) == [([1, 2, 3], "serviced")]


def test_a_failure_that_nobody_saw_coming_is_only_a_survival(memory_store):
    plant = Plant(memory_store)
    plant.read([1, 2, 3])
    plant.now_ms += 50 * HOUR_MS
    plant.end("failure")
    assert outline(plant) == [([1, 2, 3], "serviced")]


def test_a_service_recorded_late_leaves_the_new_parts_readings_out(memory_store):
    plant = Plant(memory_store)
    plant.read([*np.linspace(0, 8, 30), 0.1, -0.1, 0.2, 0.1])
    plant.end()
    [life] = lives_of(plant)
    assert (life.values[-1, 0], life.end_age) == (8, 29 * 3600)


def test_age_stands_still_while_idle_and_a_gap_counts_at_the_usual_duty(memory_store):
    plant = Plant(
        memory_store, with_channels("current", running={"channel": "current", "above": 1})
    )
    plant.end()
    start_ms = plant.now_ms
    plant.read([5, 5, 0, 0, 5, 0], channel="current")
    plant.read([1, 2, 0, 0, 3, 0], start_ms=start_ms)
    start_ms = plant.now_ms
    plant.read([5], channel="current", step_ms=100 * HOUR_MS)
    plant.read([4], start_ms=start_ms, step_ms=100 * HOUR_MS)
    [life] = lives_of(plant)
    assert life.values[:, 0].tolist() == [1, 2, 3, 4]
    assert (life.ages / 3600).tolist() == [1, 2, 3, 53]


def test_inputs_and_conditions_are_lined_up_with_the_channel(memory_store):
    plant = Plant(memory_store, with_channels("heat", "speed", inputs=["heat"], regime=["speed"]))
    start_ms = plant.now_ms
    plant.read([20, 21, 22, 23, 24, 25, 26, 27], channel="heat", start_ms=start_ms + 900)
    plant.read([700, 900], channel="speed", start_ms=start_ms)
    plant.read([1, 2, 3, 4, 5, 6, 7, 8], start_ms=start_ms)
    [life] = lives_of(plant)
    assert (life.values[:, 1] - life.values[:, 0]).tolist() == [19] * 8
    assert life.regimes[:2, 0].tolist() == [700, 900]
    assert np.isnan(life.regimes[-1, 0])


def test_what_a_faulty_sensor_read_is_left_out(store):
    tables = site_tables()
    tables["nodes"]["pump-1"]["channels"]["vibration"]["plausible"] = [-1, 20]
    plant = Plant(store, tables)
    start_ms, channel_id = plant.now_ms, plant.ids["pump-1", "vibration"]
    plant.read([1, 500, 2, 9, 9, 3])
    changes = [(4, "fault", "stuck"), (6, "ok", None)]
    with store.write() as connection:
        rows = [(channel_id, start_ms + hour * HOUR_MS, *what, None, 1) for hour, *what in changes]
        readings.add_changes(connection, rows)
    assert outline(plant) == [([1, 2, 3], "running")]


def test_a_long_life_is_thinned_but_keeps_its_last_reading(memory_store):
    plant = Plant(memory_store)
    plant.read(np.arange(1, 20_001) / 2000)
    [life] = lives_of(plant)
    assert 500 < len(life.ages) < 650
    assert (life.ages[0], life.values[-1, 0]) == (0, 10)
    assert len(set(np.diff(life.ages[1:-1]))) == 1


def test_only_the_newest_lives_are_read_and_each_is_whole(store, monkeypatch):
    monkeypatch.setattr(module, "MAX_ENDED_LIVES", 3)
    plant = Plant(store)
    for number, node in enumerate(["pump-2", "pump-2", *["pump-1"] * 5], 1):
        plant.read([number] * 3, node)
        plant.end(node=node)
    plant.read([8], "pump-2")
    ended = [([number] * 3, "serviced") for number in (5, 6, 7)]
    assert outline(plant) == [*ended, ([8], "running")]
