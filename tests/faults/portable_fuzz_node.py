"""Damaged input all the way into a running node. MicroPython's own parsers are the laxer ones."""

from guardband_node.links.mqtt import packets
from guardband_node.links.mqtt.session import MqttSession
from guardband_protocol import VERDICTS, framing, topics
from guardband_sim.plant.rng import Rng
from tests.faults.damage import below, damaged, pick
from tests.protocol.portable_vectors import VECTORS
from tests.support.node_rig import TOLERANCE, Rig

CHANNELS = [{"name": name, "period_ms": 1000} for name in ("x", "a", "b", "load", "vibration")]
DOWN = [
    (vector["topic"].split("/")[-1], vector["payload"].encode())
    for vector in VECTORS["messages"]
    if "/down/" in vector["topic"] and "refused" not in vector
]


def in_pieces(rng, data):
    while data:
        size = 1 + below(rng, 40)
        yield data[:size]
        data = data[size:]


def test_a_node_runs_and_restarts_after_any_message():
    rng, refused, applied = Rng("messages"), 0, 0
    for _ in range(250):
        rig = Rig(channels=CHANNELS)
        for _ in range(6):
            kind, payload = pick(rng, DOWN)
            rig.node.receive(kind, damaged(rng, payload), rig.now_ms)
        assert rig.play(pick(rng, (1, 9, None)))[0] in VERDICTS
        rig.sync()  # the rig checks all that the node says
        refused += rig.node.refused_messages
        applied += rig.node.channel_set.version > 0
        in_force = rig.node.tolerances.reported().get("digest")
        rig.reboot()
        assert rig.node.tolerances.reported().get("digest") == in_force
    assert refused > 500 and applied > 5


def test_a_damaged_stream_from_a_broker_gives_messages_or_ends_the_connection():
    rng, ended, delivered = Rng("packets"), 0, 0
    for _ in range(600):
        kind, payload = pick(rng, DOWN)
        message = packets.publish(7, topics.down("pump", kind), payload, False)
        stream = b"\x20\x02\x00\x00\x90\x03\x00\x01\x01\x40\x02\x00\x02" + message + b"\xd0\x00"
        session = MqttSession({"keepalive_s": 30})
        try:
            for piece in in_pieces(rng, damaged(rng, stream[:40]) + stream[40:]):
                delivered += len(session.feed(piece))
        except packets.MqttError:
            ended += 1
    assert ended > 100 and delivered > 100


def test_a_damaged_frame_is_never_misread_and_never_costs_the_next():
    rng, reader = Rng("frames"), framing.FrameReader(2000)
    sound = ("guardband/pump/down/ack", b"{}")
    for _ in range(600):
        kind, payload = pick(rng, DOWN)
        sent = (topics.down("pump", kind), payload + "é~%".encode())
        stream = damaged(rng, framing.frame(*sent)) + framing.frame(*sound)
        found = [frame for piece in in_pieces(rng, stream) for frame in reader.feed(piece)]
        assert found[-1] == sound and all(frame == sent for frame in found[:-1])
    assert reader.damaged_frames > 300


def test_a_node_boots_from_any_damage_to_its_files_and_invents_nothing():
    rng, lived = Rng("files"), Rig()
    for version in (1, 2):
        lived.send(topics.DESIRED, {"version": version, "channels": {"x": TOLERANCE}})
        lived.play(*[1, 9, 9, 6] * 3)
        lived.node.record("service", lived.now_ms)
    lived.node.shut_down(lived.now_ms)
    files, versions = dict(lived.folder.files), set()
    lived.sync()
    for _ in range(150):
        rig = Rig()
        rig.folder.files = {
            name: damaged(rng, data) if rng.uniform() < 0.4 else data
            for name, data in sorted(files.items())
            if rng.uniform() < 0.9
        }
        rig.reboot()
        rig.sync()
        assert all(lived.stored[key] == contents for key, contents in rig.stored.items())
        assert rig.play(9) == ["main"]
        versions.add(rig.node.channel_set.version)
    assert versions == {0, 1, 2}
