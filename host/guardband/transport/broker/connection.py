"""One client. Nothing that it sends has any effect until its login and its will are accepted."""

import asyncio
import math
import socket
import ssl
from contextlib import suppress
from typing import Any

from guardband.transport import packets
from guardband.transport.broker import wire
from guardband.transport.broker.exchange import PACE_BYTES_PER_S, Exchange
from guardband.transport.broker.fields import MALFORMED, Fields, Violation
from guardband.transport.broker.policy import Account
from guardband.transport.broker.subscriptions import Subscriptions
from guardband.transport.broker.tls import Tunnel
from guardband.transport.message import Message
from guardband.transport.token_bucket import MESSAGE_BYTES, TokenBucket

LOGIN_S = 30  # a board takes seconds over a TLS handshake
MAX_CONNECT_BYTES = 8192
_PACKETS_A_TURN = 200  # then the other clients have theirs
_PAUSE_S = 0.05

_STRANGER = Account("", reads=(), writes=())


class Connection(asyncio.Protocol):
    def __init__(self, exchange: Exchange, tls: ssl.SSLContext | None) -> None:
        self._loop = asyncio.get_running_loop()
        self.account = _STRANGER
        self.key: object = self  # its client id, if it gives one
        self.subscriptions = Subscriptions(self, exchange)
        self.is_version_5 = self.keeps_session = False
        self.unreleased: set[bytes] = set()  # ids of QoS 2 messages, which may come again
        self.allowance = TokenBucket(PACE_BYTES_PER_S, self._loop.time())
        self._exchange = exchange
        self._policy = exchange.policy
        self._tunnel = Tunnel(tls) if tls else None
        self._login: wire.Connect | None = None
        self._will: Message | None = None
        self._deadline_s = self._loop.time() + LOGIN_S
        self._received = bytearray()
        self._unsent = bytearray()
        self._is_closed = False

    def connection_made(self, transport: Any) -> None:
        self._transport: asyncio.Transport = transport
        self.address: str = (transport.get_extra_info("peername") or ("",))[0]
        with suppress(OSError):  # it has gone already
            transport.get_extra_info("socket").setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._exchange.arrive(self)

    def connection_lost(self, _error: Exception | None) -> None:
        self.close()

    def data_received(self, data: bytes) -> None:
        try:
            self._received += self._tunnel.decrypt(data) if self._tunnel else data
        except Violation as violation:
            self.refuse(str(violation))
        self._take_turn()

    def send(self, packet: bytes) -> None:
        if not self._unsent:
            self._loop.call_soon(self._flush)
        self._unsent += packet

    @property
    def is_swamped(self) -> bool:
        waiting_bytes = len(self._unsent) + self._transport.get_write_buffer_size()
        return waiting_bytes > self.account.most_unsent_bytes

    def check(self, *, login_too: bool) -> None:
        """End it if it is overdue, or no longer welcome."""
        login = self._login
        if login and login_too and self._policy.admit(login.user, login.password) != self.account:
            self.refuse("a connection whose login was revoked or replaced")
        elif self._loop.time() > self._deadline_s:
            self.close() if login else self.refuse(f"a client without a login after {LOGIN_S} s")

    def refuse(self, reason: str) -> None:
        self._policy.refused(self.account.user, reason)
        self.close()

    def close(self) -> None:
        if self._is_closed:
            return
        self._write()
        self._is_closed = True
        self._transport.abort()
        self._exchange.leave(self)
        if self._will:
            self._exchange.publish(self._will, self)

    def _flush(self) -> None:
        if not self._is_closed:
            self._write()
            if self.is_swamped:
                self.refuse("a client that does not read what it is sent")

    def _write(self) -> None:
        data = bytes(self._unsent)
        self._unsent.clear()
        self._transport.write(self._tunnel.encrypt(data) if self._tunnel else data)

    def _take_turn(self) -> None:
        """While packets wait here, nothing more is read, and so TCP holds the client back."""
        try:
            pause_s = self._handle_some()
        except Violation as violation:
            self.refuse(str(violation))
        self._flush()
        if self._is_closed:
            return
        if pause_s is not None:
            self._renew_deadline(self._loop.time())  # the silence is of our making
            self._transport.pause_reading()
            self._loop.call_later(pause_s, self._take_turn)
        elif self._tunnel and self._tunnel.has_ended:
            self.close()
        else:
            self._transport.resume_reading()

    def _renew_deadline(self, now_s: float) -> None:
        if self._login:
            self._deadline_s = now_s + (1.5 * self._login.keep_alive_s or math.inf)

    def _handle_some(self) -> float | None:
        """Returns how long to pause before the next turn, or None if no packet is left."""
        now_s = self._loop.time()
        self.allowance.refill(now_s)
        for _ in range(_PACKETS_A_TURN):
            if self.account.is_paced and self.allowance.left_bytes <= 0:
                return _PAUSE_S
            if self._is_closed or not (packet := self._next_packet()):
                return None
            self.allowance.left_bytes -= MESSAGE_BYTES + len(packet[1])
            self._handle(*packet)
            self._renew_deadline(now_s)
        return 0

    def _next_packet(self) -> tuple[int, bytes] | None:
        received = self._received
        if received and (received[0] >> 4 == wire.CONNECT) == bool(self._login):
            raise Violation("a client that does not begin with one MQTT CONNECT")
        try:
            length, start = packets.read_length(bytes(received[:5]), 1)
        except ConnectionError:
            raise Violation(MALFORMED) from None
        most_bytes = packets.MAX_PACKET_BYTES if self._login else MAX_CONNECT_BYTES
        if length > most_bytes:
            raise Violation(f"a packet over {most_bytes} bytes")
        if start + length > len(received):
            return None
        packet = received[0], bytes(received[start : start + length])
        del received[: start + length]
        return packet

    def _handle(self, first_byte: int, body: bytes) -> None:
        match wire.read_kind(first_byte):
            case wire.PUBLISH:
                self._publish(*wire.read_publish(first_byte, body, self.is_version_5))
            case wire.CONNECT:
                self._connect(wire.read_connect(body))
            case wire.SUBSCRIBE:
                self.subscriptions.subscribe(body)
            case wire.UNSUBSCRIBE:
                self.subscriptions.unsubscribe(body)
            case wire.PUBREL:
                self.unreleased.discard(packet_id := Fields(body).packet_id())
                self.send(wire.packet(wire.PUBCOMP, packet_id))
            case wire.PINGREQ if not body:
                self.send(wire.packet(wire.PINGRESP))
            case wire.DISCONNECT:
                if not any(body[:1]):  # any other reason leaves the will in force
                    self._will = None
                self.close()
            case _:
                raise Violation(MALFORMED)

    def _connect(self, login: wire.Connect | None) -> None:
        if login is None:
            self.send(wire.WRONG_VERSION)
            raise Violation("a version of MQTT other than 3.1.1 or 5")
        account = self._policy.admit(login.user, login.password)
        if account is None or (login.will and not account.may_write(login.will.topic)):
            reason = "a will on another's topic" if account else "a missing, wrong or revoked login"
            self.send(wire.connack(login, is_accepted=False))
            self._policy.refused(login.user, reason)
            self.close()
            return
        if login.keeps_session and not login.client_id:
            self.send(wire.NEEDS_AN_ID)
            raise Violation("a lasting session without a client id")
        self._login, self._will, self.account = login, login.will, account
        self.key, self.is_version_5 = login.client_id or self, login.is_version_5
        self.keeps_session = login.keeps_session
        is_resumed = self._exchange.seat(self)
        self.send(wire.connack(login, is_accepted=True, is_resumed=is_resumed))

    def _publish(self, message: Message, quality: int, packet_id: bytes) -> None:
        if not self.account.may_write(message.topic):
            self._policy.refused(self.account.user, "a message on another's topic")
            if self.is_version_5:  # MQTT 3.1.1 has no way to say no
                packet_id += bytes([wire.NOT_AUTHORISED])
        elif quality < 2:
            self._exchange.publish(message, self)
        elif packet_id not in self.unreleased:
            self.unreleased.add(packet_id)
            self._exchange.publish(message, self)
        if quality:
            self.send(wire.packet(wire.PUBACK if quality == 1 else wire.PUBREC, packet_id))
