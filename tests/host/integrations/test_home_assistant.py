import json
import re
from contextlib import contextmanager
from functools import cache

import pytest
from hypothesis import given
from hypothesis import strategies as st
from jinja2 import StrictUndefined, Template

from guardband.config import build_site
from guardband.daemon.runner import Daemon
from guardband.integrations.home_assistant import HomeAssistant, discovery_messages
from tests.support.brokers import BROKERS, Client, Mosquitto, broker_table
from tests.support.dashboard import PumpPlant, pump_site
from tests.support.messages import report
from tests.support.waiting import until

FILTERS = ("homeassistant/device/+/config", "guardband/host.state/+")
VERDICT = "sensor.pump_vibration_verdict"


def entity_states(client):
    """Each entity's state, by Home Assistant's rules, from what the client has received.

    An entity receives only the states after its discovery, and leaving it out does not remove it.
    """
    entities, states = {}, {}
    for topic, payload, _ in list(client.received):
        document = json.loads(payload or "{}")
        if not topic.endswith("/config"):
            states |= {key: document for key, e in entities.items() if e["state_topic"] == topic}
        elif not payload:
            entities = {key: entity for key, entity in entities.items() if key[0] != topic}
        for key, entity in document.get("components", {}).items():
            if len(entity) == 1:
                entities.pop((topic, key), None)
            else:
                assert document["availability_topic"] == document["state_topic"]
                entities[topic, key] = entity | {"state_topic": document["state_topic"]}
    return {e["default_entity_id"]: state_of(e, states.get(key)) for key, e in entities.items()}


@cache
def compiled(template):
    return Template(template, undefined=StrictUndefined)


def state_of(entity, document):
    def render(option):
        return compiled(entity[option]).render(value_json=document)

    if document is None or render("availability_template") != "online":
        return "unavailable"
    return render("value_template")


@contextmanager
def running(site, refresh_s=0.1):
    plant, task = PumpPlant(site), HomeAssistant()
    task.period_s, task.settle_s, task.refresh_s = 0.02, 0.05, refresh_s
    with Daemon(site, tasks=[task], clock=lambda: plant.now_ms) as plant.daemon:
        plant.use(plant.daemon.store)
        yield plant.start()


@pytest.fixture(params=BROKERS)
def broker(request, tmp_path):
    with broker_table(request.param, tmp_path) as table:
        yield table


def test_a_node_is_a_device_that_is_never_a_stale_ok(tmp_path, broker):
    site = pump_site(tmp_path, broker=broker, home_assistant={})
    with running(site) as plant, Client(broker["port"], *FILTERS) as client:
        plant.report(value=5.5, vibration="preventive")
        until(lambda: entity_states(client).get(VERDICT) == "preventive")
        assert {
            k: v for k, v in entity_states(client).items() if re.search("pump_(vib|conn)", k)
        } == {
            "binary_sensor.pump_connected": "True",
            "sensor.pump_vibration": "5.5",
            VERDICT: "preventive",
            "sensor.pump_vibration_preventive_limit": "5.0",
            "sensor.pump_vibration_main_limit": "7.0",
        }
        plant.wait(600)
        until(lambda: set(entity_states(client).values()) == {"unavailable", "False"})
        plant.report(vibration="ok")
        until(lambda: entity_states(client)[VERDICT] == "ok")


def test_its_birth_message_brings_discovery_and_then_state(tmp_path, broker):
    site = pump_site(tmp_path, broker=broker, home_assistant={})
    with running(site, refresh_s=3600), Client(broker["port"], *FILTERS) as client:
        client.publish("homeassistant/status", b"online")
        until(lambda: entity_states(client).get(VERDICT) == "ok")
        client.publish("homeassistant/status", b"offline")
        client.received.clear()  # it restarts, and has only what is sent from now on
        client.publish("homeassistant/status", b"online")
        until(lambda: entity_states(client).get(VERDICT) == "ok")


