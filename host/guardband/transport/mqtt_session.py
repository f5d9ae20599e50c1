"""One connection to a broker, from the CONNECT packet to the first error. For one thread.

paho's client spends several times as long on a report as storing the report takes, and has no
public way to read packets in bulk. So this module owns the socket, and takes from paho only its
tables of properties and reason codes.
"""

import itertools
import math
import socket
import ssl
import time
from collections import OrderedDict
from contextlib import suppress
from dataclasses import dataclass, field

from paho.mqtt.client import convert_connack_rc_to_reason_code
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from guardband.transport import packets
from guardband.transport.link import Message
from guardband.transport.packets import MQTT_5, MQTT_311, packet, string

KEEP_ALIVE_S = 30
CONNECT_TIMEOUT_S = 5
HANDSHAKE_TIMEOUT_S = 10
SESSION_EXPIRY_S = 3600
MAX_UNACKNOWLEDGED = 4096  # PUBACKs follow the commit, so this also limits the size of a commit
MAX_RETAINED_IN_FLIGHT = 20  # as many as Mosquitto accepts by default
MAX_FILTERS_PER_PACKET = 500
MAX_READ_BYTES = 256 << 10
MAX_UNSENT_BYTES = 64 << 20
_NO_RETAINED = 0x20  # a subscription option of MQTT 5
_WOULD_BLOCK = (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError)

Filters = list[tuple[str, int]]  # topic filters, each with its QoS


class AccessDenied(ConnectionError):
    """The broker refuses our login or subscription. A retry is unlikely to help."""


@dataclass(frozen=True)
class BrokerLogin:
    host: str
    port: int
    client_id: str
    user: str | None = None
    password: str | None = field(default=None, repr=False)
    tls: ssl.SSLContext | None = None
    versions: tuple[int, ...] = (MQTT_5, MQTT_311)  # tried in this order
    persistent: bool = False  # the broker keeps our messages while we are away


