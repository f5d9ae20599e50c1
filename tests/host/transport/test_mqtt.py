"""The host's MQTT client, against Mosquitto and against a socket that the test plays by hand."""

import socket
from contextlib import ExitStack, closing
from types import SimpleNamespace

import pytest

from guardband.transport import Message, mqtt_session, packets
from guardband.transport.broker import wire
from guardband.transport.mqtt import BrokerLink
from guardband.transport.mqtt_session import AccessDenied, BrokerLogin, BrokerSession
from guardband.transport.packets import MQTT_5, MQTT_311, packet
from tests.support.brokers import LOOPBACK, Client, Mosquitto
from tests.support.waiting import until

CONNACK, SUBACK = packet(packets.CONNACK, b"\0\0\0"), packet(packets.SUBACK, b"\0\1\0\1")
PING = packet(packets.PINGREQ)


class FakeBroker(ExitStack):
    """The other end of a session, which also sets the session's clock."""

    def __init__(self, monkeypatch, version=MQTT_5):
        super().__init__()
        self.now_s = 0
        monkeypatch.setattr(mqtt_session, "time", SimpleNamespace(monotonic=lambda: self.now_s))
        with socket.create_server((LOOPBACK, 0)) as server:
            login = BrokerLogin(LOOPBACK, server.getsockname()[1], "host")
            self.session = self.enter_context(closing(BrokerSession(login, version, [("a", 1)])))
            self._socket = self.enter_context(server.accept()[0])
        self.session.socket.setblocking(True)

    def send(self, data):
        self._socket.sendall(data)
        return self.session.read()

    def receive(self, after_s=0):
        """All that the session sends after this much time."""
        self.now_s += after_s
        self.session.flush()
        self.session.socket.sendall(b"end")
        data = b""
        while not data.endswith(b"end"):
            data += self._socket.recv(1 << 16)
        return data.removesuffix(b"end")


def test_it_pings_as_often_as_the_broker_asks_and_gives_up_on_a_silent_one(monkeypatch):
    with FakeBroker(monkeypatch) as broker:
        broker.send(packet(packets.CONNACK, b"\0\0\3\x13\0\x0a") + SUBACK)  # keep-alive 10 s
        broker.receive()
        assert [broker.receive(after_s) for after_s in (4, 1, 4, 1)] == [b"", PING, b"", PING]
        broker.send(packet(packets.PINGRESP))
        assert broker.receive(after_s=20) == PING
        with pytest.raises(TimeoutError):
            broker.receive(after_s=1)


def test_a_handshake_has_a_timeout(monkeypatch):
    with FakeBroker(monkeypatch) as broker, pytest.raises(TimeoutError):
        broker.send(CONNACK)
        broker.receive(after_s=mqtt_session.HANDSHAKE_TIMEOUT_S + 1)


@pytest.mark.parametrize(
    ("version", "answer", "error", "text"),
    [
        (MQTT_311, b"\x20\2\0\4", AccessDenied, "bad user name or password"),
        (MQTT_311, b"\x20\2\0\3", ConnectionError, "server unavailable"),
        (MQTT_311, b"\x20\2\0\0\x90\3\0\1\x80", AccessDenied, "subscription to a"),
        (MQTT_5, wire.WRONG_VERSION, ConnectionError, "unsupported protocol version"),
        (MQTT_5, b"\x20\3\0\x8a\0", AccessDenied, "banned"),
        (MQTT_5, CONNACK + b"\x90\4\0\1\0\x87", AccessDenied, "subscription to a"),
        (MQTT_5, CONNACK + wire.TAKEN_OVER, ConnectionError, "ended the session"),
        (MQTT_5, b"\x20\0", ConnectionError, "malformed"),
        (MQTT_5, CONNACK + b"\x90\3\0\1\7", ConnectionError, "malformed"),
    ],
)
def test_a_brokers_refusal_is_named(monkeypatch, version, answer, error, text):
    with FakeBroker(monkeypatch, version) as broker, pytest.raises(error, match=text) as raised:
        broker.send(answer)
    assert isinstance(raised.value, AccessDenied) == (error is AccessDenied)


def test_retained_messages_wait_for_pubacks_and_only_a_topics_newest_is_sent(monkeypatch):
    with FakeBroker(monkeypatch) as broker:
        broker.send(CONNACK + SUBACK)
        broker.receive()
        broker.session.publish([Message(str(n), b"old", True) for n in range(21)])
        assert len(packets.PacketReader(True).feed(broker.receive()).messages) == 20
        broker.session.publish([Message("20", b"new", True)])
        assert broker.receive() == b""
        broker.send(packet(packets.PUBACK, b"\0\2"))
        sent = packets.PacketReader(True).feed(broker.receive()).messages
        assert sent == [Message("20", b"new", True)]


def test_a_message_that_comes_before_the_subscription_is_confirmed_is_answered(
    tmp_path, monkeypatch
):
    def answer(batch):
        if batch.messages[0].topic == "question":
            link.send([Message("answer", b"yes")])

    def read_with_late_suback(session):
        messages, pubacks = read(session)
        session.subscribed = bool(received)
        received.extend(messages)
        return messages, pubacks

    received, read = [], BrokerSession.read
    monkeypatch.setattr(BrokerSession, "read", read_with_late_suback)
    with Mosquitto(tmp_path) as broker, Client(broker.port, "answer") as node:
        node.publish("question", b"?", retain=True)
        login = BrokerLogin(LOOPBACK, broker.port, "host")
        link = BrokerLink(login, [("question", 1), ("answer", 0)], answer, lambda: None)
        try:
            link.start()
            until(lambda: link.connected)
            assert node.wait_for("answer").payload == b"yes"
        finally:
            link.stop()
