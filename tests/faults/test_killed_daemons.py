"""What the broker and a second daemon make of a daemon's death."""

import os
import signal
import sqlite3
import sys
from contextlib import closing

import pytest
import tomlkit

if sys.platform == "win32":
    pytest.skip("needs fork and signals", allow_module_level=True)

from guardband.config import load_site
from guardband.daemon.runner import Daemon
from guardband.store import readings
from tests.faults.daemon_process import DaemonProcess
from tests.support.brokers import Client, Mosquitto
from tests.support.messages import acked, report, stored
from tests.support.waiting import until

pytestmark = pytest.mark.xdist_group("faults")

ACKS = "guardband/+/down/ack"


def write_site(folder, names, **tables):
    nodes = {name: {"channels": {"vibration": {}}} for name in names}
    (folder / "guardband.toml").write_text(tomlkit.dumps({"nodes": nodes, **tables}))
    return folder / "guardband.toml"


def values(store, node):
    return [value for _, value in stored(store, node)]


def test_the_broker_keeps_what_a_killed_daemon_had_not_committed(tmp_path):
    with Mosquitto(tmp_path) as broker, Client(broker.port, ACKS) as node:
        site_file = write_site(tmp_path, ["pump"], broker=broker.table)
        with (
            DaemonProcess(site_file, short_timeouts=False) as victim,
            closing(sqlite3.connect(tmp_path / "guardband.db", timeout=60)) as other,
        ):
            other.execute("BEGIN IMMEDIATE")
            for seq in range(50):
                node.publish(*report(seq))
            victim.kill()
        with Daemon(load_site(site_file)) as daemon:
            until(lambda: len(acked(node.received)) == 50)
            assert values(daemon.store, "pump") == [*range(50)]


def test_two_daemons_share_ingest_and_one_is_killed(postgres_url, tmp_path):
    names = [f"node-{number}" for number in range(5)]
    waiting = {(name, seq) for name in names for seq in range(60)}

    def send(below):
        """Send the reports that are not acknowledged, as nodes do. Returns their number."""
        waiting.difference_update((n, seq) for n in names for seq in acked(client.received, n))
        due = sorted(each for each in waiting if each[1] < below)
        for name, seq in due:
            change = {"at_ms": seq, "channel": "vibration", "verdict": "ok"}
            client.publish(*report(seq, node=name, verdicts=[change]))
        return len(due)

    def answered():
        return sum(len(acked(client.received, name)) for name in names)

    with Mosquitto(tmp_path) as broker, Client(broker.port, ACKS) as client:
        shared = broker.table | {"share_group": "hosts"}
        site_file = write_site(tmp_path, names, site={"database": postgres_url}, broker=shared)
        with (
            Daemon(load_site(site_file)) as survivor,
            DaemonProcess(site_file, short_timeouts=False) as victim,
        ):
            send(below=20)
            until(lambda: answered() == 100)
            os.kill(victim.process.pid, signal.SIGSTOP)  # so that it dies holding its share
            send(below=40)
            victim.kill()
            until(lambda: answered() >= 140)
            assert answered() < 200
            until(lambda: not send(below=60), pause_s=0.2)
            with survivor.store.read() as connection:
                assert len(readings.changes(connection)) == 300
            assert all(values(survivor.store, name) == [*range(60)] for name in names)
