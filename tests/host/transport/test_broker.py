"""The embedded broker by itself: MQTT's rules, and its limits."""

import random
import socket
import time
from contextlib import closing

import pytest
from hypothesis import given
from hypothesis import strategies as st
from paho.mqtt import client as paho
from paho.mqtt.client import topic_matches_sub
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from guardband.daemon.runner import Daemon
from guardband.errors import UserError
from guardband.transport import Message, packets
from guardband.transport.broker import connection, router, server, topic_tree, wire
from guardband.transport.broker.policy import covers
from guardband.transport.link import BURST_S, MESSAGE_COST_BYTES
from tests.support.brokers import LOOPBACK, Client
from tests.support.messages import small_site
from tests.support.open_broker import OpenBroker
from tests.support.raw_mqtt import RawClient, connect_packet, sized
from tests.support.waiting import until


def levels(*names):
    return st.lists(st.sampled_from(names), min_size=1, max_size=3).map("/".join)


TOPICS = levels("a", "b", "").filter(bool)
FILTERS = st.just("#") | st.builds(
    str.__add__, levels("a", "b", "", "+").filter(bool), st.sampled_from(["", "/#"])
)


@given(st.sets(TOPICS, max_size=8), st.sets(FILTERS, max_size=8))
def test_routes_and_rules_match_as_paho_does_and_leave_nothing_behind(topics, filters):
    tree = topic_tree.TopicTree()
    for topic in topics:
        tree.retain(Message(topic, b"x", True))
    for each in filters:
        tree.subscribe(each, each)
        matched = sorted(topic for topic in topics if topic_matches_sub(each, topic))
        assert sorted(message.topic for message in tree.retained(each)) == matched
        assert sorted(topic for topic in topics if covers([each], topic)) == matched
        for rule in filters:
            assert not covers([rule], each) or all(topic_matches_sub(rule, t) for t in matched)
    for topic in topics:
        assert tree.subscribers(topic) == {
            each for each in filters if topic_matches_sub(each, topic)
        }
        tree.retain(Message(topic, b"", True))
    for each in filters:
        tree.unsubscribe(each, each)
    assert (tree._root.children, tree._retained_bytes) == ({}, 0)


def test_an_ordinary_client_publishes_at_every_quality_and_unsubscribes(broker):
    with Client(broker.port, "a/+", "a/#") as client:
        for quality in (0, 1, 2):
            client.paho.publish("a/b", b"%d" % quality, quality, retain=True).wait_for_publish(60)
        client.paho.unsubscribe(["a/+", "a/#"])
        client.publish("a/c", b"unheard")
        assert client.received == [Message("a/b", b"%d" % n) for n in range(3)]
    late = broker.join("late")
    assert late.subscribe("a/#") and late.received == [Message("a/b", b"2", True)]


def properties(kind, **values):
    made = Properties(kind)
    for name, value in values.items():
        setattr(made, name, value)
    return made


def test_a_client_of_mqtt_5_gets_its_subscription_ids_and_talks_with_older_ones(broker):
    older, answers, heard = broker.join("older"), [], []
    older.subscribe("b")
    older.publish("a/kept", b"1", retain=True)
    client = paho.Client(paho.CallbackAPIVersion.VERSION2, protocol=paho.MQTTv5)
    client.on_connect = client.on_subscribe = client.on_unsubscribe = lambda *a: answers.append(a)
    client.on_message = lambda _client, _data, message: heard.append(
        (message.topic, message.payload, sorted(message.properties.SubscriptionIdentifier))
    )
    note = {"UserProperty": ("a", "b")}
    client.will_set("b", b"gone", properties=properties(PacketTypes.WILLMESSAGE, **note))
    client.connect(LOOPBACK, broker.port, properties=properties(PacketTypes.CONNECT, **note))
    client.loop_start()
    broker.callback(client.loop_stop)
    broker.callback(client.disconnect)
    assert until(lambda: answers)[0][4].MaximumPacketSize == 512 << 10
    for topic_filter, number in (("a/+", 1), ("a/new", 300), ("$share/group/a/new", 2)):
        ids = properties(PacketTypes.SUBSCRIBE, SubscriptionIdentifier=number, **note)
        client.subscribe(topic_filter, 1, properties=ids)
    for topic in ("a/new", "b"):
        client.publish(topic, b"2", 2, properties=properties(PacketTypes.PUBLISH, **note))
    client.unsubscribe("other")
    until(lambda: len(answers) == 5 and len(heard) == 2)
    assert [each[3][0].is_failure for each in answers[1:]] == [False, False, True, False]
    assert heard == [("a/kept", b"1", [1]), ("a/new", b"2", [1, 300])]
    assert older.wait_for("b").payload == b"2"


