import logging
import time
from types import SimpleNamespace

import pytest

from guardband.security import rate_limiter
from guardband.store import counters
from guardband.transport import Message, MessageBatch, packets
from guardband.transport.link import BURST_S, MAX_NODE_BYTES_PER_S, MESSAGE_COST_BYTES
from tests.support.brokers import BROKERS
from tests.support.messages import acked, counted, report, small_site, state, stored, up
from tests.support.raw_mqtt import sized
from tests.support.secured_site import SecuredSite, drain_a_backlog
from tests.support.waiting import until


class LimiterRig:
    def __init__(self):
        self.now_s, self.passed, self.refused, self.pubacks = 0.0, [], {}, 0
        self.is_stalled, self._waiting = False, []
        context = SimpleNamespace(site=small_site())
        self.limiter = rate_limiter.RateLimiter(context, self._take, self._count)
        self.limiter.now_s = lambda: self.now_s

    def send(self, messages):
        before = len(self.passed)
        for start in range(0, len(messages), 100):
            self.limiter.deliver(MessageBatch(messages[start : start + 100], self._acknowledge))
        return len(self.passed) - before

    def commit(self):
        while self._waiting:
            self._waiting.pop(0)()

    def _take(self, batch):
        self.passed += batch.messages
        self._waiting.append(batch.done)
        if not self.is_stalled:
            self.commit()

    def _acknowledge(self):
        self.pubacks += 1

    def _count(self, node, _counter, _detail, amount):
        self.refused[node] = self.refused.get(node, 0) + amount


def costing_1000(topic):
    return Message(topic, bytes(1000 - MESSAGE_COST_BYTES))


def test_each_node_has_a_burst_and_then_a_rate_whatever_topics_it_uses():
    rig = LimiterRig()
    mixed = [costing_1000(f"guardband/fan/up/{kind}") for kind in ("report", "health", "x/y", "z")]
    assert rig.send(2500 * mixed) == 4000
    assert rig.send(mixed) == 0
    assert rig.send([report(0)]) == 1
    rig.now_s += 0.5
    assert rig.send(2500 * mixed) == 1000
    rig.now_s += 3600
    assert rig.send(2500 * mixed) == 4000
    assert rig.refused == {"fan": 30_004 - 9000}
    assert rig.pubacks == 302


def test_while_storing_is_slow_a_node_gets_only_its_share_of_the_queue():
    rig = LimiterRig()
    rig.is_stalled = True
    large = Message("guardband/fan/up/report", bytes(16 << 10))
    assert rig.send(50 * [large]) == 16
    rig.now_s += 60
    assert (rig.send([large]), rig.send([report(0)]), rig.pubacks) == (0, 1, 0)
    rig.commit()
    assert rig.send(50 * [large]) == 16


def test_only_many_refusals_in_a_short_time_are_a_flood():
    rig, flooders = LimiterRig(), []
    rig.limiter.on_flood, rig.is_stalled = flooders.append, True
    for _ in range(1000):  # a node repeats its reports while the database is away
        rig.now_s += 1
        rig.send(8 * [Message("guardband/fan/up/report", bytes(4000))])
    assert rig.refused["fan"] > 7000 and not flooders
    rig.send(500 * [report(0, node="fan")])
    assert set(flooders) == {"fan"}


def test_unknown_names_share_one_quota():
    rig = LimiterRig()
    assert rig.send([costing_1000(f"guardband/n{n}/up/report") for n in range(5000)]) == 4000
    assert rig.refused == {counters.SITE: 1000} and rig.send([report(0)]) == 1


def test_a_nodes_latest_state_is_late_but_neither_lost_nor_out_of_order():
    rig = LimiterRig()
    first, second, third = (up("reported", version=n) for n in (1, 2, 3))
    gone = up("presence", online=False)
    rig.send([*4000 * [costing_1000("guardband/pump/up/report")], first, second, gone])
    rig.now_s += 1
    rig.send([third])
    for _ in range(2):
        rig.limiter.tick(None)
    assert rig.passed[4000:] == [third, gone]


@pytest.mark.parametrize("kind", BROKERS)
def test_a_flooding_node_starves_nobody_and_loses_nothing(kind, cli, tmp_path, monkeypatch, caplog):
    # A tenth of a per cent of the limit, so that the slowest machine can flood past it.
    monkeypatch.setattr(rate_limiter, "MAX_NODE_BYTES_PER_S", rate := MAX_NODE_BYTES_PER_S // 1000)
    monkeypatch.setattr(rate_limiter, "FLOOD_BYTES_PER_S", 1e9)  # short of a quarantine
    sent = 3000
    messages = [report(seq, node="fan") for seq in range(sent)]
    flood = b"".join(packets.packet(packets.PUBLISH, sized(each[0]) + each[1]) for each in messages)
    with SecuredSite(cli, tmp_path, kind) as plant:
        store = plant.serve().store
        fan, pump = plant.connect("fan"), plant.connect("pump")
        assert fan.subscribe("guardband/fan/down/+") and pump.subscribe("guardband/pump/down/+")
        began_s = time.monotonic()
        fan.socket.sendall(flood)
        fan.publish(*up("reported", "fan", version=3, retain=True))
        pump.publish(*report(0))
        pump.wait_for("guardband/pump/down/ack")
        taken = len(stored(store, "fan"))
        assert 0 < taken <= 1 + rate * (BURST_S + time.monotonic() - began_s) / MESSAGE_COST_BYTES
        until(lambda: counted(store).get(("fan", counters.FLOOD), 0) >= sent - taken)
        until(lambda: state(store, "fan").version == 3)
        until(lambda: fan.answers_a_ping() and len(acked(fan.received, "fan")) == taken)
        assert sorted(acked(fan.received, "fan")) == [value for _, value in stored(store, "fan")]

        def is_taken_when_repeated():
            fan.publish(*messages[-1])
            return sent - 1 in acked(fan.received, "fan")

        until(is_taken_when_repeated)
    assert len([each for each in caplog.records if each.levelno >= logging.WARNING]) <= 3


def test_a_node_that_drains_a_long_backlog_is_never_refused(cli, tmp_path):
    with SecuredSite(cli, tmp_path, "embedded") as plant:
        store = plant.serve().store
        drain_a_backlog(plant.site, readings=20_000)
        assert len(stored(store)) == 20_000
        assert not {name for _, name in counted(store)} & {counters.FLOOD, counters.BROKER_REFUSALS}
