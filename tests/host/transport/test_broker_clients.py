"""What ordinary MQTT clients expect of the embedded broker."""

import subprocess

import pytest
from paho.mqtt import client as paho
from paho.mqtt.subscribeoptions import SubscribeOptions

from guardband.transport import Message, packets
from guardband.transport.broker.router import MAX_IDLE_SESSIONS
from tests.support.brokers import LOOPBACK
from tests.support.needs import program
from tests.support.raw_mqtt import sized
from tests.support.waiting import until

DISCONNECT = packets.packet(packets.DISCONNECT)


@pytest.mark.parametrize("version", ["mqttv311", "mqttv5"])
def test_mosquittos_own_clients(broker, version):
    place = ["-h", LOOPBACK, "-p", str(broker.port), "-V", version]

    def publish(*options):
        subprocess.run([program("mosquitto_pub"), *place, *options], check=True, timeout=60)

    publish("-t", "a/kept", "-m", "old", "-r", "-q", "1")
    options = ["-t", "a/+", "-q", "2", "-c", "-i", "me", "-C", "4", "-W", "60", "-F", "%r %p"]
    with subprocess.Popen([program("mosquitto_sub"), *place, *options], stdout=-1) as reader:
        assert reader.stdout.readline() == b"1 old\n"
        for quality in "012":
            publish("-t", "a/new", "-m", quality, "-q", quality, "-r")
        assert reader.stdout.read() == b"0 0\n0 1\n0 2\n"
    assert broker.refusals == []


def test_a_persistent_session_keeps_its_subscriptions_until_a_clean_one(broker):
    def visit(**options):
        line = broker.join("reader", **options)
        line.publish("a", b"x")
        line.subscribe("a")
        line.ask(DISCONNECT)
        return line.is_resumed, len(line.received)

    visits = [visit(is_clean=each) for each in (False, False, True, False)]
    assert visits == [(False, 0), (True, 1), (False, 0), (False, 0)]
    assert not broker.join("other", client_id="reader", is_clean=False).is_resumed
    for number in range(MAX_IDLE_SESSIONS):
        broker.join("reader", client_id=str(number), is_clean=False).ask(DISCONNECT)
    assert visit(is_clean=False) == (False, 0)


def test_a_message_at_qos_2_is_delivered_once_though_it_is_sent_again(broker):
    reader, message = broker.join("reader"), sized("a") + b"\0\7x"
    reader.subscribe("a")
    for flags in (4, 12):  # the second on a new connection, and marked as a repeat
        writer = broker.join("writer", is_clean=False)
        assert writer.ask(packets.packet(packets.PUBLISH, message, flags)) == b"\x50\2\0\7"
    assert writer.ask(b"\x62\2\0\7") == b"\x70\2\0\7"
    assert reader.answers_a_ping() and len(reader.received) == 1
    writer.ask(packets.packet(packets.PUBLISH, message, 4))  # the id is free again
    assert reader.answers_a_ping() and len(reader.received) == 2


def test_the_subscription_options_of_mqtt_5(broker):
    older, heard = broker.join("older"), []
    for topic in ("never", "once"):
        older.publish(topic, b"x", retain=True)
    client = paho.Client(paho.CallbackAPIVersion.VERSION2, protocol=paho.MQTTv5)
    client.on_message = lambda _client, _data, each: heard.append((each.topic, each.retain))
    client.connect(LOOPBACK, broker.port)
    client.loop_start()
    broker.callback(client.loop_stop)
    broker.callback(client.disconnect)
    client.subscribe("never", options=SubscribeOptions(retainHandling=2))
    for _ in range(2):
        client.subscribe("once", options=SubscribeOptions(retainHandling=1))
    client.subscribe("echo", options=SubscribeOptions(noLocal=True))
    client.subscribe("flag", options=SubscribeOptions(retainAsPublished=True))
    for topic in ("echo", "flag"):
        client.publish(topic, b"x", retain=True)
    until(lambda: len(heard) == 2)
    assert heard == [("once", True), ("flag", True)]


def version_5(broker):
    line = broker.line()
    fields = sized("id") + b"\0" + sized("will") + sized("gone")
    assert line.ask(packets.packet(packets.CONNECT, b"\0\4MQTT\5\6\0\0\0" + fields))[3] == 0
    return line


def test_a_client_of_mqtt_5_is_told_why(broker):
    line = version_5(broker)
    assert (
        line.ask(packets.packet(packets.PUBLISH, sized("$SYS/a") + b"\0\1\0", 2))
        == b"\x40\3\0\1\x87"
    )
    assert (
        line.ask(packets.packet(packets.SUBSCRIBE, b"\0\1\0" + sized("$SYS/#") + b"\0", 2))[-1]
        == 0x87
    )
    version_5(broker)
    assert line.ask(b"") == b"\xe0\1\x8e"


@pytest.mark.parametrize(("reason", "wills"), [(b"", 0), (b"\0", 0), (b"\4", 1), (b"\x80", 1)])
def test_only_a_normal_disconnect_discards_the_will(broker, reason, wills):
    reader = broker.join("reader")
    reader.subscribe("will")
    version_5(broker).ask(packets.packet(packets.DISCONNECT, reason))
    assert reader.answers_a_ping() and reader.received == wills * [Message("will", b"gone")]


def test_a_slow_reader_misses_nothing_and_holds_up_nobody(broker):
    slow, writer = broker.join("slow"), broker.join("writer")
    slow.subscribe("a")
    payloads = [bytes([number]) * 10_000 for number in range(90)]
    for payload in payloads:
        writer.publish("a", payload)
    assert slow.answers_a_ping() and [each.payload for each in slow.received] == payloads
