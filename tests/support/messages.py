"""What a node would send, and a small site that knows such nodes."""

import json

from guardband.config import build_site
from guardband.downlink.publisher import DownlinkPublisher
from guardband.ingest import Ingest
from guardband.store import counters, nodes, readings
from guardband.transport import Message
from guardband_protocol import codec, topics

EPOCH_MS = 1_700_000_000_000
BOOT = 7
TOLERANCES = {"vibration": {"nominal": 1.0, "high": {"main": 7.0, "preventive": 5.0}}}


def small_site(folder=None, broker=None, database="guardband.db", names=("pump", "fan"), **node):
    channels = {"vibration": {}, "heat": {}}
    tables = {
        "site": {"database": database},
        "broker": broker or {"port": 0},
        "nodes": {name: {"channels": channels, **node} for name in names},
    }
    return build_site(tables, folder)


class LocalHost:
    """The daemon's uplink and downlink, without threads or a network."""

    def __init__(self, store, site):
        self._store, self._site = store, site
        self._ingest, self._publisher = Ingest(store, site), DownlinkPublisher()

    def exchange(self, messages, now_ms):
        """All that the host sends to nodes after it has received these messages."""
        replies, changes = self._ingest.receive([Message(*each) for each in messages], now_ms)
        return replies + self._publisher.messages_due(self._site, self._store, changes)


def up(kind, node="pump", boot=BOOT, retain=False, **fields):
    return Message(
        topics.up(node, kind), codec.encode({"node": node, "boot": boot, **fields}), retain
    )


def report(seq, **fields):
    """Unless told otherwise, one reading of vibration whose value is `seq`, at `seq` seconds."""
    usual = {"epoch_ms": EPOCH_MS, "readings": {"vibration": [[1000 * seq, seq]]}}
    return up(topics.REPORT, seq=seq, **usual | fields)


def acked(messages, node="pump"):
    topic = topics.down(node, topics.ACK)
    acks = [json.loads(each.payload) for each in list(messages) if each.topic == topic]
    return [seq for ack in acks for seq in ack["seqs"]]


def stored(store, node="pump", channel="vibration"):
    """A channel's readings, as pairs of time and value."""
    with store.read() as connection:
        series = readings.series(connection, nodes.channel_ids(connection)[node, channel])
    return list(zip(series.at_ms.tolist(), series.values.tolist(), strict=True))


def state(store, node="pump"):
    with store.read() as connection:
        return nodes.states(connection)[node]


def counted(store):
    with store.read() as connection:
        return {(each.node, each.name): each.total for each in counters.read(connection)}
