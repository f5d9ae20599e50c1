"""One connection to a broker, from the first packet to the first fault. One thread drives it."""

import ssl
import time
from collections import OrderedDict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from paho.mqtt.client import MQTTv5, MQTTv311, error_string
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from guardband.transport import packets
from guardband.transport.buffered import BufferedClient
from guardband.transport.message import Message

KEEP_ALIVE_S = 30
HANDSHAKE_S = 10
SESSION_EXPIRY_S = 3600
# Messages are acknowledged after their commit, so this is also the most that share one commit.
MAX_UNACKNOWLEDGED = 4096
_MAX_IN_FLIGHT = 20
_FILTERS_A_PACKET = 500
_MAX_UNSENT_BYTES = 64 << 20


class Denied(ConnectionError):
    """The broker will not have us, and trying again is unlikely to help."""


@dataclass(frozen=True)
class Login:
    """How to reach a broker, and as whom."""

    host: str
    port: int
    client_id: str
    user: str | None = None
    password: str | None = field(default=None, repr=False)
    tls: ssl.SSLContext | None = None
    versions: tuple[int, ...] = (MQTTv5, MQTTv311)  # tried in turn
    persistent: bool = False  # the broker keeps our messages while we are away


class Session:
    def __init__(self, login: Login, version: Any, filters: Iterable[tuple[str, int]]) -> None:
        self.greeted = False  # the broker speaks this version
        self.subscribed = False
        self._filters = list(filters)
        self._deadline_s = time.monotonic() + HANDSHAKE_S
        # By topic, so that only the newest waits. In paho's queue each would take kilobytes.
        self._state: OrderedDict[str, bytes] = OrderedDict()
        self._state_in_flight = 0
        self._is_version_5 = version == MQTTv5
        self._reader = packets.PacketReader(self._is_version_5)
        self._client = client = BufferedClient(
            CallbackAPIVersion.VERSION2,
            login.client_id,
            clean_session=None if version == MQTTv5 else not login.persistent,
            protocol=version,
            reconnect_on_failure=False,
        )
        client.on_connect = self._on_connect
        client.on_subscribe = self._on_subscribe
        client.on_publish = self._on_publish
        if login.user:
            client.username_pw_set(login.user, login.password)
        if login.tls:
            client.tls_set_context(login.tls)
        options = _version_5_options(login) if version == MQTTv5 else {}
        client.connect(login.host, login.port, KEEP_ALIVE_S, **options)
        self.line = client.line

    def read(self) -> tuple[list[Message], bytearray]:
        """The messages that have arrived, and the receipts by which to `acknowledge` them."""
        messages, receipts, others = self._reader.feed(self.line.read())
        self.line.offer(bytes(others))
        while self.line.pending():
            _check(self._client.loop_read())
            if self._client.socket() is None:
                raise ConnectionError("the broker ended the session")
        return messages, receipts

    def write(self) -> None:
        """Send what is waiting, and keep the connection alive."""
        while self._state and self._state_in_flight < _MAX_IN_FLIGHT:
            self._state_in_flight += 1
            self._client.publish(*self._state.popitem(last=False), qos=1, retain=True)
        _check(self._client.loop_misc())
        _check(self._client.loop_write())
        self.line.flush()
        if len(self.line.unsent) > _MAX_UNSENT_BYTES:
            raise ConnectionError("the broker has stopped reading")
        if not self.subscribed and time.monotonic() > self._deadline_s:
            raise TimeoutError("the broker does not answer")

    def acknowledge(self, receipts: bytearray) -> None:
        self.line.send(receipts)

    def publish(self, messages: list[Message]) -> None:
        # A node asks again for an answer that is lost. Only state needs the broker's care.
        answers = [each for each in messages if not each.retain]
        self.line.send(packets.publications(answers, self._is_version_5))
        self._state.update({each.topic: each.payload for each in messages if each.retain})

    def subscribe(self, filters: list[tuple[str, int]], with_retained: bool = True) -> None:
        """MQTT 3.1.1 sends retained messages in any case."""
        if not self.greeted:
            self._filters += filters
            return
        wishes: list[Any] = filters
        if self._is_version_5 and not with_retained:
            never = SubscribeOptions.RETAIN_DO_NOT_SEND
            wishes = [(each, SubscribeOptions(qos, retainHandling=never)) for each, qos in filters]
        for start in range(0, len(wishes), _FILTERS_A_PACKET):
            self._client.subscribe(wishes[start : start + _FILTERS_A_PACKET])

    def unsubscribe(self, filters: list[str]) -> None:
        for start in range(0, len(filters), _FILTERS_A_PACKET):
            self._client.unsubscribe(filters[start : start + _FILTERS_A_PACKET])

    def close(self) -> None:
        self._client.disconnect()
        self.line.close()

    def _on_connect(self, _client: Any, _data: Any, _flags: Any, code: ReasonCode, _: Any) -> None:
        if code in ("Not authorized", "Bad user name or password", "Banned"):
            raise Denied(f"{str(code).lower()}; check user and its password under [broker]")
        if code.is_failure:
            raise ConnectionError(str(code).lower())
        self.greeted = True
        self.subscribe(self._filters)

    def _on_publish(self, *_: Any) -> None:
        self._state_in_flight -= 1

    def _on_subscribe(self, _client: Any, _data: Any, _id: int, codes: list, _: Any) -> None:
        if not self.subscribed and codes[0].is_failure:
            raise Denied(f"it refuses the subscription to {self._filters[0][0]}")
        self.subscribed = True


def _version_5_options(login: Login) -> dict[str, Any]:
    properties = Properties(PacketTypes.CONNECT)
    properties.ReceiveMaximum = MAX_UNACKNOWLEDGED
    properties.SessionExpiryInterval = SESSION_EXPIRY_S if login.persistent else 0
    return {"clean_start": not login.persistent, "properties": properties}


def _check(code: MQTTErrorCode) -> None:
    if code:
        raise ConnectionError(error_string(code).rstrip(".").lower())
