"""A database file that was copied back, with a real node that has moved on since."""

import shutil

import pytest

from guardband.domain.user_text import By
from guardband.store import Store
from guardband.transport import Message
from guardband.tuning import actions, views
from guardband_protocol import topics
from tests.support.messages import LocalHost
from tests.support.node_rig import Rig
from tests.support.plant import Plant, site_tables

TABLES = site_tables() | {"nodes": {"pump": {"channels": {"x": {"class": "bearing"}}}}}


def set_limit(plant, limit):
    by = By("ann", plant.now_ms)
    actions.override(plant.site, plant.store, "bearing", actions.Edit([limit]), by)


def connect(plant, node):
    """Returns how the host then sees the node's set."""
    host = LocalHost(plant.store, plant.site)
    host.exchange([], plant.now_ms)  # published before the node connects, and so lost
    node.connected()
    while sent := node.next_message(0):
        message = Message(topics.up("pump", sent[0]), sent[1])
        for topic, payload, _ in host.exchange([message], plant.now_ms):
            node.receive(topic.rpartition("/")[2], payload, 0)
    [delivery] = views.class_view(plant.site, plant.store, "bearing").nodes
    return delivery.state, delivery.running


@pytest.mark.parametrize("reboots", [False, True])
@pytest.mark.parametrize(("limit", "at_first", "version"), [(4, "pending", 3), (6, "confirmed", 2)])
def test_a_number_that_was_issued_twice_is_recognised_by_its_digest(
    tmp_path, reboots, limit, at_first, version
):
    database, copy, rig = tmp_path / "guardband.db", tmp_path / "copy.db", Rig()
    with Store.open(database) as store:
        Plant(store, TABLES)
    shutil.copy(database, copy)
    with Store.open(database) as store:
        plant = Plant(store, TABLES)
        set_limit(plant, 6)
        assert connect(plant, rig.node) == ("confirmed", 2)
    if reboots:
        rig.reboot()
    with Store.open(copy) as store:
        plant = Plant(store, TABLES)
        set_limit(plant, limit)
        plant.tune()
        assert connect(plant, rig.node) == (at_first, 2)
        plant.tune()
        assert connect(plant, rig.node) == ("confirmed", version)
    assert rig.node.tolerances.pushed["x"]["high"]["preventive"] == limit


def test_the_digest_is_kept_on_each_kind_of_database(store):
    plant, rig = Plant(store, TABLES), Rig()
    assert connect(plant, rig.node) == ("confirmed", 1)
    plant.report("pump", digest="00000000")
    plant.tune()
    assert connect(plant, rig.node) == ("confirmed", 2)
