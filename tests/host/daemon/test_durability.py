import re
import sqlite3
from contextlib import closing
from functools import partial

import pytest
import sqlalchemy as sa

from guardband.daemon.runner import Daemon
from guardband.errors import UserError
from guardband.ingest import worker
from guardband.store import Store, counters
from tests.support.brokers import Client
from tests.support.messages import acked, counted, report, small_site, state, stored, up
from tests.support.waiting import until

DOWN = "guardband/+/down/ack"


@pytest.fixture
def short_lock_timeout(monkeypatch):
    monkeypatch.setattr(Store, "open", partial(Store.open, timeout_s=0.05))


def values(store, node="pump"):
    return [value for _, value in stored(store, node)]


def test_nothing_is_acknowledged_while_the_database_is_locked(tmp_path, short_lock_timeout, caplog):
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
        max_pages = 1  # SQLite takes this for the present size, and then reports a full disk

        @sa.event.listens_for(daemon.store.engine, "checkout")
        def limit(connection, *_):
            connection.execute(f"PRAGMA max_page_count = {max_pages}")

        node.publish(*report(0, readings={"vibration": [[n, n] for n in range(5000)]}))
        until(lambda: "disk is full" in caplog.text)
        assert (acked(node.received), values(daemon.store)) == ([], [])
        max_pages = 10**6
        until(lambda: acked(node.received))
        assert values(daemon.store) == [*range(5000)]


def test_what_a_full_queue_drops_is_counted_and_retained_state_is_fetched_again(
    tmp_path, short_lock_timeout, monkeypatch, caplog
):
    monkeypatch.setattr(worker, "MAX_QUEUED_BYTES", 1)
    with Daemon(small_site(tmp_path)) as daemon, Client(daemon.broker_port, DOWN) as node:
        markers = []
        daemon.subscribe("marker", markers.append)
        node.publish(*report(9))
        until(lambda: acked(node.received))  # this follows the subscription
        with closing(sqlite3.connect(daemon.store.path)) as other:
            other.execute("BEGIN IMMEDIATE")
            node.publish(*report(0))
            until(lambda: "locked" in caplog.text)
            node.publish(*up("reported", version=3, retain=True))
            # A listener is called before its batch is queued, so the first marker proves nothing.
            for count in (1, 2):
                node.publish("marker", b"")
                until(lambda count=count: len(markers) == count)
        until(lambda: state(daemon.store).version == 3)
        assert counted(daemon.store)["", counters.SHED] >= 1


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
            until(lambda: re.search("Ingest waits.*is not available", caplog.text))
        finally:
            postgres.start()
        until(lambda: acked(node.received))
        assert values(daemon.store) == [0]
