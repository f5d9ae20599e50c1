import socket
import subprocess
from contextlib import ExitStack, closing

import pytest

from guardband.daemon.runner import Daemon
from guardband.errors import UserError
from guardband.store import Store, counters, downlink
from guardband.transport.broker import wire
from guardband.transport.mqtt_session import BrokerSession
from tests.support.brokers import BROKERS, LOOPBACK, Client, Mosquitto, broker_table
from tests.support.certificates import self_signed
from tests.support.messages import TOLERANCES, acked, counted, report, small_site, state, stored, up
from tests.support.needs import free_port, program
from tests.support.raw_mqtt import RawClient
from tests.support.waiting import until

DOWN = "guardband/pump/down/#"
DESIRED = "guardband/pump/down/desired"


def deliver(client, seq):
    client.publish(*report(seq))
    until(lambda: seq in acked(client.received))


@pytest.mark.parametrize("kind", BROKERS)
def test_reports_go_up_and_tolerances_wait_for_their_node(kind, tmp_path):
    with broker_table(kind, tmp_path) as table, Daemon(small_site(tmp_path, table)) as daemon:
        with Client(daemon.broker_port, DOWN) as node:
            node.publish(
                "guardband/pump/up/report", b"x" * (500_000 if kind == "embedded" else 2_000_000)
            )
            deliver(node, 0)
            assert len(stored(daemon.store)) == 1
            assert counted(daemon.store) == {("pump", counters.REFUSED): 1}
            with Store.open(daemon.store.url) as other, other.write() as connection:
                downlink.set_desired(connection, {"pump": {"version": 1, "channels": TOLERANCES}})
            node.wait_for(DESIRED)
        with Client(daemon.broker_port, DOWN) as returned:
            assert returned.wait_for(DESIRED).retain


def test_the_embedded_broker_keeps_each_nodes_state_to_itself_and_publishes_wills(tmp_path):
    with Daemon(small_site(tmp_path)) as daemon, ExitStack() as clients:

        def connect(client_id, **options):
            client = clients.enter_context(closing(RawClient(daemon.broker_port)))
            return client.log_in(client_id=client_id, **options)

        pump, fan = connect("pump", will=up("presence", online=False)), connect("fan")
        assert pump.subscribe(DOWN) and fan.subscribe("guardband/fan/down/#")
        pump.publish(*up("presence", online=True, retain=True))
        until(lambda: state(daemon.store).online)
        fan.publish(*report(0, node="fan"))
        fan.wait_for("guardband/fan/down/ack")
        assert len(fan.received) == 1
        connect("pump")
        pump.wait_until_closed()
        until(lambda: not state(daemon.store).online)


def test_a_broker_that_starts_late_or_forgets_everything_is_joined_and_sent_the_state_again(
    tmp_path,
):
    broker = Mosquitto(tmp_path)
    with Daemon(small_site(tmp_path, broker.table)) as daemon:
        assert not daemon.connected
        with daemon.store.write() as connection:
            downlink.set_desired(connection, {"pump": {"version": 1, "channels": TOLERANCES}})
        for seq in range(2):
            with broker, Client(broker.port, DOWN) as node:
                node.wait_for(DESIRED)
                deliver(node, seq)


def test_what_came_while_the_daemon_was_away_is_stored(tmp_path):
    with Mosquitto(tmp_path) as broker, Client(broker.port, DOWN) as node:
        site = small_site(tmp_path, broker.table)
        Daemon(site).start().stop()
        node.publish(*report(0))
        with Daemon(site):
            until(lambda: acked(node.received))


def test_a_fault_on_the_network_thread_or_in_a_listener_ends_nothing(tmp_path, monkeypatch):
    with Mosquitto(tmp_path) as broker, Client(broker.port, DOWN) as node:
        daemon = Daemon(small_site(tmp_path, broker.table))
        with daemon:
            received = []
            daemon.subscribe("guardband/+/up/report", lambda message: 1 / 0)
            daemon.subscribe("other/+", received.append)

            def fail_once(_session):
                monkeypatch.undo()
                raise RuntimeError("unforeseen")

            monkeypatch.setattr(BrokerSession, "read", fail_once)
            deliver(node, 0)
            until(lambda: daemon.connections == 2)  # the report may be answered before the SUBACK
            daemon.publish("other/topic", b"hello")
            assert until(lambda: received)[0].payload == b"hello"


def test_a_broker_without_mqtt_5_is_joined(tmp_path, monkeypatch):
    monkeypatch.delitem(wire.IS_VERSION_5, b"\0\4MQTT\5")
    with Daemon(small_site(tmp_path, database="other.db", names=["fan"])) as holder:
        table = {"host": LOOPBACK, "port": holder.broker_port}
        with Daemon(small_site(tmp_path, table)) as daemon, Client(table["port"], DOWN) as node:
            until(lambda: daemon.connected)
            deliver(node, 0)


def test_tls_and_a_password_are_used_and_their_failures_named(tmp_path):
    certificate, key = self_signed(tmp_path / "broker")
    stranger, _ = self_signed(tmp_path / "stranger")
    passwords = tmp_path / "passwords"
    passwords.touch()
    subprocess.run([program("mosquitto_passwd"), "-b", passwords, "host", "sesame"], check=True)
    (tmp_path / "right").write_text("sesame\n")
    (tmp_path / "wrong").write_text("guess\n")
    port = free_port()
    lines = [f"password_file {passwords}", f"listener {port} {LOOPBACK}"]
    with Mosquitto(tmp_path, *lines, f"certfile {certificate}", f"keyfile {key}") as broker:

        def daemon(ca_file, password_file):
            table = {"host": LOOPBACK, "port": port, "user": "host"}
            files = {"ca_file": str(ca_file), "password_file": password_file}
            return Daemon(small_site(tmp_path, table | files))

        with daemon(certificate, "right"), Client(broker.port, DOWN) as node:
            node.publish(*report(0, readings={"vibration": [[n, 1] for n in range(10_000)]}))
            until(lambda: acked(node.received))
        for ca_file, password_file, cause in [
            (certificate, "wrong", "not authorized; check user"),
            (stranger, "right", "certificate verify failed"),
            (passwords, "right", "cannot be read as PEM"),
        ]:
            with pytest.raises(UserError, match=cause):
                daemon(ca_file, password_file).start()


def test_a_busy_port_is_named_and_leaves_nothing_behind(tmp_path):
    port = free_port()
    refusal = f"port {port} of 127.0.0.1 is in use"
    with socket.create_server((LOOPBACK, port)), pytest.raises(UserError, match=refusal):
        Daemon(small_site(tmp_path, {"port": port})).start()
    with Daemon(small_site(tmp_path, {"port": port})) as daemon:
        assert daemon.connected


def test_a_whole_fleets_state_is_published(tmp_path):
    names = [f"node-{number}" for number in range(100)]
    with Mosquitto(tmp_path) as broker, Client(broker.port, "guardband/+/down/desired") as fleet:
        daemon = Daemon(small_site(tmp_path, broker.table, names=names))
        with daemon:
            wanted = {name: {"version": 1, "channels": TOLERANCES} for name in names}
            with daemon.store.write() as connection:
                downlink.set_desired(connection, wanted)
            until(lambda: len({each.topic for each in list(fleet.received)}) == 100)
