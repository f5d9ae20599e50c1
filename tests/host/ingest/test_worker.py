"""A large site's reports share commits, but nothing that matters waits for the next one."""

import threading
from types import SimpleNamespace

import pytest

from guardband.daemon.runner import Daemon
from guardband.ingest import Ingest, worker
from guardband.store import Store
from guardband.transport import MessageBatch
from tests.support.brokers import Client, Mosquitto
from tests.support.messages import EPOCH_MS, acked, report, small_site, up
from tests.support.waiting import until


@pytest.fixture
def endless_commit_interval(monkeypatch):
    monkeypatch.setattr(worker, "COMMIT_INTERVAL_S_PER_NODE", 3600)
    monkeypatch.setattr(worker, "MAX_COMMIT_INTERVAL_S", 3600)


@pytest.fixture
def sent():
    return []


@pytest.fixture
def unstarted(tmp_path, sent):
    with Store.open(tmp_path / "guardband.db") as store:
        ingest = Ingest(store, small_site(tmp_path))
        owner = SimpleNamespace(now_ms=lambda: EPOCH_MS, send=sent.extend, notify=lambda _: None)
        made = worker.IngestWorker(ingest, owner)
        yield made
        made.stop()


@pytest.mark.parametrize(
    "urgent",
    [
        report(1, verdicts=[{"at_ms": 5, "channel": "vibration", "verdict": "main"}]),
        up("time", uptime_ms=5),
    ],
)
def test_a_verdict_or_a_time_request_is_committed_at_once(
    endless_commit_interval, unstarted, sent, urgent
):
    unstarted.deliver(MessageBatch([report(7)]))
    unstarted.start()
    until(lambda: acked(sent))
    unstarted.deliver(MessageBatch([report(0)]))
    unstarted.deliver(MessageBatch([urgent]))
    until(lambda: 0 in acked(sent))


def test_a_broker_that_waits_for_pubacks_does_not_wait_for_the_interval(
    endless_commit_interval, tmp_path, monkeypatch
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


def test_a_job_that_can_never_succeed_does_not_stop_ingest(unstarted, sent, caplog):
    unstarted.submit(lambda _: 1 / 0)
    unstarted.deliver(MessageBatch([report(0)]))
    unstarted.start()
    until(lambda: acked(sent))
    assert "ZeroDivisionError" in caplog.text


def test_batches_emptied_by_the_rate_limiter_cannot_pile_up(unstarted, monkeypatch):
    monkeypatch.setattr(worker, "MAX_QUEUED_BYTES", 10_000)
    dropped = threading.Event()
    for _ in range(1000):
        unstarted.deliver(MessageBatch([], dropped.set))
    assert dropped.is_set()
