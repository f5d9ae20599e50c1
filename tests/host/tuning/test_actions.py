"""Changes by people, and the sets that follow."""

import pytest

from guardband.downlink import outbox
from guardband.errors import UserError
from guardband.tuning import actions, views
from guardband.tuning.actions import Edit
from tests.support.plant import HOUR_MS, Plant, site_tables


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (Edit([10.5]), "outside the main limit"),
        (Edit([-1]), "above nominal"),
        (Edit([0]), "above nominal"),
        (Edit([float("nan")]), "above nominal"),
        (Edit([4, 5]), "one limit for each side"),
        (Edit(vote=(3, 2)), "impossible"),
        (Edit(smooth=0), "impossible"),
        (Edit(max_age_s=1e12), "34 years"),
        (Edit(), "say what to set"),
    ],
)
def test_an_impossible_tolerance_is_refused_and_changes_nothing(memory_store, edit, words):
    plant = Plant(memory_store)
    with pytest.raises(UserError, match=words):
        actions.override(plant.site, memory_store, "bearing", edit, plant.by)
    assert (plant.desired()["version"], len(views.history(plant.site, memory_store))) == (1, 1)


def test_each_rollback_is_a_new_version_and_goes_further_back(store):
    plant = Plant(store)
    first = plant.set_limit(5)
    plant.set_limit(6)
    for version, limit in ((4, 5), (5, 7)):
        actions.roll_back(plant.site, store, "bearing", plant.by)
        assert (plant.desired()["version"], plant.limit()) == (version, limit)
    with pytest.raises(UserError, match="no earlier"):
        actions.roll_back(plant.site, store, "bearing", plant.by)
    actions.roll_back(plant.site, store, "bearing", plant.by, to=first.id)
    assert plant.limit() == 5


def test_a_rollback_never_brings_an_old_main_limit_back(memory_store):
    plant = Plant(memory_store)
    plant.edit(site_tables(main_limit=8))
    actions.roll_back(plant.site, memory_store, "bearing", plant.by)
    assert plant.tolerance()["high"] == {"main": 8, "preventive": 7}
    plant.edit(site_tables(main_limit=6))
    with pytest.raises(UserError, match="outside the main limit"):
        actions.roll_back(plant.site, memory_store, "bearing", plant.by, to=1)


@pytest.mark.parametrize("undo", [actions.release, actions.roll_back])
def test_a_channel_is_held_apart_from_its_class_until_released(memory_store, undo):
    plant = Plant(memory_store)
    plant.set_limit(3, "pump-2/vibration")
    plant.set_limit(6)
    assert (plant.limit(), plant.limit("pump-2"), plant.desired("pump-2")["version"]) == (6, 3, 2)
    undo(plant.site, memory_store, "pump-2/vibration", plant.by)
    plant.set_limit(5)
    assert plant.limit("pump-2") == 5


def test_nodes_confirm_or_refuse_and_limits_count_from_their_confirmation(store):
    plant = Plant(store)
    start_ms = plant.now_ms
    plant.report(version=1)
    plant.set_limit(5)
    plant.report("pump-2", version=1, refused_version=2, refused_reason="no such channel")

    def states():
        return [node.state for node in views.class_view(plant.site, store, "bearing").nodes]

    assert states() == ["pending", "refused"]
    plant.now_ms += HOUR_MS
    plant.report(version=2)
    assert states() == ["confirmed", "refused"]
    periods = views.limits_over_time(store, plant.site.places["pump-1", "vibration"])
    limits = [(p.since_ms - start_ms, p.tolerance.high.preventive) for p in periods]
    assert limits == [(0, 7), (HOUR_MS, 5)]


def test_a_restored_host_issues_a_version_above_its_nodes(store):
    plant = Plant(store)
    plant.tune()
    plant.report(version=41)
    plant.tune()
    assert [plant.desired(node)["version"] for node in plant.site.nodes] == [42, 1]
    assert plant.limit() == 7
    outbox.skip_versions(store, plant.now_ms)
    plant.tune()
    assert [plant.desired(node)["version"] for node in plant.site.nodes] == [1042, 1001]


def test_a_node_on_the_last_possible_version_stops_no_other(memory_store):
    plant = Plant(memory_store)
    plant.report(version=2**30 - 1)
    plant.set_limit(5)
    assert plant.limit("pump-2") == 5