class BrokerSession:
    """Packets collect in `unsent`. The owner calls `flush` at least once a second."""

    def __init__(self, login: BrokerLogin, version: int, filters: Filters) -> None:
        self.accepted = self.subscribed = False
        self.unsent = bytearray(_connect_packet(login, version))
        self._filters = list(filters)
        self._is_version_5 = version == MQTT_5
        self._no_properties = b"\0" if self._is_version_5 else b""
        self._reader = packets.PacketReader(self._is_version_5)
        self._packet_ids = (1 + count % 0xFFFF for count in itertools.count())
        self._retained: OrderedDict[str, bytes] = OrderedDict()  # only a topic's newest waits
        self._retained_in_flight = 0
        self._keep_alive_s: float = KEEP_ALIVE_S
        self._opened_s = self._pinged_s = self._received_s = time.monotonic()
        self.socket = socket.create_connection((login.host, login.port), CONNECT_TIMEOUT_S)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if login.tls:
            self.socket.settimeout(KEEP_ALIVE_S)
            self.socket = login.tls.wrap_socket(self.socket, server_hostname=login.host)
        self.socket.setblocking(False)

    def read(self) -> tuple[list[Message], bytearray]:
        """The messages that have arrived, and the PUBACKs to send once they are stored."""
        messages, pubacks, others = self._reader.feed(read_available(self.socket))
        self._received_s = time.monotonic()
        for data in others:
            self._handle(data[0] >> 4, data[packets.read_varint(data, 1)[1] :])
        return messages, pubacks

    def flush(self) -> None:
        """Send as much as the socket takes, and check that the broker is alive."""
        while self._retained and self._retained_in_flight < MAX_RETAINED_IN_FLIGHT:
            self._retained_in_flight += 1
            topic, payload = self._retained.popitem(last=False)
            body = string(topic) + self._numbered_header() + payload
            self.unsent += packet(packets.PUBLISH, body, 0b011)  # QoS 1, retained
        now_s = time.monotonic()
        if self.accepted and now_s - self._pinged_s >= self._keep_alive_s / 2:
            self._pinged_s = now_s
            self.unsent += packet(packets.PINGREQ)
        with suppress(*_WOULD_BLOCK):
            while self.unsent:
                del self.unsent[: self.socket.send(self.unsent)]
        if len(self.unsent) > MAX_UNSENT_BYTES:
            raise ConnectionError("the broker has stopped reading")
        is_late = not self.subscribed and now_s - self._opened_s > HANDSHAKE_TIMEOUT_S
        if is_late or now_s - self._received_s > 2 * self._keep_alive_s:
            raise TimeoutError("the broker does not answer")

    def publish(self, messages: list[Message]) -> None:
        """Only retained messages go at QoS 1. A node asks again for any other that is lost."""
        for topic, payload, retain in messages:
            if retain:
                self._retained[topic] = payload
            else:
                body = string(topic) + self._no_properties + payload
                self.unsent += packet(packets.PUBLISH, body)

    def subscribe(self, filters: Filters, with_retained: bool = True) -> None:
        """In MQTT 3.1.1 the broker always sends the retained messages."""
        if not self.accepted:
            self._filters += filters
            return
        options = _NO_RETAINED if self._is_version_5 and not with_retained else 0
        entries = [string(each) + bytes([qos | options]) for each, qos in filters]
        self._send_filters(packets.SUBSCRIBE, entries)

    def unsubscribe(self, filters: list[str]) -> None:
        self._send_filters(packets.UNSUBSCRIBE, [string(each) for each in filters])

    def close(self) -> None:
        with self.socket, suppress(OSError):
            self.socket.sendall(self.unsent + packet(packets.DISCONNECT))

    def _numbered_header(self) -> bytes:
        return next(self._packet_ids).to_bytes(2) + self._no_properties

    def _send_filters(self, kind: int, entries: list[bytes]) -> None:
        for start in range(0, len(entries), MAX_FILTERS_PER_PACKET):
            body = b"".join(entries[start : start + MAX_FILTERS_PER_PACKET])
            self.unsent += packet(kind, self._numbered_header() + body, 0b010)

    def _handle(self, kind: int, body: bytes) -> None:
        match kind:
            case packets.CONNACK if len(body) >= 2:
                self._on_connack(body[1], body[2:])
            case packets.SUBACK:
                self._on_suback(body)
            case packets.PUBACK:
                self._retained_in_flight -= 1
            case packets.UNSUBACK | packets.PINGRESP:
                pass
            case packets.DISCONNECT:
                raise ConnectionError("the broker ended the session")
            case _:
                raise packets.ProtocolError(packets.MALFORMED)

    def _on_connack(self, code: int, properties: bytes) -> None:
        reason = (
            ReasonCode(PacketTypes.CONNACK, identifier=code)
            if code >= packets.FAILURE
            else convert_connack_rc_to_reason_code(code)  # type: ignore[arg-type]
        )
        if reason in ("Not authorized", "Bad user name or password", "Banned"):
            raise AccessDenied(f"{str(reason).lower()}; check user and its password under [broker]")
        if reason.is_failure:
            raise ConnectionError(str(reason).lower())
        if properties:
            terms = Properties(PacketTypes.CONNACK).unpack(properties)[0].json()
            self._keep_alive_s = terms.get("ServerKeepAlive", KEEP_ALIVE_S) or math.inf
        self.accepted = True
        self.subscribe(self._filters)

    def _on_suback(self, body: bytes) -> None:
        first_code_at = sum(packets.read_varint(body, 2)) if self._is_version_5 else 2
        if first_code_at >= len(body):
            raise packets.ProtocolError(packets.MALFORMED)
        if not self.subscribed and body[first_code_at] >= packets.FAILURE:
            raise AccessDenied(f"it refuses the subscription to {self._filters[0][0]}")
        self.subscribed = True


def read_available(connection: socket.socket) -> bytes:
    """All that has arrived on a non-blocking socket, up to about MAX_READ_BYTES."""
    data, is_tls = bytearray(), isinstance(connection, ssl.SSLSocket)
    size_bytes = packets.TLS_RECORD_BYTES if is_tls else MAX_READ_BYTES
    with suppress(*_WOULD_BLOCK):
        # With TLS, one call returns one record, and Mosquitto makes a record of each message.
        while len(data) < MAX_READ_BYTES and (piece := connection.recv(size_bytes)):
            data += piece
            if not is_tls:
                break
        if not data:
            raise ConnectionError("the broker closed the connection")
    return bytes(data)


def _connect_packet(login: BrokerLogin, version: int) -> bytes:
    flags, fields = 0 if login.persistent else packets.CLEAN_FLAG, string(login.client_id)
    if login.user:
        flags, fields = flags | packets.USER_FLAG, fields + string(login.user)
        if login.password is not None:
            flags, fields = flags | packets.PASSWORD_FLAG, fields + string(login.password)
    header = string("MQTT") + bytes([version, flags]) + KEEP_ALIVE_S.to_bytes(2)
    if version == MQTT_5:
        properties = Properties(PacketTypes.CONNECT)
        properties.ReceiveMaximum = MAX_UNACKNOWLEDGED
        properties.SessionExpiryInterval = SESSION_EXPIRY_S if login.persistent else 0
        header += properties.pack()
    return packet(packets.CONNECT, header + fields)
