"""An MQTT 3.1.1 client that sends exactly the packets that a test gives it."""

import socket
import ssl
from contextlib import suppress
from functools import cache

from guardband.transport import Message, packets
from tests.support.brokers import LOOPBACK


def sized(text):
    data = text.encode() if isinstance(text, str) else text
    return len(data).to_bytes(2) + data


def connect_packet(
    user=None, password=None, client_id=None, will=None, keep_alive_s=0, is_clean=True
):
    flags = 2 * is_clean | (0x2C if will else 0) | (0xC0 if user else 0)
    fields = [client_id or user or "", *(will[:2] if will else ())]
    fields += [user, password] if user else []
    head = b"\0\4MQTT\4" + bytes([flags]) + keep_alive_s.to_bytes(2)
    return packets.packet(packets.CONNECT, head + b"".join(map(sized, fields)))


@cache
def _client_tls(ca_file):
    context = ssl.create_default_context(cafile=ca_file)
    context.verify_flags |= ssl.VERIFY_X509_STRICT  # as from Python 3.13
    return context


class RawClient:
    """It never reconnects, and never repeats a packet."""

    def __init__(self, port, ca_file=None):
        self.socket = socket.create_connection((LOOPBACK, port), timeout=60)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if ca_file:
            self.socket = _client_tls(ca_file).wrap_socket(self.socket, server_hostname=LOOPBACK)
        self.received = []
        self.is_open = True
        self._reader = packets.PacketReader(is_version_5=False)
        self._answers = b""

    def log_in(self, *login, **options):
        answer = self.ask(connect_packet(*login, **options))
        self.is_resumed = answer == b"\x20\2\1\0"
        self.is_accepted = self.is_resumed or answer == b"\x20\2\0\0"
        return self

    def publish(self, topic, payload, retain=False):
        """Returns once the broker has dealt with it."""
        self.ask(packets.packet(packets.PUBLISH, sized(topic) + b"\0\1" + payload, 2 | retain))

    def subscribe(self, topic_filter):
        answer = self.ask(
            packets.packet(packets.SUBSCRIBE, b"\0\1" + sized(topic_filter) + b"\0", 2)
        )
        self.answers_a_ping()  # retained messages come before that answer
        return answer[-1] == 0

    def answers_a_ping(self):
        return self.ask(packets.packet(packets.PINGREQ)) == packets.packet(packets.PINGRESP)

    def ask(self, packet):
        """The answer, or nothing if the broker hangs up."""
        with suppress(ConnectionError, ssl.SSLError):
            self.socket.sendall(packet)
        while self.is_open and not self._answers:
            self._read()
        answer, self._answers = self._answers, b""
        return answer

    def wait_for(self, topic) -> Message:
        while not (found := [each for each in self.received if each.topic == topic]):
            assert self.is_open
            self._read()
        return found[0]

    def wait_until_closed(self):
        while self.is_open:
            self._read()

    def close(self):
        self.socket.close()

    def _read(self):
        data = b""
        with suppress(ConnectionError, ssl.SSLError):
            data = self.socket.recv(1 << 16)
        self.is_open = bool(data)
        messages, _, answers = self._reader.feed(data)
        self.received += messages
        self._answers += b"".join(answers)
