"""The same refusals on the embedded broker and on Mosquitto with the generated configuration."""

import json
from contextlib import closing

import pytest

from guardband.daemon import broker_login
from guardband.daemon.runner import Daemon
from guardband.integrations.home_assistant import HomeAssistant
from guardband.security.rules import HOME_ASSISTANT, HOST
from guardband.store import counters, downlink
from tests.support.brokers import BROKERS
from tests.support.messages import TOLERANCES, acked, counted, report, state, stored, up
from tests.support.raw_mqtt import RawClient, connect_packet
from tests.support.secured_site import SecuredSite
from tests.support.waiting import until

DESIRED = "guardband/pump/down/desired"


@pytest.fixture(params=BROKERS)
def plant(request, cli, tmp_path):
    with SecuredSite(cli, tmp_path, request.param, home_assistant={}) as plant:
        plant.daemon = plant.serve(HomeAssistant())
        yield plant


def joined(plant, node, **options):
    line = plant.connect(node, **options)
    assert line.is_accepted and line.subscribe(f"guardband/{node}/down/+")
    return line


def deliver(line, node, seq):
    """Whatever the broker passed to the daemon before this has been stored too."""
    line.received.clear()
    line.publish(*report(seq, node=node))
    line.wait_for(f"guardband/{node}/down/ack")
    assert acked(line.received, node) == [seq]


def test_only_a_right_login_gets_in(plant):
    pump = joined(plant, "pump")
    for user, password in [
        (None, None),
        ("pump", "guess"),
        ("pump", plant.password("fan")),
        ("stranger", "guess"),
        (HOST, plant.password("pump")),
    ]:
        assert not plant.connect(user, password, client_id="pump").is_accepted
    with closing(RawClient(plant.site.broker.port)) as without_tls:
        assert without_tls.ask(connect_packet("pump", plant.password("pump"))) != b"\x20\2\0\0"
    deliver(pump, "pump", 0)
    if not plant.mosquitto:
        wanted = {("pump", counters.BROKER_REFUSALS): 2, ("", counters.BROKER_REFUSALS): 4}
        until(lambda: counted(plant.daemon.store) == wanted)


def test_a_node_writes_only_its_own_reports_and_only_the_host_writes_tolerances(plant):
    pump, fan = joined(plant, "pump"), joined(plant, "fan")
    forged = json.dumps({"v": 1, "version": 9, "channels": TOLERANCES}).encode()
    for retain in (False, True):
        fan.publish(*report(0, node="pump", retain=retain))
        fan.publish(*up("presence", "pump", online=True, retain=retain))
        for topic in (DESIRED, "guardband/fan/down/desired", "guardband/fan/up/other"):
            fan.publish(topic, forged, retain)
    assert fan.answers_a_ping() and pump.answers_a_ping()
    assert fan.received == pump.received == joined(plant, "pump").received == []
    deliver(fan, "fan", 0)
    store = plant.daemon.store
    assert stored(store, "pump") == [] and not state(store, "pump").online
    assert ("fan", counters.REFUSED) not in counted(store)


def test_a_node_reads_only_its_own_downlink_and_erases_no_others(plant):
    pump, fan = joined(plant, "pump"), joined(plant, "fan")
    wanted = ("#", "guardband/+/down/+", DESIRED, "guardband/+/up/+", "$SYS/#", "+/+/+/+")
    for topic_filter in wanted:
        fan.subscribe(topic_filter)
    with plant.daemon.store.write() as connection:
        downlink.set_desired(connection, {"pump": {"version": 1, "channels": TOLERANCES}})
    pump.wait_for(DESIRED)
    deliver(pump, "pump", 0)
    for topic_filter in wanted:  # now for what is retained
        fan.subscribe(topic_filter)
    assert fan.received == []
    fan.publish(DESIRED, b"", retain=True)
    assert json.loads(joined(plant, "pump").wait_for(DESIRED).payload)["version"] == 1


def test_last_wills_obey_the_rules(plant):
    store, gone = plant.daemon.store, up("presence", "pump", online=False)
    pump = joined(plant, "pump", will=gone)
    pump.publish(*up("presence", "pump", online=True, retain=True))
    until(lambda: state(store).online)
    for will in (gone, (DESIRED, b"{}")):
        plant.connect("fan", will=will).close()
    deliver(joined(plant, "fan"), "fan", 0)
    assert state(store).online and pump.answers_a_ping() and pump.received == []
    pump.close()
    until(lambda: not state(store).online)
    assert joined(plant, "pump").received == []


