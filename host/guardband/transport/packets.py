"""MQTT 3.1.1 and 5 packets, as far as the host's client and the embedded broker share them."""

from typing import NamedTuple

from guardband.transport.link import Message
from guardband_protocol import codec

MQTT_311, MQTT_5 = 4, 5  # as a CONNECT packet numbers them
CONNECT, CONNACK, PUBLISH, PUBACK, PUBREC, PUBREL, PUBCOMP = range(1, 8)
SUBSCRIBE, SUBACK, UNSUBSCRIBE, UNSUBACK, PINGREQ, PINGRESP, DISCONNECT = range(8, 15)
CLEAN_FLAG, PASSWORD_FLAG, USER_FLAG = 0x02, 0x40, 0x80  # of a CONNECT packet
FAILURE = 0x80  # the lowest reason code that means a failure

# The client cuts a longer packet to this size. Ingest then refuses it as too long.
MAX_PACKET_BYTES = 2 * codec.MAX_UP_BYTES
TLS_RECORD_BYTES = 16_384
MALFORMED = "a malformed MQTT packet"


class ProtocolError(ConnectionError):
    """The peer broke a rule, which ends the connection. The text never quotes the peer."""


def packet(kind: int, body: bytes = b"", flags: int = 0) -> bytes:
    return bytes([kind << 4 | flags]) + varint(len(body)) + body


def string(text: str) -> bytes:
    data = text.encode()
    return len(data).to_bytes(2) + data


def varint(value: int) -> bytes:
    digits = []
    while value > 0x7F:
        digits.append(value & 0x7F | 0x80)
        value >>= 7
    return bytes((*digits, value))


def read_varint(data: bytes | bytearray, at: int) -> tuple[int, int]:
    """The value and its end. If the value is incomplete, the end lies beyond the data."""
    value = shift = 0
    for byte in data[at : at + 4]:
        value |= (byte & 0x7F) << shift
        shift += 7
        at += 1
        if byte < 0x80:
            return value, at
    if shift == 28:
        raise ProtocolError(MALFORMED)
    return 0, len(data) + 1


class ReceivedPackets(NamedTuple):
    messages: list[Message]
    pubacks: bytearray  # for the messages, to be sent once those are stored
    others: list[bytes]  # whole packets of other kinds


class PacketReader:
    """Splits a broker's bytes into packets, in whatever pieces they arrive."""

    def __init__(self, is_version_5: bool) -> None:
        self._is_version_5 = is_version_5
        self._incomplete = b""
        self._skip_bytes = 0

    def feed(self, data: bytes) -> ReceivedPackets:
        skipped = min(self._skip_bytes, len(data))
        self._skip_bytes -= skipped
        data = self._incomplete + data[skipped:]
        found = ReceivedPackets([], bytearray(), [])
        start = 0
        while start < len(data):
            length, body = read_varint(data, start + 1)
            end = body + min(length, MAX_PACKET_BYTES)
            if end > len(data):
                break
            if data[start] >> 4 == PUBLISH:
                self._read_publish(data, data[start], body, end, found)
            elif length > MAX_PACKET_BYTES:
                raise ProtocolError(MALFORMED)
            else:
                found.others.append(data[start:end])
            start = body + length
        self._incomplete = data[start:]
        self._skip_bytes += max(0, start - len(data))
        return found

    def _read_publish(
        self, data: bytes, flags: int, at: int, end: int, found: ReceivedPackets
    ) -> None:
        topic_end = at + 2 + int.from_bytes(data[at : at + 2])
        topic = data[at + 2 : topic_end].decode(errors="replace")
        at = topic_end
        if flags & 0b010:  # QoS 1
            at += 2
            found.pubacks.extend(b"\x40\x02" + data[topic_end:at])
        if self._is_version_5:
            properties_bytes, at = read_varint(data, at)
            at += properties_bytes
        if at > end or flags & 0b100:  # the host never asks for QoS 2
            raise ProtocolError(MALFORMED)
        found.messages.append(Message(topic, data[at:end], flags & 1 == 1))
