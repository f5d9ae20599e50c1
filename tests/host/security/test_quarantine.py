from types import SimpleNamespace

import pytest

from guardband.security import quarantine, rate_limiter, rules
from guardband.store import counters
from guardband.transport.broker import wire
from guardband.transport.mqtt_session import read_available
from tests.support.messages import acked, counted, report, small_site, state, stored, up
from tests.support.secured_site import SecuredSite
from tests.support.waiting import until

EVERYBODY, PUMP, FAN = (f"guardband/{name}/up/+" for name in ("+", "pump", "fan"))


class QuarantineRig:
    """A quarantine, and the subscriptions that a broker would hold for it."""

    def __init__(self, *left_over):
        self.now_s, self.filters = 0, {EVERYBODY, *left_over}
        self.site, self.connections = small_site(), 1
        self.quarantine = quarantine.Quarantine(self, [(EVERYBODY, 1)], self._set_filters)
        self.quarantine.now_s = lambda: self.now_s

    def after(self, seconds):
        self.now_s += seconds
        self.quarantine.tick(self)
        return self.filters

    def _set_filters(self, wanted, unwanted, _with_retained):
        self.filters = (self.filters | dict(wanted).keys()) - set(unwanted)


def test_each_further_flood_doubles_the_block_until_the_node_has_behaved():
    rig = QuarantineRig()
    for block_s in (2, 4, 8, 16, 32, 64, 128, 256, 300, 300):
        for _ in range(2):
            rig.quarantine.block("fan")
        assert rig.filters == rig.after(block_s - 1) == {PUMP}
        assert rig.after(1) == {PUMP, FAN}
    assert rig.after(quarantine.PROBATION_S) == {EVERYBODY}
    rig.quarantine.block("fan")
    assert rig.after(2) == {PUMP, FAN}


def test_unknown_names_are_shut_out_together():
    rig = QuarantineRig()
    rig.quarantine.block(counters.SITE)
    assert rig.filters == {PUMP, FAN}


def test_what_a_former_daemon_left_in_its_session_is_dropped():
    assert QuarantineRig(PUMP).after(0) == {EVERYBODY}


@pytest.mark.parametrize("is_shared", [False, True])
def test_mosquitto_withholds_a_flooder_whose_reports_and_state_come_later(
    is_shared, request, cli, tmp_path, monkeypatch, caplog
):
    tables = {}
    if is_shared:
        database = request.getfixturevalue("postgres_url")
        tables = {"broker": {"share_group": "plant"}, "site": {"database": database}}
    monkeypatch.setattr(rate_limiter, "MAX_NODE_BYTES_PER_S", 2000)
    monkeypatch.setattr(rate_limiter, "FLOOD_BYTES_PER_S", 100)
    clock = SimpleNamespace(now_s=0)
    for task in (quarantine.Quarantine, rate_limiter.RateLimiter):
        monkeypatch.setattr(task, "now_s", lambda _: clock.now_s)
    with SecuredSite(cli, tmp_path, "mosquitto", **tables) as plant:
        store = plant.serve().store
        fan, pump = plant.connect("fan"), plant.connect("pump")
        assert pump.subscribe("guardband/pump/down/ack")

        def is_acknowledged(seq):
            pump.publish(*report(seq))
            return until(lambda: pump.answers_a_ping() and seq in acked(pump.received, "pump"))

        burst = b"".join(wire.publication(report(seq, node="fan")) for seq in range(200))
        fan.socket.sendall(burst)
        until(lambda: "fan floods the broker" in caplog.text)
        assert fan.answers_a_ping() and is_acknowledged(0)
        taken = len(stored(store, "fan"))
        fan.socket.sendall(10 * burst)
        fan.publish(*up("reported", "fan", version=3, retain=True))
        assert is_acknowledged(1) and state(store, "fan").version != 3

        clock.now_s += quarantine.MIN_BLOCK_S
        until(lambda: state(store, "fan").version == 3)
        assert until(lambda: counted(store).get(("fan", counters.FLOOD))) <= 201 - taken
        fan.publish(*report(999, node="fan"))
        until(lambda: len(stored(store, "fan")) > taken)
        clock.now_s += quarantine.PROBATION_S
        assert is_acknowledged(2)


def test_one_read_takes_all_the_records_that_mosquitto_has_sent(cli, tmp_path):
    with SecuredSite(cli, tmp_path, "mosquitto") as plant:
        pump = plant.connect("pump")
        host = plant.connect(rules.HOST, port=plant.site.broker.host_port)
        assert host.subscribe(EVERYBODY)
        for _ in range(20):
            pump.publish(*report(0))
        assert pump.answers_a_ping()
        host.socket.setblocking(False)
        assert until(lambda: read_available(host.socket)).count(b"pump/up/report") > 1
