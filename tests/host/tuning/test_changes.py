"""Changes by people and by the site file, and the sets that follow."""

import numpy as np
import pytest

from guardband.domain.user_text import By
from guardband.downlink import outbox
from guardband.errors import UserError
from guardband.learning import Goal, Policy
from guardband.tuning import actions, views
from guardband.tuning.actions import Edit
from tests.support.plant import HOUR_MS, Plant, site_tables


def by(plant):
    return By("ann", plant.now_ms)


def set_limit(plant, limit, target="bearing", **more):
    return actions.override(plant.site, plant.store, target, Edit([limit], **more), by(plant))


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
def test_an_impossible_tolerance_is_refused_and_changes_nothing(memory, edit, words):
    plant = Plant(memory)
    with pytest.raises(UserError, match=words):
        actions.override(plant.site, memory, "bearing", edit, by(plant))
    assert (plant.desired()["version"], len(views.history(plant.site, memory))) == (1, 1)


def test_each_rollback_is_a_new_version_and_goes_further_back(store):
    plant = Plant(store)
    first = set_limit(plant, 5)
    set_limit(plant, 6)
    for version, limit in ((4, 5), (5, 7)):
        actions.roll_back(plant.site, store, "bearing", by(plant))
        assert (plant.desired()["version"], plant.limit()) == (version, limit)
    with pytest.raises(UserError, match="no earlier"):
        actions.roll_back(plant.site, store, "bearing", by(plant))
    actions.roll_back(plant.site, store, "bearing", by(plant), to=first.id)
    assert plant.limit() == 5


def test_a_rollback_never_brings_an_old_main_limit_back(memory):
    plant = Plant(memory)
    plant.edit(site_tables(main_limit=8))
    actions.roll_back(plant.site, memory, "bearing", by(plant))
    assert plant.tolerance()["high"] == {"main": 8, "preventive": 7}
    plant.edit(site_tables(main_limit=6))
    with pytest.raises(UserError, match="outside the main limit"):
        actions.roll_back(plant.site, memory, "bearing", by(plant), to=1)


@pytest.mark.parametrize("undo", [actions.release, actions.roll_back])
def test_a_channel_is_held_apart_from_its_class_until_let_go(memory, undo):
    plant = Plant(memory)
    set_limit(plant, 3, "pump-2/vibration")
    set_limit(plant, 6)
    assert (plant.limit(), plant.limit("pump-2"), plant.desired("pump-2")["version"]) == (6, 3, 2)
    undo(plant.site, memory, "pump-2/vibration", by(plant))
    set_limit(plant, 5)
    assert plant.limit("pump-2") == 5


@pytest.mark.parametrize(
    ("edit", "limit"),
    [
        ({"main_limit": 5}, 4),  # keeps its share
        ({"main_limit": 20}, 8),  # stays
        ({"nominal": 1}, 8),
        ({"nominal": 9}, 9.7),  # on the wrong side now, so it starts again
        ({"start_limit": 2}, 2),
        ({"latch": True}, 8),
        ({"main_limit": None, "direction": "rising"}, 8),
    ],
)
def test_an_edit_of_the_site_file_carries_the_limit_over_safely(memory, edit, limit):
    plant = Plant(memory)
    set_limit(plant, 8)
    plant.edit(site_tables(**edit))
    wear_class, tolerance = plant.site.classes["bearing"], plant.tolerance()
    assert tolerance["high"]["preventive"] == limit
    assert tolerance["high"].get("main") == wear_class.main_limits.get("high")
    assert (tolerance["nominal"], tolerance["latch"]) == (wear_class.nominal, wear_class.latch)
    assert views.history(plant.site, memory)[0].author == "site file"


def test_a_new_main_limit_reaches_held_channels_and_a_new_direction_starts_again(memory):
    plant = Plant(memory)
    set_limit(plant, 9, "pump-2/vibration")
    plant.edit(site_tables(main_limit=5))
    assert plant.tolerance("pump-2")["high"] == {"main": 5, "preventive": 4.5}
    plant.edit(site_tables(main_limit=-10))
    assert plant.tolerance("pump-2") == plant.site.classes["bearing"].start_tolerance()


def test_a_new_node_gets_what_its_class_has_and_the_others_nothing_new(memory):
    plant = Plant(memory)
    set_limit(plant, 5)
    plant.edit(site_tables(count=3, failure_cost=99))
    assert [plant.desired(node)["version"] for node in plant.site.nodes] == [2, 2, 1]
    assert plant.limit("pump-3") == 5


def test_a_set_too_large_for_a_node_is_refused(memory):
    tables = site_tables(count=1)
    tables["nodes"]["pump-1"]["channels"] = {f"{n:0128}": {"class": "bearing"} for n in range(64)}
    with pytest.raises(UserError, match="fewer channels"):
        Plant(memory, tables)


def test_nodes_confirm_or_refuse_and_limits_count_from_their_confirmation(store):
    plant = Plant(store)
    start_ms = plant.now_ms
    plant.report(version=1)
    set_limit(plant, 5)
    plant.report("pump-2", version=1, refused_version=2, refused_reason="no such channel")

    def states():
        return [node.state for node in views.class_view(plant.site, store, "bearing").nodes]

    assert states() == ["pending", "refused"]
    plant.now_ms += HOUR_MS
    plant.report(version=2)
    assert states() == ["confirmed", "refused"]
    periods = views.limits_over_time(store, plant.site.places["pump-1", "vibration"])
    limits = [(p.since_ms - start_ms, p.tolerance["high"]["preventive"]) for p in periods]
    assert limits == [(0, 7), (HOUR_MS, 5)]


