import json
import re
from contextlib import suppress

from hypothesis import given, settings
from hypothesis import strategies as st

from guardband_node.core.channel import Channel
from guardband_node.core.channel_set import ChannelSet
from guardband_node.core.sensor_state import SensorState
from guardband_protocol import VERDICTS, Refused, framing
from tests.protocol.portable_vectors import VECTORS, receive
from tests.support.needs import REPOSITORY

SOUND = [vector for vector in VECTORS["messages"] if "refused" not in vector]
ODD_VALUES = [None, True, 0, -1, 1 << 30, 10**400, 5e-324, 3e38, -3e38, "", "\ud800", [], {}, [[]]]


def with_one_value_changed(value):
    if isinstance(value, dict):
        for key, item in value.items():
            yield {other: value[other] for other in value if other != key}
            yield from (value | {key: changed} for changed in with_one_value_changed(item))
    elif isinstance(value, list):
        for place, item in enumerate(value):
            for changed in with_one_value_changed(item):
                yield [*value[:place], changed, *value[place + 1 :]]
    yield from ODD_VALUES


def test_every_changed_message_is_refused_or_can_be_run():
    outcomes = {"refused": 0, "run": 0}
    for vector in SOUND:
        for changed in with_one_value_changed(json.loads(vector["payload"])):
            try:
                message = receive(vector["topic"], json.dumps(changed).encode())
                if vector["topic"].endswith("desired"):
                    run(message)
                    outcomes["run"] += 1
            except Refused:
                outcomes["refused"] += 1
    assert min(outcomes.values()) > 100


def run(desired):
    channel_set = ChannelSet([Channel(name, SensorState(0.01)) for name in ("a", "b", "load")])
    channel_set.apply(desired)
    for count in (0, 500, -(1 << 28), None):
        for channel in channel_set.channels:
            channel.add_reading(count)
        assert all(channel.evaluate() in VERDICTS for channel in channel_set.channels)
    channel_set.apply(desired)


@settings(max_examples=400)
@given(st.sampled_from(SOUND), st.integers(0, 300), st.integers(0, 4), st.binary(max_size=4))
def test_damaged_bytes_raise_nothing_but_a_refusal(vector, place, cut, noise):
    payload = vector["payload"].encode()
    place %= len(payload)
    with suppress(Refused):
        assert receive(vector["topic"], payload[:place] + noise + payload[place + cut :])["v"] == 1


@given(st.lists(st.tuples(st.binary(), st.binary())), st.integers(1, 50))
def test_frames_survive_any_noise_between_them_and_any_split(pairs, piece_bytes):
    line = b"".join(noise + framing.frame("t", payload) for noise, payload in pairs)
    reader = framing.FrameReader()
    found = []
    for start in range(0, len(line), piece_bytes):
        found += reader.feed(line[start : start + piece_bytes])
    assert found == [("t", payload) for _, payload in pairs]


@settings(max_examples=300)
@given(st.binary(max_size=30), st.integers(0, 10_000))
def test_a_flipped_bit_never_gives_another_message(payload, bit):
    line = bytearray(framing.frame("t", payload))
    assert all(0x20 <= byte < 0x7F for byte in line[:-1])
    line[bit // 8 % len(line)] ^= 1 << bit % 8
    assert framing.FrameReader().feed(bytes(line)) in ([], [("t", payload)])


def test_the_examples_in_the_specification_are_sound():
    text = (REPOSITORY / "protocol" / "README.md").read_text(encoding="utf-8")
    examples = []
    for block in re.findall(r"```json\n(.*?)```", text, re.DOTALL):
        examples += re.split(r"\n(?=\{)", block.strip())
    kinds = "up/report down/ack down/desired up/reported down/serviced up/time down/time"
    for kind, example in zip([*kinds.split(), "up/presence", "up/health"], examples, strict=True):
        assert receive(f"guardband/pump-1/{kind}", example.encode()) == json.loads(example)
    assert VECTORS["frames"][0]["frame"] in text
