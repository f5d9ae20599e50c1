"""One client's connection. Nothing that it sends has any effect until its login is accepted."""

import asyncio
import math
import socket
import ssl
from contextlib import suppress
from typing import Any

from guardband.transport import packets
from guardband.transport.broker import wire
from guardband.transport.broker.router import BrokerClient, MessageRouter
from guardband.transport.link import MESSAGE_COST_BYTES, Message
from guardband.transport.packets import ProtocolError

LOGIN_TIMEOUT_S = 30  # a board needs seconds for a TLS handshake
MAX_CONNECT_BYTES = 8192
MAX_PACKETS_PER_TURN = 200  # then the other clients have their turn
RATE_LIMIT_PAUSE_S = 0.05


class _TlsLayer:
    """The server's end of TLS, without I/O.

    asyncio's TLS keeps a buffer of 256 KiB for each connection. It also hides a connection until
    the handshake is complete, so clients that never complete one could not be limited or counted.
    """

    def __init__(self, context: ssl.SSLContext) -> None:
        self.has_ended = False  # by the client; any further bytes would only fill the buffer
        self._incoming, self._outgoing = ssl.MemoryBIO(), ssl.MemoryBIO()
        self._tls = context.wrap_bio(self._incoming, self._outgoing, server_side=True)

    def decrypt(self, data: bytes) -> bytearray:
        """This also drives the handshake, so call `encrypt` afterwards."""
        self._incoming.write(data)
        plain = bytearray()
        try:
            with suppress(ssl.SSLZeroReturnError):
                while piece := self._tls.read(packets.TLS_RECORD_BYTES):
                    plain += piece
            self.has_ended = True
        except ssl.SSLWantReadError:
            pass
        except ssl.SSLError:
            raise ProtocolError(
                "a client that does not use TLS, or does not trust the certificate"
            ) from None
        return plain

    def encrypt(self, plain: bytes) -> bytes:
        """Returns all that is to be sent, the handshake included."""
        if plain:
            with suppress(ssl.SSLError):  # the client has ended or broken the TLS session
                self._tls.write(plain)
        return self._outgoing.read()


