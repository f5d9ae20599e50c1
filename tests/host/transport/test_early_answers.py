from guardband.transport import Message
from guardband.transport.mqtt import MqttLink
from guardband.transport.mqtt_session import Login, Session
from tests.support.brokers import Client, Mosquitto


def test_a_message_that_comes_before_the_subscription_is_confirmed_is_answered(
    tmp_path, monkeypatch
):
    def answer(delivery):
        if delivery.messages[0].topic == "question":
            link.send([Message("answer", b"yes")])

    def read_slowly(session):
        """The confirmation is seen only after the first message has been passed on."""
        messages, receipts = read(session)
        session.subscribed = bool(heard)
        heard.extend(messages)
        return messages, receipts

    heard, read = [], Session.read
    monkeypatch.setattr(Session, "read", read_slowly)
    with Mosquitto(tmp_path) as broker, Client(broker.port, "answer") as node:
        node.publish("question", b"?", retain=True)
        login = Login("127.0.0.1", broker.port, "host")
        link = MqttLink(login, [("question", 1), ("answer", 0)], answer, lambda: None)
        try:
            link.start()
            assert link.connected
            assert node.wait_for("answer").payload == b"yes"
        finally:
            link.stop()
