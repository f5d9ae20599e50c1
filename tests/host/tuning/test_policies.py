"""Policy files and waveform templates, applied to a live class."""

import numpy as np
import pytest

from guardband.errors import UserError
from guardband.learning import Goal, Policy
from guardband.tuning import policies, views
from tests.support.plant import Plant, site_tables


def policy_with(tolerance, **goal):
    counts = {"lives": 5, "failures": 5, "services": 0, "readings": 50}
    goal = Goal(1, 10, **{"channels": ("RMS", "Oil Temp"), "high_main": 12, "period": 60} | goal)
    return Policy(tolerance=tolerance, strategy="limit", explanation=[], goal=goal, evidence=counts)


@pytest.mark.parametrize(("smooth", "cautions"), [(1, 0), (4, 1)])
def test_smoothing_learned_in_times_without_a_unit_gets_a_caution(memory_store, smooth, cautions):
    plant = Plant(memory_store, site_tables(count=1))
    tolerance = {"nominal": 0, "high": {"main": 10, "preventive": 9}, "smooth": smooth}
    policy = policy_with(tolerance, high_main=10, time_unit_is_known=False)
    change = policies.apply_policy(plant.site, memory_store, "bearing", policy, plant.by)
    assert ["no unit" in each for each in change.evidence["cautions"]] == [True] * cautions


def test_a_policy_gets_the_sites_main_limit_and_names(memory_store):
    tables = site_tables(count=1, inputs=["oil-temp"])
    tables["nodes"]["pump-1"]["channels"]["oil-temp"] = {}
    plant = Plant(memory_store, tables)
    index = {"inputs": ["RMS", "Oil Temp"], "weights": [1, 2], "levels": [[0, 40]]}
    policy = policy_with({"nominal": 0, "high": {"main": 12, "preventive": 9}, "index": index})
    change = policies.apply_policy(plant.site, memory_store, "bearing", policy, plant.by)
    assert plant.tolerance()["high"] == {"main": 10, "preventive": 9}
    assert plant.tolerance()["index"]["inputs"] == ["vibration", "oil-temp"]
    assert len(change.evidence["cautions"]) == 2

    plant.edit(site_tables(count=1))
    assert plant.tolerance() == plant.site.classes["bearing"].start_tolerance().to_wire()
    with pytest.raises(UserError, match="reads Oil Temp"):
        policies.apply_policy(plant.site, memory_store, "bearing", policy, plant.by)


@pytest.mark.parametrize(
    ("policy", "words"),
    [
        (policy_with({"nominal": 0, "high": {"preventive": 11}}), "outside the main limit"),
        (policy_with({"nominal": 5, "low": {"preventive": 1}}), "wrong side"),
        (policy_with({"nominal": 0, "max_age_s": 9}, time_unit_is_known=False), "--time-unit"),
    ],
)
def test_a_policy_that_does_not_suit_the_class_is_refused(memory_store, policy, words):
    plant = Plant(memory_store)
    with pytest.raises(UserError, match=words):
        policies.apply_policy(plant.site, memory_store, "bearing", policy, plant.by)


def test_a_template_is_pushed_kept_and_restarts_the_evidence(memory_store):
    tables = site_tables(count=1, main_limit=None, direction="falling", nominal=1)
    sensor = {"type": "adxl345", "sda": 21, "scl": 22, "window": 256}
    tables["nodes"]["pump-1"]["channels"]["vibration"]["sensor"] = sensor
    plant = Plant(memory_store, tables)
    waves = plant.random.normal(0, 1, 8192), plant.random.normal(0, 2, 8192)
    with pytest.raises(UserError, match='feature = "histogram"'):
        policies.apply_template(plant.site, memory_store, "bearing", *waves, plant.by)

    sensor["feature"] = "histogram"
    plant.edit(tables)
    plant.read(np.linspace(1, 0, 20))
    plant.end("failure")
    plant.now_ms += 1
    change = policies.apply_template(plant.site, memory_store, "bearing", *waves, plant.by)
    sent = plant.tolerance()
    assert change.evidence["faulty_mean"] < sent["low"]["preventive"] < sent["nominal"]
    assert (len(sent["template"]["signs"]), change.evidence["held_out_windows"]) == (10, 32)
    plant.read([0.5, 0.4, 0.5])
    plant.tune()
    policy = views.class_view(plant.site, memory_store, "bearing").policy
    assert (policy.evidence.readings, policy.tolerance["template"]) == (3, sent["template"])

    tables["classes"]["bearing"] |= {"latch": True, "start_vote": [2, 3]}
    plant.edit(tables)
    assert plant.tolerance()["template"] == sent["template"]