def test_nobody_takes_the_client_id_of_a_node_or_the_host(plant):
    pump = joined(plant, "pump", client_id="guardband-pump-e661")
    hosts_id = (
        broker_login.login(plant.site, plant.daemon.store.name).client_id
        if plant.mosquitto
        else HOST
    )
    for client_id in ("guardband-pump-e661", "pump", hosts_id):
        assert plant.connect("fan", client_id=client_id).is_accepted
    if plant.mosquitto:
        assert not plant.connect("fan", port=plant.site.broker.host_port).is_accepted
    deliver(pump, "pump", 0)
    assert plant.daemon.connections == 1


def test_issuing_and_revoking_reach_a_running_broker(plant):
    pump, fan, former = joined(plant, "pump"), joined(plant, "fan"), plant.password("pump")
    plant.run("revoke", "pump")
    pump.wait_until_closed()
    assert not plant.connect("pump", former).is_accepted
    plant.run("issue", "pump")
    assert not plant.connect("pump", former).is_accepted
    pump = joined(plant, "pump")
    deliver(pump, "pump", 0)
    plant.run("issue", "pump")
    pump.wait_until_closed()
    deliver(fan, "fan", 0)
    assert plant.daemon.connections == 1


def test_home_assistant_discovers_and_reads_but_cannot_write(plant):
    plant.run("issue", HOME_ASSISTANT)
    login = plant.run("show", HOME_ASSISTANT, "--json").json
    home = plant.connect(login["user"], login["password"], login["port"])
    assert home.subscribe("homeassistant/device/+/config")
    assert home.subscribe("guardband/host.state/+")
    home.subscribe("guardband/+/up/+")
    births = []
    plant.daemon.subscribe("homeassistant/status", births.append)
    pump = joined(plant, "pump")
    deliver(pump, "pump", 1)  # its acknowledgement follows the daemon's new subscription
    pump.received.clear()
    home.publish(DESIRED, b"{}", retain=True)
    home.publish(*report(5))
    home.publish("homeassistant/status", b"online")
    assert pump.answers_a_ping() and pump.received == []
    deliver(pump, "pump", 0)

    def kinds():
        assert home.answers_a_ping()
        return {each.topic.split("/")[1] for each in home.received}

    until(lambda: births and kinds() >= {"device", "host.state"})
    assert kinds() == {"device", "host.state"} and len(stored(plant.daemon.store)) == 2


def test_a_packet_past_the_limit_ends_its_connection_at_once(plant):
    pump = joined(plant, "pump")
    assert pump.ask(b"\x30\x80\x80\x40") == b""  # the head alone, which announces 1 MiB
    deliver(joined(plant, "pump"), "pump", 0)


def test_mosquitto_keeps_reports_and_tolerances_through_its_restart(cli, tmp_path):
    with SecuredSite(cli, tmp_path, "mosquitto") as plant:
        with Daemon(plant.site) as daemon, daemon.store.write() as connection:
            downlink.set_desired(connection, {"pump": {"version": 1, "channels": TOLERANCES}})
        with Daemon(plant.site):
            joined(plant, "pump").wait_for(DESIRED)
        joined(plant, "pump").publish(*report(0))
        plant.mosquitto.stop()
        plant.mosquitto.start()
        pump = joined(plant, "pump")
        assert pump.wait_for(DESIRED).retain
        pump.publish(*report(1))
        store = plant.serve().store
        until(lambda: len(stored(store)) == 2)


def test_daemons_share_ingest_and_no_node_can_take_a_share(cli, tmp_path, postgres_url):
    tables = {"broker": {"share_group": "plant"}, "site": {"database": postgres_url}}
    with SecuredSite(cli, tmp_path, "mosquitto", **tables) as plant:
        daemons = plant.serve(), plant.serve()
        plant.connect("fan").subscribe("$share/plant/guardband/+/up/report")
        pump = joined(plant, "pump")
        for seq in range(6):
            deliver(pump, "pump", seq)
        assert [each.connections for each in daemons] == [1, 1]
        assert counted(daemons[0].store) == {}  # no duplicates: each report went to one of them
