"""MQTT 3.1.1 packets. Each is built whole, because Nagle's algorithm delays a split write."""

import struct

CONNECT, CONNACK, PUBLISH, PUBACK, SUBSCRIBE, SUBACK, PINGREQ, PINGRESP = 1, 2, 3, 4, 8, 9, 12, 13
PING = bytes([PINGREQ << 4, 0])

_QOS_1 = 0x02
_CLEAN_SESSION, _RETAINED_WILL_AT_QOS_1, _PASSWORD, _USER = 0x02, 0x2C, 0x40, 0x80
_MAX_LENGTH_BYTES = 4
_HEAD_BYTES = 512  # holds a topic and a packet id


class MqttError(Exception):
    """The broker refused the node, broke the protocol or stopped answering."""


def connect(client_id: str, will: tuple[str, bytes], options: dict) -> bytes:
    flags = _CLEAN_SESSION | _RETAINED_WILL_AT_QOS_1
    fields = [client_id.encode(), will[0].encode(), will[1]]
    for key, flag in (("user", _USER), ("password", _PASSWORD)):
        if options[key]:
            flags |= flag
            fields.append(options[key].encode())
    head = _with_length(b"MQTT") + struct.pack(">BBH", 4, flags, options["keepalive_s"])
    return _packet(CONNECT << 4, head, b"".join([_with_length(field) for field in fields]))


def subscribe(packet_id: int, topic: str) -> bytes:
    return _packet(
        SUBSCRIBE << 4 | _QOS_1, _word(packet_id), _with_length(topic.encode()) + b"\x01"
    )


def publish(packet_id: int, topic: str, payload: bytes, retain: bool) -> bytes:
    head = _with_length(topic.encode()) + _word(packet_id)
    return _packet(PUBLISH << 4 | _QOS_1 | retain, head, payload)


def puback(packet_id: int) -> bytes:
    return _packet(PUBACK << 4, _word(packet_id), b"")


def parse_publish(first_byte: int, body: bytearray) -> tuple[str, int | None, int]:
    """The topic, the packet id unless it came at QoS 0, and where the payload starts."""
    qos = first_byte >> 1 & 3
    topic_end = 2 + word_at(body, 0)
    if qos > 1 or topic_end > len(body):
        raise MqttError("the broker sent a malformed PUBLISH")
    try:
        topic = str(body[2:topic_end], "utf-8")
    except UnicodeError:
        raise MqttError("the broker sent a topic that is not UTF-8")
    return topic, word_at(body, topic_end) if qos else None, topic_end + 2 * qos


def word_at(body: bytearray, offset: int) -> int:
    if offset + 2 > len(body):
        raise MqttError("the broker sent a packet that is too short")
    return body[offset] << 8 | body[offset + 1]


class PacketReader:
    """Finds packets in a stream of bytes, however it is split.

    If a packet exceeds `max_bytes` or the free heap, only its head is kept. Disconnecting would not
    help, because a retained message would arrive again at each connection.
    """

    def __init__(self, max_bytes: int) -> None:
        self._max_bytes = max_bytes
        self._reset()

    def feed(self, data: bytes) -> list[tuple[int, bytearray, bool]]:
        """Each completed packet's first byte, its body, and whether that is whole."""
        found = []
        position = 0
        while position < len(data):
            if self._left is None:
                self._read_header(data[position])
                position += 1
            else:
                count = min(self._left, len(data) - position)
                start = self._length - self._left
                kept = max(0, min(count, len(self._body) - start))
                if kept:
                    self._body[start : start + kept] = data[position : position + kept]
                self._left -= count
                position += count
            if self._left == 0:
                found.append((self._header[0], self._body, len(self._body) == self._length))
                self._reset()
        return found

    def _allocate_body(self) -> bytearray:
        try:
            if self._length <= self._max_bytes:
                return bytearray(self._length)
        except MemoryError:
            pass
        return bytearray(min(self._length - 1, _HEAD_BYTES))

    def _reset(self) -> None:
        self._header = bytearray()
        self._body = bytearray()
        self._length = 0
        self._left: int | None = None  # until the header is complete

    def _read_header(self, byte: int) -> None:
        digits = len(self._header)
        self._header.append(byte)
        if digits:
            self._length |= (byte & 0x7F) << 7 * (digits - 1)
            if byte < 0x80:
                self._left = self._length
                self._body = self._allocate_body()
            elif digits == _MAX_LENGTH_BYTES:
                raise MqttError("the broker sent a length of more than four bytes")


def _packet(first_byte: int, head: bytes, rest: bytes) -> bytes:
    header = bytearray([first_byte])
    length = len(head) + len(rest)
    while length > 0x7F:
        header.append(length & 0x7F | 0x80)
        length >>= 7
    header.append(length)
    return bytes(header) + head + rest


def _with_length(field: bytes) -> bytes:
    return _word(len(field)) + field


def _word(number: int) -> bytes:
    return struct.pack(">H", number)
