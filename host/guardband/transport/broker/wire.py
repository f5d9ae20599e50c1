"""The packets that a client sends to a broker, and the answers, in MQTT 3.1.1 and 5.

Home Assistant requires version 5. Of a client's properties only subscription ids have an effect.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from secrets import token_hex
from typing import NamedTuple

from guardband.transport.broker.fields import Fields, Violation, require
from guardband.transport.message import Message
from guardband.transport.packets import MAX_PACKET_BYTES

CONNECT, CONNACK, PUBLISH, PUBACK, PUBREC, PUBREL, PUBCOMP = range(1, 8)
SUBSCRIBE, SUBACK, UNSUBSCRIBE, UNSUBACK, PINGREQ, PINGRESP, DISCONNECT = range(8, 15)
WRONG_VERSION = b"\x20\2\0\1"  # the CONNACK that every version understands
NEEDS_AN_ID = b"\x20\2\0\2"
TAKEN_OVER = b"\xe0\1\x8e"  # a DISCONNECT of version 5
SUCCESS, FAILURE, NOT_AUTHORISED = 0, 0x80, 0x87  # the last only in version 5

IS_VERSION_5 = {b"\0\4MQTT\4": False, b"\0\4MQTT\5": True}  # by how a CONNECT begins
_SUBSCRIPTION_ID, _ASSIGNED_ID, _USER_PROPERTY = b"\x0b", b"\x12", b"\x26"
# Sessions expire at once, the largest packet, and no shared subscriptions.
_TERMS = b"\x11" + bytes(4) + b"\x27" + MAX_PACKET_BYTES.to_bytes(4) + b"\x2a\0"
_CLEAN, _WILL, _WILL_QUALITY, _WILL_RETAINED, _PASSWORD, _USER = 0x02, 0x04, 0x18, 0x20, 0x40, 0x80
_FLAGS = {PUBREL: 2, SUBSCRIBE: 2, UNSUBSCRIBE: 2}  # 0 for the rest, but a PUBLISH has its own

TOO_MANY_FILTERS = "too many subscriptions"


@dataclass(frozen=True)
class Connect:
    is_version_5: bool
    client_id: str
    keeps_session: bool  # a client of version 5 is told that its session ends with its connection
    keep_alive_s: int
    will: Message | None
    user: str | None
    password: bytes = field(repr=False)


class Subscription(NamedTuple):
    id: int  # 0 for none
    skips_own: bool
    keeps_retain_flag: bool
    retain_handling: int  # retained messages are sent 0: always, 1: if it is new, 2: never


def read_kind(first_byte: int) -> int:
    kind = first_byte >> 4
    require(kind == PUBLISH or first_byte & 0x0F == _FLAGS.get(kind, 0))
    return kind


def read_connect(body: bytes) -> Connect | None:
    """None for another version of MQTT."""
    if (is_version_5 := IS_VERSION_5.get(body[:7])) is None:
        return None
    fields = Fields(body[7:])
    flags = fields.take(1)[0]
    keep_alive_s = int.from_bytes(fields.take(2))
    fields.properties(is_version_5)
    client_id = fields.text()
    will = None
    if flags & _WILL:
        fields.properties(is_version_5)
        will = Message(fields.topic(), fields.sized(), bool(flags & _WILL_RETAINED))
    user = fields.text() if flags & _USER else None
    password = fields.sized() if flags & _PASSWORD else b""
    require(not fields and not flags & 1 and flags & _WILL_QUALITY != _WILL_QUALITY)
    require(will is not None or not flags & (_WILL_QUALITY | _WILL_RETAINED))
    keeps_session = not is_version_5 and not flags & _CLEAN
    return Connect(is_version_5, client_id, keeps_session, keep_alive_s, will, user, password)


def connack(login: Connect, *, is_accepted: bool, is_resumed: bool = False) -> bytes:
    if not login.is_version_5:
        return packet(CONNACK, bytes([is_resumed, SUCCESS]) if is_accepted else b"\0\5")
    if not is_accepted:
        return packet(CONNACK, bytes([0, NOT_AUTHORISED, 0]))
    terms = _TERMS if login.client_id else _TERMS + _ASSIGNED_ID + _sized(token_hex(8))
    return packet(CONNACK, b"\0\0" + _number(len(terms)) + terms)


def read_publish(first_byte: int, body: bytes, is_version_5: bool) -> tuple[Message, int, bytes]:
    """The message, its quality of service, and its packet id if that is above 0."""
    fields, quality = Fields(body), first_byte >> 1 & 3
    require(quality < 3)
    topic = fields.topic()
    packet_id = fields.packet_id() if quality else b""
    fields.properties(is_version_5)
    return Message(topic, fields.rest(), bool(first_byte & 1)), quality, packet_id


def read_filters(
    kind: int, body: bytes, is_version_5: bool, most: int
) -> tuple[bytes, list[tuple[str, Subscription]]]:
    """The packet id and the filters of a SUBSCRIBE or an UNSUBSCRIBE."""
    fields = Fields(body)
    packet_id = fields.packet_id()
    id_ = _subscription_id(Fields(fields.properties(is_version_5)))
    filters: list[tuple[str, Subscription]] = []
    while fields or not filters:
        if len(filters) == most:
            raise Violation(TOO_MANY_FILTERS)
        topic_filter = fields.topic_filter()
        options = fields.take(1)[0] if kind == SUBSCRIBE else 0
        require(options & 3 < 3 and options < (0x30 if is_version_5 else 3))
        wish = Subscription(id_, bool(options & 4), bool(options & 8), options >> 4)
        filters.append((topic_filter, wish))
    return packet_id, filters


def _subscription_id(properties: Fields) -> int:
    while properties:
        name = properties.take(1)
        if name == _SUBSCRIPTION_ID:
            return properties.number()
        require(name == _USER_PROPERTY)
        properties.sized()
        properties.sized()
    return 0


def filter_answer(kind: int, packet_id: bytes, codes: list[int], is_version_5: bool) -> bytes:
    if is_version_5:
        return packet(kind, packet_id + b"\0" + bytes(codes))
    older_codes = [min(code, FAILURE) for code in codes] if kind == SUBACK else []
    return packet(kind, packet_id + bytes(older_codes))


def publication(message: Message, is_version_5: bool = False, ids: Iterable[int] = ()) -> bytes:
    """`ids` are those of the subscriptions that it matches."""
    head = _sized(message.topic)
    if is_version_5:
        properties = b"".join(_SUBSCRIPTION_ID + _number(each) for each in ids if each)
        head += _number(len(properties)) + properties
    return packet(PUBLISH, head + message.payload, message.retain)


def packet(kind: int, body: bytes = b"", flags: int = 0) -> bytes:
    return bytes([kind << 4 | flags]) + _number(len(body)) + body


def _sized(text: str) -> bytes:
    data = text.encode()
    return len(data).to_bytes(2) + data


def _number(value: int) -> bytes:
    digits = []
    while value > 0x7F:
        digits.append(value & 0x7F | 0x80)
        value >>= 7
    return bytes((*digits, value))
