from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from guardband.transport import Message
from guardband.transport.broker import wire
from guardband.transport.packets import MAX_PACKET_BYTES, PacketReader

PINGRESP = b"\xd0\0"
TOPICS = st.lists(st.sampled_from("a/\0é€\U0001f600"), max_size=9).map("".join)


def publications(messages, is_version_5):
    return b"".join(wire.publication(each, is_version_5) for each in messages)


def read(reader, data, piece_bytes):
    found = [reader.feed(data[at : at + piece_bytes]) for at in range(0, len(data), piece_bytes)]
    return (
        [message for each in found for message in each.messages],
        b"".join(each.pubacks for each in found),
        b"".join(packet for each in found for packet in each.others),
    )


@given(
    st.lists(st.builds(Message, TOPICS, st.binary(max_size=300), st.just(False))),
    st.booleans(),
    st.integers(1, 400),
)
def test_messages_come_back_however_the_bytes_are_cut(messages, is_version_5, piece_bytes):
    data = PINGRESP + publications(messages, is_version_5) + PINGRESP
    assert read(PacketReader(is_version_5), data, piece_bytes) == (messages, b"", 2 * PINGRESP)


def test_a_retained_message_with_properties_gets_its_puback():
    packet = b"\x33\x0c" + b"\0\3a/b" + b"\x12\x34" + b"\2\1\1" + b"{}"
    expected = ([Message("a/b", b"{}", True)], b"\x40\x02\x12\x34", b"")
    assert read(PacketReader(True), packet, 1) == expected


@pytest.mark.parametrize("piece_bytes", [50_000, 10_000_000])
def test_a_huge_message_is_cut_short_and_the_next_is_whole(piece_bytes):
    messages = [Message("a", b"x" * 3_000_000), Message("b", b"next")]
    huge, following = read(PacketReader(False), publications(messages, False), piece_bytes)[0]
    assert (len(huge.payload), following) == (MAX_PACKET_BYTES - 3, messages[1])


@pytest.mark.parametrize("packet", [b"\x30\xff\xff\xff\xff", b"\x30\3\0\x09a", b"\x32\3\0\1a"])
def test_what_is_not_mqtt_ends_the_connection(packet):
    with pytest.raises(ConnectionError):
        PacketReader(False).feed(packet)


@given(st.binary(max_size=40), st.sampled_from([b"", b"\x30", b"\x32"]), st.booleans())
def test_noise_raises_nothing_else(noise, first, is_version_5):
    with suppress(ConnectionError):
        PacketReader(is_version_5).feed(first + noise)
