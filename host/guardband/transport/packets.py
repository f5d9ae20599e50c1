"""The three MQTT packets that every report costs: it, its PUBACK and its answer.

paho handles all others. On these it spends several times what storing the report does, most of it
in building the tables of MQTT 5's properties anew for each message.
"""

from collections.abc import Iterable
from typing import NamedTuple

from guardband.transport.message import Message
from guardband_protocol import codec

# A longer packet is cut to this, which is still too long for a message, and so gets refused.
MAX_PACKET_BYTES = 2 * codec.MAX_UP_BYTES

_PUBLISH = 0x30
_PUBACK_HEAD = b"\x40\x02"


class Arrivals(NamedTuple):
    messages: list[Message]
    receipts: bytearray  # their PUBACKs, to be sent when they are stored
    others: bytearray  # whole packets of other kinds


class PacketReader:
    """Takes a broker's bytes in any pieces. Raises `ConnectionError` if they are not MQTT."""

    def __init__(self, has_properties: bool) -> None:
        self._has_properties = has_properties
        self._unfinished = b""
        self._skipping_bytes = 0

    def feed(self, data: bytes) -> Arrivals:
        skipped = min(self._skipping_bytes, len(data))
        self._skipping_bytes -= skipped
        data = self._unfinished + data[skipped:]
        found = Arrivals([], bytearray(), bytearray())
        start = 0
        while start < len(data):
            length, body = read_length(data, start + 1)
            end = body + min(length, MAX_PACKET_BYTES)
            if end > len(data):
                break
            if data[start] & 0xF0 == _PUBLISH:
                self._read_publish(data, data[start], body, end, found)
            elif length > MAX_PACKET_BYTES:
                raise ConnectionError("the broker sent a packet of impossible size")
            else:
                found.others.extend(data[start:end])
            start = body + length
        self._unfinished = data[start:]
        self._skipping_bytes += max(0, start - len(data))
        return found

    def _read_publish(self, data: bytes, flags: int, at: int, end: int, found: Arrivals) -> None:
        topic_end = at + 2 + int.from_bytes(data[at : at + 2])
        topic = data[at + 2 : topic_end].decode(errors="replace")
        at = topic_end
        if flags & 0b010:
            at += 2
            found.receipts.extend(_PUBACK_HEAD + data[topic_end:at])
        if self._has_properties:
            length, at = read_length(data, at)
            at += length
        if at > end or flags & 0b100:  # we never ask for QoS 2
            raise ConnectionError("the broker sent a malformed message")
        found.messages.append(Message(topic, data[at:end], flags & 1 == 1))


def publications(messages: Iterable[Message], has_properties: bool) -> bytearray:
    """At QoS 0, and not retained."""
    packets = bytearray()
    no_properties = b"\0" if has_properties else b""
    for topic, payload, _ in messages:
        name = topic.encode()
        body = b"".join((len(name).to_bytes(2), name, no_properties, payload))
        packets.append(_PUBLISH)
        length = len(body)
        while length > 0x7F:
            packets.append(length & 0x7F | 0x80)
            length >>= 7
        packets.append(length)
        packets += body
    return packets


def read_length(data: bytes, at: int) -> tuple[int, int]:
    """A variable-length integer and where it ends, which is past the data if it is cut short."""
    length = shift = 0
    for byte in data[at : at + 4]:
        length |= (byte & 0x7F) << shift
        shift += 7
        at += 1
        if byte < 0x80:
            return length, at
    if shift == 28:
        raise ConnectionError("the broker sent a malformed length")
    return 0, len(data) + 1
