"""Seeded damage to the packets of a node's login, fed to the broker without sockets."""

import asyncio
import random
from itertools import pairwise
from types import SimpleNamespace

import pytest

from guardband.transport import packets
from guardband.transport.broker.connection import ClientConnection
from guardband.transport.broker.policy import BrokerAccount
from guardband.transport.broker.router import MessageRouter
from guardband.transport.packets import PacketReader
from tests.support.raw_mqtt import connect_packet, sized

ACCOUNTS = {
    "node": BrokerAccount("node", reads=("n/down/+",), writes=("n/up/a",), is_rate_limited=False),
    "host": BrokerAccount("host", reads=("#",), writes=("#",), is_rate_limited=False),
}


class Transport(SimpleNamespace):
    def write(self, data):
        self.written += data

    def get_extra_info(self, name):
        return SimpleNamespace(setsockopt=lambda *_: None) if name == "socket" else None

    def get_write_buffer_size(self):
        return 0

    def resume_reading(self):
        pass

    abort = resume_reading


def session_packets(is_version_5):
    """Each packet as its first byte and its body."""
    none, note = (b"\0", b"\7\x26" + sized("k") + sized("v")) if is_version_5 else (b"", b"")
    login = b"\0\4MQTT" + bytes([4 + is_version_5, 0xE4, 0, 60]) + note + sized("id") + none
    login += b"".join(map(sized, ["n/up/a", "gone", "node", "secret"]))
    filters = b"".join(sized(each) + b"\1" for each in ("n/down/+", "n/+/+", "m/down/#"))
    return [
        (0x10, login),
        (0x82, b"\0\1" + (b"\3\x0b\x81\1" if is_version_5 else b"") + filters),
        (0x35, sized("n/up/a") + b"\0\2" + note + b"x"),
        (0x33, sized("n/up/b") + b"\0\3" + none + b"x"),
        (0x62, b"\0\2"),
        (0xA2, b"\0\4" + none + sized("n/down/+")),
        (0xC0, b""),
    ]


def damaged(rng, sound):
    """Most damage keeps the framing, so that it reaches the fields."""
    pieces = [bytearray([first, *body]) for first, body in sound]
    for _ in range(rng.randint(1, 3)):
        piece = rng.choice(pieces)
        at = rng.randrange(len(piece))
        new = rng.choice([b"", b"\0", b"\xff", b"#", b"+", b"/", b"m", rng.randbytes(2)])
        piece[at : at + rng.choice([1, 1, 1, 0, 50])] = new if at else rng.randbytes(1)
    stream = bytearray().join(
        packets.packet(each[0] >> 4, each[1:], each[0] & 15) for each in pieces
    )
    if rng.random() < 0.2:
        stream[rng.randrange(len(stream))] = rng.randrange(256)
    return bytes(stream)


def connect_and_send(router, *pieces):
    client, transport = ClientConnection(router, None), Transport(written=b"")
    client.connection_made(transport)
    for piece in pieces:
        client.data_received(piece)
    return client, transport


def outcome(pieces):
    """What the client is sent, and what it gets published."""
    policy = SimpleNamespace(
        authenticate=lambda user, password: ACCOUNTS.get(user) if password == b"secret" else None,
        refused=lambda *_: None,
    )
    router = MessageRouter(policy, 10)
    secret = packets.packet(packets.PUBLISH, sized("m/down/a") + b"private", 1)
    everything = packets.packet(packets.SUBSCRIBE, b"\0\1" + sized("#") + b"\0", 2)
    host, heard = connect_and_send(router, connect_packet("host", "secret"), secret, everything)
    heard.written = b""
    client, answers = connect_and_send(router, *pieces)
    client.connection_lost(None)
    host.close()
    assert not router.clients and b"private" not in answers.written
    return answers.written, PacketReader(is_version_5=False).feed(heard.written).messages


@pytest.mark.parametrize("is_version_5", [False, True])
def test_damage_breaks_no_rule_however_the_bytes_are_split(is_version_5):
    async def fuzz():
        rng, published = random.Random(7), 0
        for _ in range(1000):
            stream = damaged(rng, session_packets(is_version_5))
            cuts = [0, *sorted(rng.choices(range(len(stream)), k=5)), len(stream)]
            answers, messages = outcome([stream])
            assert outcome([stream[a:b] for a, b in pairwise(cuts)]) == (answers, messages)
            assert {each.topic for each in messages} <= {"n/up/a"}
            published += bool(messages)
        return published

    assert 400 < asyncio.run(fuzz()) < 950  # many got past the login, and not all