class ClientConnection(BrokerClient, asyncio.Protocol):
    def __init__(self, router: MessageRouter, tls: ssl.SSLContext | None) -> None:
        self._loop = asyncio.get_running_loop()
        super().__init__(self._loop.time())
        self._router = router
        self._policy = router.policy
        self._tls = _TlsLayer(tls) if tls else None
        self._login: wire.ConnectRequest | None = None
        self._will: Message | None = None
        self._deadline_s = self._loop.time() + LOGIN_TIMEOUT_S
        self._received = bytearray()
        self._unsent = bytearray()
        self._is_closed = False

    def connection_made(self, transport: Any) -> None:
        self._transport: asyncio.Transport = transport
        self.address = (transport.get_extra_info("peername") or ("",))[0]
        with suppress(OSError):  # the client has gone already
            transport.get_extra_info("socket").setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._router.add(self)

    def connection_lost(self, _error: Exception | None) -> None:
        self.close()

    def data_received(self, data: bytes) -> None:
        try:
            self._received += self._tls.decrypt(data) if self._tls else data
        except ProtocolError as error:
            self._router.disconnect(self, str(error))
        self._take_turn()

    def send(self, packet: bytes) -> None:
        if not self._unsent:
            self._loop.call_soon(self._flush)
        self._unsent += packet

    def check(self, *, login_too: bool) -> None:
        login, authenticate = self._login, self._policy.authenticate
        if login and login_too and authenticate(login.user, login.password) != self.account:
            self._router.disconnect(self, "a connection whose login was revoked or replaced")
        elif self._loop.time() > self._deadline_s:
            if not login:
                self._policy.refused(None, f"a client without a login after {LOGIN_TIMEOUT_S} s")
            self.close()

    def close(self) -> None:
        if self._is_closed:
            return
        self._write()
        self._is_closed = True
        self._transport.abort()
        self._router.remove(self)
        if self._will:
            self._router.publish(self._will, self)

    def _has_too_much_unsent(self) -> bool:
        unsent_bytes = len(self._unsent) + self._transport.get_write_buffer_size()
        return unsent_bytes > self.account.max_unsent_bytes

    def _flush(self) -> None:
        if not self._is_closed:
            self._write()
            if self._has_too_much_unsent():
                self._router.disconnect(self, "a client that does not read what it is sent")

    def _write(self) -> None:
        data = bytes(self._unsent)
        self._unsent.clear()
        self._transport.write(self._tls.encrypt(data) if self._tls else data)

    def _take_turn(self) -> None:
        """While packets wait here, the socket is not read, so TCP slows the client down."""
        try:
            pause_s = self._handle_packets()
        except ProtocolError as error:
            self._router.disconnect(self, str(error))
        self._flush()
        if self._is_closed:
            return
        if pause_s is not None:
            self._renew_deadline(self._loop.time())  # the client is not to blame for this silence
            self._transport.pause_reading()
            self._loop.call_later(pause_s, self._take_turn)
        elif self._tls and self._tls.has_ended:
            self.close()
        else:
            self._transport.resume_reading()

    def _renew_deadline(self, now_s: float) -> None:
        if self._login:
            self._deadline_s = now_s + (1.5 * self._login.keep_alive_s or math.inf)

    def _handle_packets(self) -> float | None:
        """Returns the pause before the next turn, or None if no packet is left."""
        now_s = self._loop.time()
        self.bucket.refill(now_s)
        for _ in range(MAX_PACKETS_PER_TURN):
            if self.account.is_rate_limited and self.bucket.left_bytes <= 0:
                return RATE_LIMIT_PAUSE_S
            if self._is_closed or not (packet := self._next_packet()):
                return None
            self.bucket.left_bytes -= MESSAGE_COST_BYTES + len(packet[1])
            self._handle(*packet)
            self._renew_deadline(now_s)
        return 0

    def _next_packet(self) -> tuple[int, bytes] | None:
        received = self._received
        if received and (received[0] >> 4 == packets.CONNECT) == bool(self._login):
            raise ProtocolError("a client that does not begin with one MQTT CONNECT")
        length, start = packets.read_varint(received, 1)
        max_bytes = packets.MAX_PACKET_BYTES if self._login else MAX_CONNECT_BYTES
        if length > max_bytes:
            raise ProtocolError(f"a packet over {max_bytes} bytes")
        if start + length > len(received):
            return None
        packet = received[0], bytes(received[start : start + length])
        del received[: start + length]
        return packet

    def _handle(self, first_byte: int, body: bytes) -> None:
        match kind := wire.read_kind(first_byte):
            case packets.PUBLISH:
                self._publish(*wire.read_publish(first_byte, body, self.is_version_5))
            case packets.CONNECT:
                self._connect(wire.read_connect(body))
            case packets.SUBSCRIBE | packets.UNSUBSCRIBE:
                limit = self.account.max_subscriptions
                packet_id, filters = wire.read_filters(kind, body, self.is_version_5, limit)
                self.bucket.left_bytes -= MESSAGE_COST_BYTES * len(filters)
                change = self._subscribe if kind == packets.SUBSCRIBE else self._unsubscribe
                change(packet_id, filters)
            case packets.PUBREL:
                self.unreleased.discard(packet_id := wire.FieldReader(body).packet_id())
                self.send(packets.packet(packets.PUBCOMP, packet_id))
            case packets.PINGREQ if not body:
                self.send(packets.packet(packets.PINGRESP))
            case packets.DISCONNECT:
                if not any(body[:1]):  # any reason but "normal" leaves the will in force
                    self._will = None
                self.close()
            case _:
                raise ProtocolError(packets.MALFORMED)

    def _connect(self, login: wire.ConnectRequest | None) -> None:
        if login is None:
            self.send(wire.WRONG_VERSION)
            raise ProtocolError("a version of MQTT other than 3.1.1 or 5")
        account = self._policy.authenticate(login.user, login.password)
        if account is None or (login.will and not account.may_write(login.will.topic)):
            reason = "a will on another's topic" if account else "a missing, wrong or revoked login"
            self.send(wire.connack(login, is_accepted=False))
            self._policy.refused(login.user, reason)
            self.close()
            return
        if login.keeps_session and not login.client_id:
            self.send(wire.NEEDS_CLIENT_ID)
            raise ProtocolError("a persistent session without a client id")
        self._login, self._will, self.account = login, login.will, account
        self.key, self.is_version_5 = login.client_id or self, login.is_version_5
        self.keeps_session = login.keeps_session
        is_resumed = self._router.log_in(self)
        self.send(wire.connack(login, is_accepted=True, is_resumed=is_resumed))

    def _publish(self, message: Message, qos: int, packet_id: bytes) -> None:
        if not self.account.may_write(message.topic):
            self._policy.refused(self.account.user, "a message on another's topic")
            if self.is_version_5:  # MQTT 3.1.1 has no way to report a refusal
                packet_id += bytes([wire.NOT_AUTHORISED])
        elif qos < 2:
            self._router.publish(message, self)
        elif packet_id not in self.unreleased:
            self.unreleased.add(packet_id)
            self._router.publish(message, self)
        if qos:
            self.send(packets.packet(packets.PUBACK if qos == 1 else packets.PUBREC, packet_id))

    def _subscribe(self, packet_id: bytes, filters: list[tuple[str, wire.Subscription]]) -> None:
        codes, wants_retained = [], {}
        for topic_filter, subscription in filters:
            is_new = topic_filter not in self.subscriptions
            is_granted = self._router.subscribe(self, topic_filter, subscription)
            codes.append(wire.SUCCESS if is_granted else wire.NOT_AUTHORISED)
            if is_granted and subscription.retain_handling <= is_new:
                wants_retained[topic_filter] = subscription.id
        self.send(wire.filter_answer(packets.SUBACK, packet_id, codes, self.is_version_5))
        for topic_filter, subscription_id in wants_retained.items():
            for message in self._router.tree.retained(topic_filter):
                self.bucket.left_bytes -= len(message.payload)
                self.send(wire.publication(message, self.is_version_5, [subscription_id]))
                if self._has_too_much_unsent():
                    raise ProtocolError("a subscription to too many retained messages")

    def _unsubscribe(self, packet_id: bytes, filters: list[tuple[str, wire.Subscription]]) -> None:
        for topic_filter, _ in filters:
            if self.subscriptions.pop(topic_filter, None):
                self._router.tree.unsubscribe((self, topic_filter), topic_filter)
        codes = [wire.SUCCESS] * len(filters)
        self.send(wire.filter_answer(packets.UNSUBACK, packet_id, codes, self.is_version_5))
