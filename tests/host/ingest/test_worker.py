"""A large site's reports share commits, but nothing that matters waits for the next one."""

import threading

import pytest

from guardband.daemon.runner import Daemon
from guardband.ingest import Ingest, worker
from guardband.store import Store
from guardband.transport import Delivery
from tests.support.brokers import Client, Mosquitto
from tests.support.messages import EPOCH_MS, acked, report, small_site, up
from tests.support.waiting import until


@pytest.fixture
def endless_turns(monkeypatch):
    monkeypatch.setattr(worker, "_TURN_S_A_NODE", 3600)
    monkeypatch.setattr(worker, "_LONGEST_TURN_S", 3600)


@pytest.fixture
def sent():
    return []


@pytest.fixture
def idle_pump(tmp_path, sent):
    with Store.open(tmp_path / "guardband.db") as store:
        ingest = Ingest(store, small_site(tmp_path))
        made = worker.IngestWorker(
            ingest, lambda: EPOCH_MS, sent.extend, lambda _: None, lambda: None
        )
        yield made
        made.stop()


@pytest.mark.parametrize(
    "urgent",
    [
        report(1, verdicts=[{"at_ms": 5, "channel": "vibration", "verdict": "main"}]),
        up("time", uptime_ms=5),
    ],
)
def test_a_verdict_or_a_question_for_the_time_ends_the_turn(endless_turns, idle_pump, sent, urgent):
    idle_pump.deliver(Delivery([report(7)]))
    idle_pump.start()
    until(lambda: acked(sent))
    idle_pump.deliver(Delivery([report(0)]))
    idle_pump.deliver(Delivery([urgent]))
    until(lambda: 0 in acked(sent))


def test_a_broker_that_waits_for_receipts_does_not_wait_a_turn(
    endless_turns, tmp_path, monkeypatch
):
    monkeypatch.setattr("guardband.transport.mqtt_session.MAX_UNACKNOWLEDGED", 20)
    with (
        Mosquitto(tmp_path) as broker,
        Daemon(small_site(tmp_path, broker.table)),
        Client(broker.port, "guardband/+/down/ack") as node,
    ):
        for seq in range(100):
            node.publish(*report(seq))
        until(lambda: len(acked(node.received)) > 90)


def test_a_task_that_can_never_succeed_does_not_stop_ingest(idle_pump, sent, caplog):
    idle_pump.ask(lambda _: 1 / 0)
    idle_pump.deliver(Delivery([report(0)]))
    idle_pump.start()
    until(lambda: acked(sent))
    assert "ZeroDivisionError" in caplog.text


def test_deliveries_emptied_by_the_flood_gate_cannot_pile_up(idle_pump, monkeypatch):
    monkeypatch.setattr(worker, "MAX_WAITING_BYTES", 10_000)
    let_go = threading.Event()
    for _ in range(1000):
        idle_pump.deliver(Delivery([], let_go.set))
    assert let_go.is_set()
