from guardband_node.links.link import Backoff
from guardband_node.links.mqtt import packets
from guardband_node.links.mqtt.packets import MqttError
from guardband_node.links.mqtt.session import MqttSession
from guardband_node.uptime import Uptime
from guardband_sim.hardware.clock import TICKS_PERIOD, FakeClock
from tests.support.portable import raises

OPTIONS = {"user": None, "password": None, "keepalive_s": 30}
CONNACK, PINGRESP = b"\x20\x02\x00\x00", b"\xd0\x00"


def accepted():
    session = MqttSession(OPTIONS)
    session.connect("id", ("will", b"gone"), 0)
    session.feed(CONNACK)
    return session


def test_connect_has_the_layout_of_the_specification():
    options = {"user": "u", "password": "pw", "keepalive_s": 300}
    assert packets.connect("id", ("w", b"x"), options) == (
        b"\x10\x1b\x00\x04MQTT\x04\xee\x01\x2c\x00\x02id\x00\x01w\x00\x01x\x00\x01u\x00\x02pw"
    )


def test_messages_are_found_however_the_bytes_are_split():
    payloads = [b"a" * length for length in (0, 122, 123, 16_378, 16_379)]  # lengths' own borders
    stream = b"".join([packets.publish(7, "t", payload, True) for payload in payloads])
    for piece in (1, 7, 512, len(stream)):
        session, found = accepted(), []
        for start in range(0, len(stream), piece):
            found += session.feed(stream[start : start + piece])
        assert found == [("t", payload, True) for payload in payloads]
        assert session.poll(0) == packets.puback(7) * 5


def test_an_oversized_message_is_acknowledged_counted_and_passed_over():
    session = accepted()
    stream = packets.publish(1, "t", b"a" * 40_000, True) + b"\x30\x04\x00\x01ux"
    assert session.feed(stream) == [("u", b"x", False)]
    assert session.oversized_messages == 1 and session.poll(0) == packets.puback(1)


def test_packet_ids_wrap_and_are_never_zero():
    session, ids = accepted(), []
    for _ in range(65_537):
        packet_id = packets.word_at(session.publish("t", b"", False, 0), 5)
        ids = ids[-2:] + [packet_id]
        session.feed(packets.puback(packet_id))
    assert ids == [65_535, 1, 2]


def test_an_unanswered_packet_ends_the_connection():
    session = accepted()
    session.publish("t", b"", False, 1000)
    session.poll(16_000)
    with raises(MqttError, "stopped answering"):
        session.poll(16_001)


def test_pings_go_on_across_the_tick_wrap_and_find_a_dead_broker():
    ticks = FakeClock((TICKS_PERIOD - 100_000) * 1000)
    uptime, session, pings_ms = Uptime(ticks), accepted(), []
    for _ in range(200):
        ticks.sleep_ms(1000)
        if session.poll(uptime.uptime_ms()) == packets.PING:
            pings_ms.append(uptime.uptime_ms())
            session.feed(PINGRESP)
    assert pings_ms == list(range(15_000, 200_000, 15_000))
    assert session.poll(210_000) == packets.PING
    with raises(MqttError, "stopped answering"):
        session.poll(225_001)


def test_uptime_runs_through_many_wraps():
    ticks = FakeClock()
    uptime = Uptime(ticks)
    for day in range(1, 100):
        ticks.sleep_ms(86_400_001)
        assert uptime.uptime_ms() == day * 86_400_001


def test_refusals_and_nonsense_are_named():
    for data, reason in ((b"\x20\x02\x00\x04", "password"), (b"\x48\x01x", "an MQTT broker?")):
        with raises(MqttError, reason):
            MqttSession(OPTIONS).feed(data)
    for data, reason in (
        (b"\x90\x03\x00\x01\x80", "subscription"),
        (CONNACK, "one CONNACK"),
        (b"\x30\xff\xff\xff\xff", "length"),
        (b"\x30\x02\x00\x09", "malformed"),
        (b"\x30\x03\x00\x01\xff", "UTF-8"),
        (b"\x40\x01\x00", "too short"),
        (b"\xf0\x00", "type 15"),
    ):
        with raises(MqttError, reason):
            accepted().feed(data)


def test_waits_double_up_to_a_limit_with_jitter():
    backoff = Backoff(500, 30_000)
    waits_ms = [backoff.next_ms() for _ in range(60)]
    for attempt, wait_ms in enumerate(waits_ms):
        ceiling_ms = min(30_000, 500 << attempt)
        assert ceiling_ms // 2 <= wait_ms <= ceiling_ms
    assert len(set(waits_ms[10:])) > 10
    backoff.reset()
    assert backoff.next_ms() <= 500