def test_a_restored_host_outbids_a_node_on_a_newer_version(store):
    plant = Plant(store)
    plant.tune()
    plant.report(version=41)
    plant.tune()
    assert [plant.desired(node)["version"] for node in plant.site.nodes] == [42, 1]
    assert plant.limit() == 7
    outbox.skip_versions(store, plant.now_ms)
    plant.tune()
    assert [plant.desired(node)["version"] for node in plant.site.nodes] == [1042, 1001]


def test_a_node_on_the_last_possible_version_stops_no_other(memory):
    plant = Plant(memory)
    plant.report(version=2**30 - 1)
    set_limit(plant, 5)
    assert plant.limit("pump-2") == 5


def policy_with(tolerance, **goal):
    counts = {"lives": 5, "failures": 5, "services": 0, "readings": 50}
    goal = Goal(1, 10, **{"channels": ("RMS", "Oil Temp"), "high_main": 12, "period": 60} | goal)
    return Policy(tolerance=tolerance, strategy="limit", explanation=[], goal=goal, evidence=counts)


@pytest.mark.parametrize(("smooth", "cautions"), [(1, 0), (4, 1)])
def test_smoothing_learned_in_times_without_a_unit_gets_a_caution(memory, smooth, cautions):
    plant = Plant(memory, site_tables(count=1))
    tolerance = {"nominal": 0, "high": {"main": 10, "preventive": 9}, "smooth": smooth}
    policy = policy_with(tolerance, high_main=10, time_unit_is_known=False)
    change = actions.put_policy(plant.site, memory, "bearing", policy, by(plant))
    assert ["no unit" in each for each in change.evidence["cautions"]] == [True] * cautions


def test_a_policy_gets_the_sites_main_limit_and_names(memory):
    tables = site_tables(count=1, inputs=["oil-temp"])
    tables["nodes"]["pump-1"]["channels"]["oil-temp"] = {}
    plant = Plant(memory, tables)
    index = {"inputs": ["RMS", "Oil Temp"], "weights": [1, 2], "levels": [[0, 40]]}
    policy = policy_with({"nominal": 0, "high": {"main": 12, "preventive": 9}, "index": index})
    change = actions.put_policy(plant.site, memory, "bearing", policy, by(plant))
    assert plant.tolerance()["high"] == {"main": 10, "preventive": 9}
    assert plant.tolerance()["index"]["inputs"] == ["vibration", "oil-temp"]
    assert len(change.evidence["cautions"]) == 2

    plant.edit(site_tables(count=1))
    assert plant.tolerance() == plant.site.classes["bearing"].start_tolerance()
    with pytest.raises(UserError, match="reads Oil Temp"):
        actions.put_policy(plant.site, memory, "bearing", policy, by(plant))


@pytest.mark.parametrize(
    ("policy", "words"),
    [
        (policy_with({"nominal": 0, "high": {"preventive": 11}}), "outside the main limit"),
        (policy_with({"nominal": 5, "low": {"preventive": 1}}), "wrong side"),
        (policy_with({"nominal": 0, "max_age_s": 9}, time_unit_is_known=False), "--time-unit"),
    ],
)
def test_a_policy_that_does_not_suit_the_class_is_refused(memory, policy, words):
    plant = Plant(memory)
    with pytest.raises(UserError, match=words):
        actions.put_policy(plant.site, memory, "bearing", policy, by(plant))


def test_a_template_is_pushed_kept_and_restarts_the_evidence(memory):
    tables = site_tables(count=1, main_limit=None, direction="falling", nominal=1)
    sensor = {"type": "adxl345", "sda": 21, "scl": 22, "window": 256}
    tables["nodes"]["pump-1"]["channels"]["vibration"]["sensor"] = sensor
    plant = Plant(memory, tables)
    waves = plant.random.normal(0, 1, 8192), plant.random.normal(0, 2, 8192)
    with pytest.raises(UserError, match='feature = "histogram"'):
        actions.put_template(plant.site, memory, "bearing", *waves, by(plant))

    sensor["feature"] = "histogram"
    plant.edit(tables)
    plant.read(np.linspace(1, 0, 20))
    plant.end("failure")
    plant.now_ms += 1
    change = actions.put_template(plant.site, memory, "bearing", *waves, by(plant))
    sent = plant.tolerance()
    assert change.evidence["faulty_mean"] < sent["low"]["preventive"] < sent["nominal"]
    assert (len(sent["template"]["signs"]), change.evidence["held_out_windows"]) == (10, 32)
    plant.read([0.5, 0.4, 0.5])
    plant.tune()
    policy = views.class_view(plant.site, memory, "bearing").policy
    assert (policy.evidence.readings, policy.tolerance["template"]) == (3, sent["template"])

    tables["classes"]["bearing"] |= {"latch": True, "start_vote": [2, 3]}
    plant.edit(tables)
    assert plant.tolerance()["template"] == sent["template"]
