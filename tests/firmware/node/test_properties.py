import copy
from contextlib import suppress
from functools import cache
from itertools import pairwise

from hypothesis import given, settings
from hypothesis import strategies as st

from guardband_node.links.mqtt.packets import MqttError, PacketReader
from guardband_node.links.mqtt.session import MqttSession
from guardband_node.settings import check
from guardband_protocol import Refused
from tests.support.node_rig import Rig, given_settings

QUICK = settings(max_examples=150, derandomize=True, deadline=None)
PACKETS = st.builds(
    lambda first, body: bytes([first, len(body)]) + body,
    st.sampled_from([0x20, 0x30, 0x32, 0x35, 0x40, 0x90, 0xD0]),
    st.binary(max_size=12),
)
STREAMS = st.lists(PACKETS | st.binary(max_size=8)).map(b"".join)
JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=4),
    lambda inner: (
        st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=3), inner, max_size=2)
    ),
    max_leaves=4,
)


@QUICK
@given(STREAMS)
def test_any_bytes_from_the_broker_give_messages_or_an_mqtt_error(stream):
    session = MqttSession({"keepalive_s": 30})
    with suppress(MqttError):
        for topic, payload, _ in session.feed(b"\x20\x02\x00\x00" + stream):
            assert topic.encode() in stream and payload in stream


@QUICK
@given(STREAMS)
def test_packets_do_not_depend_on_how_bytes_are_split(stream):
    def read(pieces):
        reader = PacketReader(6)
        with suppress(MqttError):
            return [packet for piece in pieces for packet in reader.feed(piece)]

    assert read([stream]) == read([bytes([byte]) for byte in stream])


def places(value):
    for key in value if isinstance(value, dict) else range(len(value)):
        yield value, key
        if isinstance(value[key], dict | list):
            yield from places(value[key])


@cache
def checked_settings():
    channels = [
        {"name": "x", "sensor": {"type": "voltage", "pin": 32}, "plausible": [0, 9]},
        {"name": "y"},
    ]
    units = [{"channel": "x", "pin": 25}, {"channel": "y", "pin": 26}]
    whole = given_settings(
        mqtt={"host": "broker"},
        wifi={"ssid": "plant"},
        channels=channels,
        outputs=[{"pin": 4, "channels": ["x"]}],
        standby=[{"name": "pumps", "units": units}],
    )
    return check(whole)


@settings(QUICK, max_examples=300)
@given(st.integers(0, 1000), JSON)
def test_settings_with_any_one_value_changed_are_refused_or_run(position, value):
    changed = copy.deepcopy(checked_settings())
    found = list(places(changed))
    holder, key = found[position % len(found)]
    holder[key] = value
    with suppress(Refused):
        rig = Rig(**check(changed))
        rig.node.step(0)
        assert all(channel.verdict for channel in rig.node.channel_set.channels)


@settings(QUICK, max_examples=25)
@given(
    st.sampled_from([0, 3, 12]),
    st.lists(st.tuples(st.sampled_from("rfla"), st.integers(1, 900)), min_size=5, max_size=20),
)
def test_every_reading_and_verdict_change_is_stored_once_or_counted(spill_files, actions):
    rig = Rig(spill_files=spill_files, backlog_bytes=4096)
    verdicts, in_flight = [None], []
    for action, amount in actions:
        if action == "r":
            verdicts += rig.play(*[1] * amount)
        elif action == "f":
            verdicts += rig.play(*[9, 1] * (amount // 10))
        elif action == "l":
            rig.node.connected()
            in_flight += rig.receive()
        else:  # some answers arrive, out of order
            rig.answer(in_flight[:: -1 - amount % 3])
        cached, rig.node.backlog._unsaved = rig.node.backlog.unsaved_entries, None
        assert cached == rig.node.backlog.unsaved_entries
    rig.sync()
    times = [at_ms for at_ms, _ in rig.readings()]
    changes = sum(before != after for before, after in pairwise(verdicts))
    dropped = rig.received["report"][-1].get("dropped", {}) if rig.stored else {}
    assert times == sorted(set(times))
    assert len(times) + dropped.get("readings", 0) == len(verdicts) - 1
    assert len(rig.notes("verdicts")) + dropped.get("events", 0) == changes
