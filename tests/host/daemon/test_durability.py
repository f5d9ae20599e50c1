import signal
import sqlite3
import sys
from contextlib import closing
from functools import partial

import pytest
import sqlalchemy as sa

from guardband.daemon.runner import Daemon
from guardband.errors import UserError
from guardband.ingest import worker
from guardband.store import Store, counters, readings
from tests.support.brokers import Client, Mosquitto
from tests.support.messages import acked, counted, report, small_site, state, stored, up
from tests.support.serving import Served
from tests.support.waiting import until

DOWN = "guardband/+/down/ack"


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(Store, "open", partial(Store.open, timeout_s=0.05))


def values(store, node="pump"):
    return [value for _, value in stored(store, node)]


def test_nothing_is_acknowledged_while_the_database_is_locked(tmp_path, impatient, caplog):
    with Daemon(small_site(tmp_path)) as daemon, Client(daemon.broker_port, DOWN) as node:
        with closing(sqlite3.connect(daemon.store.path)) as other:
            other.execute("BEGIN IMMEDIATE")
            node.publish(*report(0))
            until(lambda: "database is locked" in caplog.text)
            assert acked(node.received) == []
        until(lambda: acked(node.received))
        assert values(daemon.store) == [0]


def test_a_full_disk_loses_nothing_and_ingest_recovers(tmp_path, caplog):
    with Daemon(small_site(tmp_path)) as daemon, Client(daemon.broker_port, DOWN) as node:
        most_pages = 1  # SQLite takes this for the present size, and then reports a full disk

        @sa.event.listens_for(daemon.store.engine, "checkout")
        def limit(connection, *_):
            connection.execute(f"PRAGMA max_page_count = {most_pages}")

        node.publish(*report(0, readings={"vibration": [[n, n] for n in range(5000)]}))
        until(lambda: "disk is full" in caplog.text)
        assert (acked(node.received), values(daemon.store)) == ([], [])
        most_pages = 10**6
        until(lambda: acked(node.received))
        assert values(daemon.store) == [*range(5000)]


def test_what_cannot_wait_is_counted_and_retained_state_is_fetched_again(
    tmp_path, impatient, monkeypatch, caplog
):
    monkeypatch.setattr(worker, "MAX_WAITING_BYTES", 1)
    with Daemon(small_site(tmp_path)) as daemon, Client(daemon.broker_port, DOWN) as node:
        heard = []
        daemon.subscribe("marker", heard.append)
        with closing(sqlite3.connect(daemon.store.path)) as other:
            other.execute("BEGIN IMMEDIATE")
            node.publish(*report(0))
            until(lambda: "locked" in caplog.text)
            node.publish(*up("reported", version=3, retain=True))
            node.publish("marker", b"")
            until(lambda: heard)
        until(lambda: state(daemon.store).version == 3)
        assert counted(daemon.store)["", counters.SHED] >= 1


def test_the_broker_keeps_what_a_killed_daemon_had_not_committed(tmp_path):
    with Mosquitto(tmp_path) as broker, Client(broker.port, DOWN) as node:
        site = small_site(tmp_path, broker.table)
        tables = {"broker": broker.table, "nodes": {"pump": {"channels": {"vibration": {}}}}}
        with (
            Served(tmp_path, tables) as served,
            closing(sqlite3.connect(tmp_path / "guardband.db", timeout=60)) as other,
        ):
            other.execute("BEGIN IMMEDIATE")
            for seq in range(50):
                node.publish(*report(seq))
            served.kill()
        with Daemon(site) as daemon:
            until(lambda: len(acked(node.received)) == 50)
            assert values(daemon.store) == [*range(50)]


def test_a_second_daemon_is_refused(database_url, tmp_path):
    site = small_site(tmp_path, database=database_url)
    with Daemon(site), pytest.raises(UserError, match="another Guardband daemon is using"):
        Daemon(site).start()
    Daemon(site).start().stop()


def test_ingest_outlasts_a_restart_of_postgresql(postgres, postgres_url, tmp_path, caplog):
    site = small_site(tmp_path, database=postgres_url)
    with Daemon(site) as daemon, Client(daemon.broker_port, DOWN) as node:
        postgres.stop()
        try:
            node.publish(*report(0))
            until(lambda: "is not available" in caplog.text)
        finally:
            postgres.start()
        until(lambda: acked(node.received))
        assert values(daemon.store) == [0]


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGSTOP")
def test_two_daemons_share_ingest_and_one_is_killed(postgres_url, tmp_path):
    names = [f"node-{number}" for number in range(5)]
    waiting = {(name, seq) for name in names for seq in range(60)}

    def send(below):
        """As nodes do: again and again, until it is acknowledged."""
        waiting.difference_update((n, seq) for n in names for seq in acked(client.received, n))
        due = sorted(each for each in waiting if each[1] < below)
        for name, seq in due:
            change = {"at_ms": seq, "channel": "vibration", "verdict": "ok"}
            client.publish(*report(seq, node=name, verdicts=[change]))
        return len(due)

    def answered():
        return sum(len(acked(client.received, name)) for name in names)

    with Mosquitto(tmp_path) as broker, Client(broker.port, DOWN) as client:
        tables = {
            "site": {"database": postgres_url},
            "broker": broker.table | {"share_group": "hosts"},
            "nodes": {name: {"channels": {"vibration": {}}} for name in names},
        }
        with Served(tmp_path / "a", tables) as victim, Served(tmp_path / "b", tables) as survivor:
            send(below=20)
            until(lambda: answered() == 100)
            victim.process.send_signal(signal.SIGSTOP)  # so that it dies holding its share
            send(below=40)
            victim.kill()
            until(lambda: answered() >= 140)
            assert answered() < 200
            until(lambda: not send(below=60))
            assert survivor.stop() == 0
    with Store.open(postgres_url) as store, store.read() as connection:
        assert len(readings.changes(connection)) == 300
        assert all(values(store, name) == [*range(60)] for name in names)