def test_packets_may_come_a_byte_at_a_time(broker):
    reader, writer = broker.join("reader"), broker.line()
    reader.subscribe("a")
    for byte in connect_packet("writer", "x") + wire.publication(Message("a", bytes(200))):
        writer.socket.send(bytes([byte]))
        assert reader.answers_a_ping()
    assert reader.wait_for("a").payload == bytes(200)


def test_a_will_follows_a_timeout_or_a_takeover_but_not_a_disconnect(broker):
    reader = broker.join("reader")
    reader.subscribe("+")
    broker.join("polite", will=("polite", b"gone")).ask(packets.packet(packets.DISCONNECT))
    broker.join("twice", will=("twice", b"gone"))
    broker.join("twice").publish("twice", b"back")
    broker.join("silent", will=("silent", b"gone"), keep_alive_s=1)
    reader.wait_for("silent")
    heard = [each[:2] for each in reader.received]
    assert heard == [("twice", b"gone"), ("twice", b"back"), ("silent", b"gone")]


def subscription(*filters):
    return packets.packet(
        packets.SUBSCRIBE, b"\0\1" + b"".join(sized(f) + b"\0" for f in filters), 2
    )


@pytest.mark.parametrize(
    ("is_logged_in", "packet", "reason"),
    [
        (False, b"GET / HTTP/1.1\r\n", "does not begin with"),
        (False, wire.publication(Message("a", b"x")), "does not begin with"),
        (False, b"\x10\x81\x40", "over 8192 bytes"),
        (False, packets.packet(packets.CONNECT, b"\0\4MQTT\6\2\0\0\0\0\0"), "other than 3.1.1"),
        (False, connect_packet(will=("a/#", b"")), "malformed"),
        (True, connect_packet(), "one MQTT CONNECT"),
        (True, b"\x30\xff\xff\xff\xff\xff", "malformed"),
        (True, wire.publication(Message("a/+", b"")), "malformed"),
        (True, wire.publication(Message("a" * 1025, b"")), "over 1024 bytes"),
        (True, wire.publication(Message("a/" * 32, b"")), "32 levels"),
        (True, subscription("a/#/b"), "malformed"),
        (True, b"\x80" + subscription("a")[1:], "malformed"),
        (True, subscription("a")[:-1] + b"\3", "malformed"),
        (True, packets.packet(packets.PUBLISH, sized("a") + b"\0\0", 2), "malformed"),
        (True, packets.packet(packets.PINGREQ, b"x"), "malformed"),
        (False, connect_packet(client_id="a\0"), "malformed"),
        (False, packets.packet(packets.CONNECT, b"\0\4MQTT\4\x22\0\0\0\0"), "malformed"),
        (False, connect_packet(is_clean=False), "without a client id"),
        (True, subscription(*map(str, range(17))), "too many subscriptions"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_broken_rule_ends_the_connection_and_is_counted(broker, is_logged_in, packet, reason):
    line = broker.join("node") if is_logged_in else broker.line()
    line.ask(packet)
    line.wait_until_closed()
    assert len(broker.refusals) == 1 and reason in broker.refusals[0]


def test_damaged_packets_raise_no_fault_and_disturb_nobody(broker):
    bystander, rng = broker.join("bystander"), random.Random(1)
    talk = connect_packet("node", "x", will=("a", b"b")) + subscription("a/+", "#")
    talk += packets.packet(packets.PUBLISH, sized("a/b") + b"\0\1x", 5) + b"\x62\2\0\1\xc0\0"
    talk_5 = packets.packet(packets.CONNECT, b"\0\4MQTT\5\2\0\0\0" + sized("id"))
    talk_5 += packets.packet(packets.SUBSCRIBE, b"\0\1\3\x0b\x81\1" + sized("#") + b"\0", 2)
    talk_5 += wire.publication(Message("a", b"x"), True, [5])
    for whole in 200 * [talk, talk_5]:
        damaged = bytearray(whole)
        for _ in range(rng.randint(1, 3)):
            damaged[rng.randrange(len(whole))] = rng.randrange(256)
        with closing(RawClient(broker.port)) as line:
            line.socket.sendall(damaged)
            line.socket.shutdown(socket.SHUT_WR)
            while line.socket.recv(4096):
                pass
    assert bystander.answers_a_ping() and packets.MALFORMED in broker.refusals


def test_the_connections_and_subscriptions_of_one_login_are_limited(broker):
    lines = [broker.join("node", client_id=str(number)) for number in range(5)]
    assert [line.answers_a_ping() for line in lines] == [False, True, True, True, True]
    assert [lines[1].subscribe(str(number)) for number in range(17)] == 16 * [True] + [False]


def test_clients_without_a_login_make_way_for_a_node_and_never_displace_one(monkeypatch):
    monkeypatch.setattr(server, "MAX_CONNECTIONS", 3)
    with OpenBroker() as broker:
        first = broker.join("first")
        strangers = [broker.line() for _ in range(5)]
        strangers[2].wait_until_closed()
        others = [broker.join("second"), broker.join("third")]
        assert not broker.join("fourth").is_accepted
        assert all(line.answers_a_ping() for line in (first, *others))


def test_a_login_has_a_timeout(broker, monkeypatch):
    monkeypatch.setattr(connection, "LOGIN_TIMEOUT_S", 0)
    broker.line().wait_until_closed()
    assert "without a login" in broker.refusals[0]


def test_a_client_that_never_reads_is_dropped(monkeypatch):
    monkeypatch.setattr(router, "MAX_READ_BYTES_PER_S", 1e12)
    with OpenBroker() as broker:
        broker.join("deaf").subscribe("a")
        writer = broker.join("writer")
        for _ in range(100):
            writer.publish("a", bytes(250_000))
        assert broker.refusals == ["a client that does not read what it is sent"]


def test_a_flood_is_held_back_even_if_it_reconnects(monkeypatch):
    monkeypatch.setattr(router, "MAX_READ_BYTES_PER_S", MESSAGE_COST_BYTES)
    monkeypatch.setattr("guardband.transport.link.BURST_S", 50 * BURST_S)
    with OpenBroker() as broker:
        reader = broker.join("reader")
        reader.subscribe("a")
        began_s = time.monotonic()
        for _ in range(3):
            broker.join("flooder").socket.sendall(1000 * wire.publication(Message("a", b"")))
            reader.wait_for("a")
        assert reader.answers_a_ping()
        assert 50 < len(reader.received) <= 101 + time.monotonic() - began_s  # one more a second


def test_the_memory_for_retained_messages_is_limited(broker, monkeypatch):
    monkeypatch.setattr(topic_tree, "MAX_RETAINED_BYTES", 3 * topic_tree.LEVEL_BYTES)
    line = broker.join("node")
    for topic in "abca":
        line.publish(topic, b"x", retain=True)
    line.subscribe("#")
    assert [each.topic for each in line.received] == ["a", "b"] and len(broker.refusals) == 1
    line.publish("a", bytes(1000), retain=True)  # its former value must not live on
    line.publish("c/d/e", b"x", retain=True)
    late = broker.join("late")
    assert late.subscribe("#") and [each.topic for each in late.received] == ["b"]


def test_a_client_that_is_held_back_does_not_count_as_silent(monkeypatch):
    monkeypatch.setattr(router, "MAX_READ_BYTES_PER_S", 1000)
    with OpenBroker() as broker:
        # In one piece, so that the client itself cannot be late.
        login = connect_packet("node", "x", keep_alive_s=1)
        ping, line = packets.packet(packets.PINGREQ), broker.line()
        assert line.ask(login + wire.publication(Message("a", bytes(3000))) + ping) == b"\x20\2\0\0"
        assert line.ask(b"") == b"\xd0\0"


@pytest.mark.parametrize("bind", ["0.0.0.0", "::", "192.0.2.7", "0"])
def test_beyond_loopback_it_is_never_anonymous(bind, tmp_path, monkeypatch):
    monkeypatch.setattr(socket, "create_server", lambda *_, **__: pytest.fail("it would listen"))
    with pytest.raises(UserError, match=r"no logins yet.*guardband access setup"):
        Daemon(small_site(tmp_path, {"bind": bind})).start()
    with pytest.raises(UserError, match=r"logins\.json is missing"):
        Daemon(small_site(tmp_path, {"bind": bind, "access_folder": "lost"})).start()


@pytest.mark.parametrize(
    ("address", "allows_anonymous"), [("127.0.0.2", 1), ("::1", 1), ("0.0.0.0", 0)]
)
def test_it_may_listen_on_loopback_or_with_logins(address, allows_anonymous):
    assert server.check_exposure(address, allows_anonymous) is None
