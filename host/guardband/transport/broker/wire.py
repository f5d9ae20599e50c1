"""Strict parsing of a client's packets, and the broker's answers, in MQTT 3.1.1 and 5.

Home Assistant requires version 5. Of a client's properties, only subscription ids have an effect.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from secrets import token_hex
from typing import NamedTuple

from guardband.transport import packets
from guardband.transport.link import Message
from guardband.transport.packets import ProtocolError, packet, string, varint

MAX_TOPIC_BYTES = 1024
MAX_TOPIC_LEVELS = 32
TOO_MANY_FILTERS = "too many subscriptions"

IS_VERSION_5 = {b"\0\4MQTT\4": False, b"\0\4MQTT\5": True}  # by the first bytes of a CONNECT
WRONG_VERSION = packet(packets.CONNACK, b"\0\1")  # in a form that every version understands
NEEDS_CLIENT_ID = packet(packets.CONNACK, b"\0\2")
TAKEN_OVER = packet(packets.DISCONNECT, b"\x8e")  # only in version 5
SUCCESS, NOT_AUTHORISED = 0, 0x87

_SUBSCRIPTION_ID, _ASSIGNED_ID, _USER_PROPERTY = b"\x0b", b"\x12", b"\x26"
# Sessions expire at once, the maximum packet size, and no shared subscriptions.
_CONNACK_PROPERTIES = b"\x11\0\0\0\0\x27" + packets.MAX_PACKET_BYTES.to_bytes(4) + b"\x2a\0"
_WILL, _WILL_QOS, _WILL_RETAINED = 0x04, 0x18, 0x20
_FIXED_FLAGS = {packets.PUBREL: 2, packets.SUBSCRIBE: 2, packets.UNSUBSCRIBE: 2}  # all others: 0


@dataclass(frozen=True)
class ConnectRequest:
    is_version_5: bool
    client_id: str
    keeps_session: bool  # never in version 5, where the CONNACK says so
    keep_alive_s: int
    will: Message | None
    user: str | None
    password: bytes = field(repr=False)


class Subscription(NamedTuple):
    id: int  # 0 for none
    no_local: bool
    retain_as_published: bool
    retain_handling: int  # retained messages are sent 0: always, 1: if it is new, 2: never


def _require(is_well_formed: bool) -> None:
    if not is_well_formed:
        raise ProtocolError(packets.MALFORMED)


class FieldReader:
    """Reads a packet's fields in order. It is true while some are left."""

    def __init__(self, body: bytes) -> None:
        self._body = body
        self._at = 0

    def __bool__(self) -> bool:
        return self._at < len(self._body)

    def take(self, count: int) -> bytes:
        start, self._at = self._at, self._at + count
        _require(self._at <= len(self._body))
        return self._body[start : self._at]

    def rest(self) -> bytes:
        return self._body[self._at :]

    def binary(self) -> bytes:
        return self.take(int.from_bytes(self.take(2)))

    def varint(self) -> int:
        value, end = packets.read_varint(self._body, self._at)
        self.take(end - self._at)
        return value

    def properties(self, is_version_5: bool) -> bytes:
        return self.take(self.varint()) if is_version_5 else b""

    def string(self) -> str:
        try:
            text = self.binary().decode()
        except UnicodeError:
            raise ProtocolError(packets.MALFORMED) from None
        _require("\0" not in text)
        return text

    def packet_id(self) -> bytes:
        packet_id = self.take(2)
        _require(any(packet_id))
        return packet_id

    def topic(self, *, is_filter: bool = False) -> str:
        text = self.string()
        if len(text.encode()) > MAX_TOPIC_BYTES or text.count("/") >= MAX_TOPIC_LEVELS:
            raise ProtocolError(
                f"a topic over {MAX_TOPIC_BYTES} bytes or {MAX_TOPIC_LEVELS} levels"
            )
        _require(text != "")
        if "+" in text or "#" in text:
            wildcards = [level for level in text.split("/") if "+" in level or "#" in level]
            _require(is_filter and set(wildcards) <= {"+", "#"} and "#" not in text[:-1])
        return text


def read_kind(first_byte: int) -> int:
    kind = first_byte >> 4
    _require(kind == packets.PUBLISH or first_byte & 0x0F == _FIXED_FLAGS.get(kind, 0))
    return kind


