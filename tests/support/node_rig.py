"""A node with settable sensors, and a fake host that replies to it. For both interpreters."""

from guardband_node import settings
from guardband_node.memory_folder import MemoryFolder
from guardband_node.node import Node
from guardband_node.sensor import Sensor
from guardband_node.storage import Storage
from guardband_protocol import codec, topics, uplink

EPOCH_MS = 1_797_820_000_123
TOLERANCE = {"nominal": 1, "high": {"main": 8, "preventive": 5}}


def given_settings(**changes):
    given = {
        "format": 1,
        "node": "pump",
        "channels": [{"name": "x", "period_ms": 1000}],
        "tolerances": {"x": TOLERANCE},
    }
    given.update(changes)
    return given


class FakeSensor(Sensor):
    gain = 0.001

    def __init__(self, value=1):
        self.value = value

    def read(self):
        return None if self.value is None else round(self.value * 1000)


class CountingFolder(MemoryFolder):
    """Counts the writes of the files whose names start with `prefix`."""

    def __init__(self, prefix):
        super().__init__()
        self.writes, self._prefix = 0, prefix

    def write(self, name, data):
        self.writes += name.startswith(self._prefix) and name.endswith(".new")
        super().write(name, data)


class Rig:
    """`received` holds every message by kind. `stored` holds each report once, as a host does."""

    def __init__(self, folder=None, sensors=None, **changes):
        self.settings = settings.check(given_settings(**changes))
        self.folder = folder or MemoryFolder()
        self.sensors = {channel["name"]: FakeSensor() for channel in self.settings["channels"]}
        self.sensors.update(sensors or {})
        self.received = {kind: [] for kind in ("report", "reported", "presence", "health", "time")}
        self.stored = {}
        self.boot = self.now_ms = 0
        self.epoch_ms = EPOCH_MS
        self.reboot()

    def reboot(self):
        """As after a power cut."""
        self.boot += 1
        self.epoch_ms += self.now_ms
        self.now_ms = 0
        self.node = Node(self.settings, self.sensors, Storage(self.folder), self.boot, "board")

    def run(self, duration_ms):
        end_ms = self.now_ms + duration_ms
        while self.node.next_due_ms < end_ms:
            self.now_ms = max(self.now_ms, self.node.next_due_ms)
            self.node.step(self.now_ms)
        self.now_ms = end_ms

    def play(self, *values):
        """The verdict of channel x after each value."""
        verdicts = []
        for value in values:
            self.sensors["x"].value = value
            self.run(1000)
            verdicts.append(self.node.channel_set.by_name["x"].verdict)
        return verdicts

    def send(self, kind, message, retained=False):
        self.node.receive(kind, codec.encode(message), self.now_ms, retained)

    def receive(self):
        """Take the node's waiting messages, without replying."""
        messages = []
        while message := self.node.next_message(self.now_ms):
            kind, decoded = message[0], uplink.decode("pump", *message)
            self.received[kind].append(decoded)
            messages.append((kind, decoded))
            if kind == topics.REPORT:
                contents = {key: decoded.get(key) for key in ("readings", "verdicts", "events")}
                first = self.stored.setdefault((decoded["boot"], decoded["seq"]), contents)
                assert first == contents, "a report changed under its number"
        return messages

    def answer(self, messages):
        for kind, decoded in messages:
            if kind == topics.REPORT:
                self.send(topics.ACK, {"boot": decoded["boot"], "seqs": [decoded["seq"]]})
            elif kind == topics.TIME:
                decoded["unix_ms"] = self.epoch_ms + self.now_ms
                self.send(topics.TIME, decoded)

    def sync(self):
        """Connect, and reply until the node has nothing more to send."""
        self.node.flush()
        self.node.connected()
        while messages := self.receive():
            self.answer(messages)

    def readings(self, channel="x"):
        found = []
        for key in sorted(self.stored):
            found += (self.stored[key]["readings"] or {}).get(channel, [])
        return found

    def notes(self, kind):
        return [note for key in sorted(self.stored) for note in self.stored[key][kind] or ()]