def test_a_report_is_passed_on_without_waiting_for_the_next_round(tmp_path, broker):
    site = pump_site(tmp_path, broker=broker, home_assistant={})
    with running(site, refresh_s=3600), Client(broker["port"], *FILTERS) as client:
        client.publish("homeassistant/status", b"online")
        until(lambda: entity_states(client).get(VERDICT) == "ok")
        for seq in (5, 6):
            client.publish(*report(seq))
            until(lambda seq=seq: entity_states(client)["sensor.pump_vibration"] == f"{seq}.0")


def test_stopping_makes_all_unavailable_and_leaves_no_retained_state(tmp_path):
    with Mosquitto(tmp_path) as broker, Client(broker.port, *FILTERS) as client:
        with running(pump_site(tmp_path, broker=broker.table, home_assistant={})):
            until(lambda: entity_states(client).get(VERDICT) == "ok")
        until(lambda: set(entity_states(client).values()) == {"unavailable"})
        with Client(broker.port, *FILTERS, "end") as late:
            late.publish("end", b"{}")
            late.wait_for("end")
            assert [each.topic.split("/")[-1] for each in late.received] == ["config"] * 2 + ["end"]


def test_discovery_is_repeated_after_the_broker_restarts(tmp_path):
    with (
        Mosquitto(tmp_path) as broker,
        running(pump_site(tmp_path, broker=broker.table, home_assistant={})),
    ):
        with Client(broker.port, *FILTERS) as client:
            until(lambda: entity_states(client).get(VERDICT) == "ok")
        broker.kill()
        with Client(broker.start().port, *FILTERS) as client:
            until(lambda: entity_states(client).get(VERDICT) == "ok")


def test_what_left_the_site_while_the_daemon_was_away_is_removed(tmp_path):
    smaller = {"nodes": {"pump": {"channels": {"heat": {}}}}, "assets": {}}
    left = {"binary_sensor.pump_connected", "sensor.pump_heat", "sensor.pump_heat_verdict"}
    with Mosquitto(tmp_path) as broker, Client(broker.port, *FILTERS) as client:
        tables = {"broker": broker.table, "home_assistant": {}}
        with running(pump_site(tmp_path, **tables)):
            until(lambda: len(entity_states(client)) == 18)
        with running(pump_site(tmp_path, **tables, **smaller)) as plant:
            until(lambda: set(entity_states(client)) == left)
            plant.daemon.site = pump_site(tmp_path, broker=broker.table, **smaller)
            until(lambda: entity_states(client) == {})


def entities_of(names, root="guardband"):
    nodes = {node: {"channels": {name: {} for name in names}} for node in ("a-b", "a_b", "A-b")}
    site = build_site({"nodes": nodes, "broker": {"topic_root": root}, "home_assistant": {}})
    found = []
    for node in nodes:
        topic, payload, retain = discovery_messages(site, node, [])[-1]
        assert retain and re.fullmatch(r"homeassistant/device/[a-zA-Z0-9_-]+/config", topic)
        found += json.loads(payload)["components"].values()
    return found


@given(st.sets(st.text("aA _-/+#{}'\"é温", min_size=1, max_size=4), min_size=1, max_size=5))
def test_ids_are_distinct_and_valid_whatever_the_names(names):
    entities = entities_of(names) + entities_of(names, root="other/site")
    assert len({entity["unique_id"] for entity in entities}) == 6 * (1 + 2 * len(names))
    for entity in entities:
        assert "object_id" not in entity  # Home Assistant 2026.4 dropped it
        assert re.fullmatch(r"\w+\.[a-z0-9]+(_[a-z0-9]+)*", entity["default_entity_id"])
        assert re.fullmatch(r"\{\{ value_json.get\('\w+'\) \}\}", entity["value_template"])
        assert entity["expire_after"] >= 3 * HomeAssistant.refresh_s


def test_an_id_never_changes():
    for names in (["heat"], ["a", "heat"]):
        ids = {entity["name"]: entity["unique_id"] for entity in entities_of(names)}
        assert ids["heat"] == "guardband_09f863c778b0_value_79d43ee5734f"