def read_connect(body: bytes) -> ConnectRequest | None:
    """None for an unsupported version of MQTT."""
    if (is_version_5 := IS_VERSION_5.get(body[:7])) is None:
        return None
    fields = FieldReader(body[7:])
    flags = fields.take(1)[0]
    keep_alive_s = int.from_bytes(fields.take(2))
    fields.properties(is_version_5)
    client_id = fields.string()
    will = None
    if flags & _WILL:
        fields.properties(is_version_5)
        will = Message(fields.topic(), fields.binary(), bool(flags & _WILL_RETAINED))
    user = fields.string() if flags & packets.USER_FLAG else None
    password = fields.binary() if flags & packets.PASSWORD_FLAG else b""
    _require(not fields and not flags & 1 and flags & _WILL_QOS != _WILL_QOS)
    _require(will is not None or not flags & (_WILL_QOS | _WILL_RETAINED))
    keeps = not is_version_5 and not flags & packets.CLEAN_FLAG
    return ConnectRequest(is_version_5, client_id, keeps, keep_alive_s, will, user, password)


def read_publish(first_byte: int, body: bytes, is_version_5: bool) -> tuple[Message, int, bytes]:
    """The message, its QoS, and its packet id, which is empty at QoS 0."""
    fields, qos = FieldReader(body), first_byte >> 1 & 3
    _require(qos < 3)
    topic = fields.topic()
    packet_id = fields.packet_id() if qos else b""
    fields.properties(is_version_5)
    return Message(topic, fields.rest(), bool(first_byte & 1)), qos, packet_id


def read_filters(
    kind: int, body: bytes, is_version_5: bool, max_filters: int
) -> tuple[bytes, list[tuple[str, Subscription]]]:
    """The packet id and the filters of a SUBSCRIBE or an UNSUBSCRIBE."""
    fields = FieldReader(body)
    packet_id = fields.packet_id()
    id_ = _subscription_id(FieldReader(fields.properties(is_version_5)))
    filters: list[tuple[str, Subscription]] = []
    while fields or not filters:
        if len(filters) == max_filters:
            raise ProtocolError(TOO_MANY_FILTERS)
        topic_filter = fields.topic(is_filter=True)
        options = fields.take(1)[0] if kind == packets.SUBSCRIBE else 0
        _require(options & 3 < 3 and options < (0x30 if is_version_5 else 3))
        subscription = Subscription(id_, bool(options & 4), bool(options & 8), options >> 4)
        filters.append((topic_filter, subscription))
    return packet_id, filters


def _subscription_id(properties: FieldReader) -> int:
    while properties:
        name = properties.take(1)
        if name == _SUBSCRIPTION_ID:
            return properties.varint()
        _require(name == _USER_PROPERTY)
        properties.binary()
        properties.binary()
    return 0


def connack(request: ConnectRequest, *, is_accepted: bool, is_resumed: bool = False) -> bytes:
    if not request.is_version_5:
        return packet(packets.CONNACK, bytes([is_resumed, SUCCESS]) if is_accepted else b"\0\5")
    if not is_accepted:
        return packet(packets.CONNACK, bytes([0, NOT_AUTHORISED, 0]))
    properties = _CONNACK_PROPERTIES
    if not request.client_id:
        properties += _ASSIGNED_ID + string(token_hex(8))
    return packet(packets.CONNACK, b"\0\0" + varint(len(properties)) + properties)


def filter_answer(kind: int, packet_id: bytes, codes: list[int], is_version_5: bool) -> bytes:
    """A SUBACK or an UNSUBACK."""
    if is_version_5:
        return packet(kind, packet_id + b"\0" + bytes(codes))
    codes = [min(code, packets.FAILURE) for code in codes] if kind == packets.SUBACK else []
    return packet(kind, packet_id + bytes(codes))


def publication(message: Message, is_version_5: bool = False, ids: Iterable[int] = ()) -> bytes:
    """A PUBLISH at QoS 0. `ids` are those of the subscriptions that it matches."""
    header = string(message.topic)
    if is_version_5:
        properties = b"".join(_SUBSCRIPTION_ID + varint(each) for each in ids if each)
        header += varint(len(properties)) + properties
    return packet(packets.PUBLISH, header + message.payload, message.retain)
