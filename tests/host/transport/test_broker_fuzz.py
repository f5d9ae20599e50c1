"""Seeded damage to the packets of a node's login, fed to the broker without sockets."""

import asyncio
import random
from itertools import pairwise
from types import SimpleNamespace

import pytest

from guardband.transport.broker import Account, wire
from guardband.transport.broker.connection import Connection
from guardband.transport.broker.exchange import Exchange
from guardband.transport.packets import PacketReader
from tests.support.guarded import connect_packet, sized

ACCOUNTS = {
    "node": Account("node", reads=("n/down/+",), writes=("n/up/a",), is_paced=False),
    "host": Account("host", reads=("#",), writes=("#",), is_paced=False),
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


def talk(is_version_5):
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


def damaged(dice, packets):
    """Most damage keeps the framing, so that it reaches the fields."""
    pieces = [bytearray([first, *body]) for first, body in packets]
    for _ in range(dice.randint(1, 3)):
        piece = dice.choice(pieces)
        at = dice.randrange(len(piece))
        new = dice.choice([b"", b"\0", b"\xff", b"#", b"+", b"/", b"m", dice.randbytes(2)])
        piece[at : at + dice.choice([1, 1, 1, 0, 50])] = new if at else dice.randbytes(1)
    stream = bytearray().join(wire.packet(each[0] >> 4, each[1:], each[0] & 15) for each in pieces)
    if dice.random() < 0.2:
        stream[dice.randrange(len(stream))] = dice.randrange(256)
    return bytes(stream)


def converse(exchange, *pieces):
    client, transport = Connection(exchange, None), Transport(written=b"")
    client.connection_made(transport)
    for piece in pieces:
        client.data_received(piece)
    return client, transport


def outcome(pieces):
    """What the client is sent, and what it gets published."""
    policy = SimpleNamespace(
        admit=lambda user, password: ACCOUNTS.get(user) if password == b"secret" else None,
        refused=lambda *_: None,
    )
    exchange = Exchange(policy, 10)
    secret = wire.packet(wire.PUBLISH, sized("m/down/a") + b"private", 1)
    everything = wire.packet(wire.SUBSCRIBE, b"\0\1" + sized("#") + b"\0", 2)
    host, heard = converse(exchange, connect_packet("host", "secret"), secret, everything)
    heard.written = b""
    client, answers = converse(exchange, *pieces)
    client.connection_lost(None)
    host.close()
    assert not exchange.connections and b"private" not in answers.written
    return answers.written, PacketReader(has_properties=False).feed(heard.written).messages


@pytest.mark.parametrize("is_version_5", [False, True])
def test_damage_breaks_no_rule_however_the_bytes_are_split(is_version_5):
    async def fuzz():
        dice, published = random.Random(7), 0
        for _ in range(1000):
            stream = damaged(dice, talk(is_version_5))
            cuts = [0, *sorted(dice.choices(range(len(stream)), k=5)), len(stream)]
            answers, messages = outcome([stream])
            assert outcome([stream[a:b] for a, b in pairwise(cuts)]) == (answers, messages)
            assert {each.topic for each in messages} <= {"n/up/a"}
            published += bool(messages)
        return published

    assert 400 < asyncio.run(fuzz()) < 950  # many got past the login, and not all
