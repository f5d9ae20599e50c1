"""The state of one MQTT connection, without I/O: packets to send, replies and timeouts.

The session is clean, and no packet is resent within it. When a reply is overdue the connection
ends, and the next one starts from the node's state and its backlog.
"""

from guardband_node.links.mqtt import packets
from guardband_node.links.mqtt.packets import MqttError
from guardband_protocol import codec

REPLY_TIMEOUT_MS = 15_000
_MAX_PACKET_BYTES = codec.MAX_DOWN_BYTES + 512
_MAX_PACKET_ID = 65_535
_UNNUMBERED = 0  # stands for the id of CONNECT and of PINGREQ, which have none
_REFUSALS = {
    1: "it does not speak MQTT 3.1.1",
    2: "it rejects the client id",
    3: "it is unavailable",
    4: "the user name or the password is wrong",
    5: "the node is not authorised",
}


class MqttSession:
    def __init__(self, options: dict) -> None:
        self.is_accepted = False
        self.is_subscribed = False
        self.oversized_messages = 0
        self.reply_timeout_ms = min(REPLY_TIMEOUT_MS, options["keepalive_s"] * 1000)
        self._options = options
        self._reader = packets.PacketReader(_MAX_PACKET_BYTES)
        self._deadlines_ms: dict[int, int] = {}
        self._packet_id = 0
        self._ping_at_ms = 0
        self._replies = b""

    def connect(self, client_id: str, will: tuple[str, bytes], now_ms: int) -> bytes:
        self._expect_reply(_UNNUMBERED, now_ms)
        return packets.connect(client_id, will, self._options)

    def subscribe(self, topic: str, now_ms: int) -> bytes:
        return packets.subscribe(self._new_id(now_ms), topic)

    def publish(self, topic: str, payload: bytes, retain: bool, now_ms: int) -> bytes:
        return packets.publish(self._new_id(now_ms), topic, payload, retain)

    def poll(self, now_ms: int) -> bytes:
        """The acknowledgements and the ping that are due. Raises if an answer is overdue."""
        if self._deadlines_ms and now_ms > min(self._deadlines_ms.values()):
            raise MqttError("the broker has stopped answering")
        due, self._replies = self._replies, b""
        if now_ms >= self._ping_at_ms and _UNNUMBERED not in self._deadlines_ms:
            self._expect_reply(_UNNUMBERED, now_ms)
            due += packets.PING
        return due

    def feed(self, data: bytes) -> list[tuple[str, bytes, bool]]:
        """The topic, the payload and the retain flag of each message that these bytes complete."""
        messages = []
        for first_byte, body, is_whole in self._reader.feed(data):
            if first_byte >> 4 != packets.PUBLISH or not self.is_accepted:
                self._on_reply(first_byte >> 4, body)
                continue
            topic, packet_id, start = packets.parse_publish(first_byte, body)
            if packet_id is not None:
                self._replies += packets.puback(packet_id)
            try:
                if is_whole:
                    messages.append((topic, bytes(memoryview(body)[start:]), bool(first_byte & 1)))
                    continue
            except MemoryError:
                pass
            self.oversized_messages += 1
        return messages

    def _on_reply(self, kind: int, body: bytearray) -> None:
        answered = _UNNUMBERED
        if (kind == packets.CONNACK) == self.is_accepted:
            raise MqttError("the other end must send one CONNACK first; is it an MQTT broker?")
        if kind == packets.CONNACK:
            code = packets.word_at(body, 0) & 0xFF
            if code:
                raise MqttError(f"the broker refused: {_REFUSALS.get(code, code)}")
            self.is_accepted = True
        elif kind == packets.SUBACK:
            answered = packets.word_at(body, 0)
            if bytes(body[2:]) not in (b"\x00", b"\x01"):
                raise MqttError("the broker refused the subscription")
            self.is_subscribed = True
        elif kind == packets.PUBACK:
            answered = packets.word_at(body, 0)
        elif kind != packets.PINGRESP:
            raise MqttError(f"the broker sent an unexpected packet of type {kind}")
        self._deadlines_ms.pop(answered, None)

    def _new_id(self, now_ms: int) -> int:
        self._packet_id = self._packet_id % _MAX_PACKET_ID + 1
        if self._packet_id in self._deadlines_ms:
            raise MqttError("the broker has left a packet unanswered for 65,535 others")
        self._expect_reply(self._packet_id, now_ms)
        return self._packet_id

    def _expect_reply(self, packet_id: int, now_ms: int) -> None:
        self._deadlines_ms[packet_id] = now_ms + self.reply_timeout_ms
        self._ping_at_ms = now_ms + self._options["keepalive_s"] * 500
