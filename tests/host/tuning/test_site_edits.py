"""What an edit of the site file does to the tolerances in force."""

import pytest

from guardband.errors import UserError
from guardband.tuning import views
from tests.support.plant import Plant, site_tables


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
def test_an_edit_of_the_site_file_carries_the_limit_over_safely(memory_store, edit, limit):
    plant = Plant(memory_store)
    plant.set_limit(8)
    plant.edit(site_tables(**edit))
    wear_class, tolerance = plant.site.classes["bearing"], plant.tolerance()
    assert tolerance["high"]["preventive"] == limit
    assert tolerance["high"].get("main") == wear_class.main_limits.get("high")
    assert (tolerance["nominal"], tolerance["latch"]) == (wear_class.nominal, wear_class.latch)
    assert views.history(plant.site, memory_store)[0].author == "site file"


def test_a_new_main_limit_reaches_held_channels_and_a_new_direction_starts_again(memory_store):
    plant = Plant(memory_store)
    plant.set_limit(9, "pump-2/vibration")
    plant.edit(site_tables(main_limit=5))
    assert plant.tolerance("pump-2")["high"] == {"main": 5, "preventive": 4.5}
    plant.edit(site_tables(main_limit=-10))
    assert plant.tolerance("pump-2") == plant.site.classes["bearing"].start_tolerance().to_wire()


def test_a_new_node_gets_what_its_class_has_and_the_others_nothing_new(memory_store):
    plant = Plant(memory_store)
    plant.set_limit(5)
    plant.edit(site_tables(count=3, failure_cost=99))
    assert [plant.desired(node)["version"] for node in plant.site.nodes] == [2, 2, 1]
    assert plant.limit("pump-3") == 5


def test_a_set_too_large_for_a_node_is_refused(memory_store):
    tables = site_tables(count=1)
    tables["nodes"]["pump-1"]["channels"] = {f"{n:0128}": {"class": "bearing"} for n in range(64)}
    with pytest.raises(UserError, match="fewer channels"):
        Plant(memory_store, tables)
