import json
import sqlite3
import threading
from contextlib import closing
from pathlib import Path

import pytest
import sqlalchemy as sa
import tomlkit

from guardband.config import load_site
from guardband.daemon.runner import Daemon
from guardband.ingest import Ingest
from guardband.store import Store, readings
from guardband.store.tables import metadata
from guardband.tuning.task import TuningTask
from tests.support.brokers import Client
from tests.support.messages import EPOCH_MS, report, state, stored, up
from tests.support.waiting import until

BEARING = {"nominal": 1, "main_limit": 7, "preventive_cost": 1, "failure_cost": 5}


def write_site(folder, database="guardband.db"):
    tables = {
        "site": {"database": database},
        "broker": {"port": 0},
        "classes": {"bearing": BEARING},
        "nodes": {"pump": {"channels": {"vibration": {"class": "bearing"}}}},
    }
    folder.mkdir(exist_ok=True)
    (folder / "guardband.toml").write_text(tomlkit.dumps(tables))
    return folder / "guardband.toml"


def alarm(seq):
    return report(seq, verdicts=[{"at_ms": seq, "channel": "vibration", "verdict": "main"}])


def receive(site_file, *messages):
    """Returns the values that are stored afterwards."""
    site = load_site(site_file)
    with Store.open(site.database_url) as store:
        Ingest(store, site).receive(messages, EPOCH_MS)
        return [value for _, value in stored(store)]


def rows(path):
    with Store.open(path) as store, store.read() as connection:
        return {
            table.name: connection.execute(sa.select(table)).all()
            for table in metadata.sorted_tables
        }


@pytest.fixture
def backup(cli, tmp_path):
    """Of a site with one reading, which has had a second since."""
    site_file = write_site(tmp_path)
    receive(site_file, alarm(0), up("presence", online=True))
    assert cli("record", "service", "pump", "--site", site_file).code == 0
    assert cli("backup", tmp_path / "backup.db", "--site", site_file).code == 0
    receive(site_file, alarm(1))
    return tmp_path / "backup.db"


def test_a_backup_taken_during_ingest_is_of_one_moment(cli, tmp_path, database_url):
    site_file, done, count = write_site(tmp_path, database_url), threading.Event(), 0

    def feed():
        nonlocal count
        while not done.wait(0.002):
            ingest.receive([alarm(count)], EPOCH_MS)
            count += 1

    with Store.open(database_url) as store:
        ingest, feeder = Ingest(store, load_site(site_file)), threading.Thread(target=feed)
        feeder.start()
        minimum = until(lambda: count)
        outcome = cli("backup", tmp_path / "copy.db", "--site", site_file, "--json")
        done.set()
        feeder.join()
    assert outcome.json["bytes"] == (tmp_path / "copy.db").stat().st_size
    with Store.open(tmp_path / "copy.db") as copy, copy.read() as connection:
        assert len(readings.changes(connection)) == len(stored(copy)) >= minimum


def test_restoring_keeps_the_old_database_aside_even_a_damaged_one(cli, backup, tmp_path):
    site_file = tmp_path / "guardband.toml"
    previous = cli("restore", backup, "--site", site_file, "--json").json["previous"]
    assert receive(site_file) == [0]
    (tmp_path / "guardband.db").write_bytes(b"ruined" * 999)
    ruined = cli("restore", previous, "--site", site_file, "--json").json["previous"]
    assert receive(site_file) == [0, 1]
    assert Path(ruined).read_bytes().startswith(b"ruined")


def test_a_site_moves_to_postgresql_and_back_whole(cli, backup, tmp_path, postgres):
    server = write_site(tmp_path / "server", postgres.new_database())
    file = write_site(tmp_path / "file")
    for site_file in (server, file):
        assert cli("restore", backup, "--site", site_file, "--json").json["previous"] is None
    assert cli("backup", tmp_path / "back.db", "--site", server).code == 0
    through_server, direct = rows(tmp_path / "back.db"), rows(file.with_name("guardband.db"))
    for each in (through_server, direct):
        each["tolerance_sets"] = [row[:2] for row in each["tolerance_sets"]]  # dated by the restore
    assert through_server == direct
    assert receive(server, alarm(0), alarm(2)) == [
        0,
        2,
    ]  # ids go on, and duplicates are still known
    previous = cli("restore", backup, "--site", server, "--json").json["previous"]
    assert (receive(server), len(rows(previous)["readings"])) == ([0], 2)


def test_a_restored_host_gets_ahead_of_nodes_on_newer_versions(cli, backup, tmp_path):
    site_file = tmp_path / "guardband.toml"
    assert cli("restore", backup, "--site", site_file).code == 0
    assert cli("tolerances", "refit", "--site", site_file).code == 0  # so no child process starts
    daemon = Daemon(load_site(site_file), tasks=[TuningTask()])
    with daemon, Client(daemon.broker_port, "guardband/pump/down/desired") as node:

        def wanted():
            return max((json.loads(each.payload)["version"] for each in node.received), default=0)

        assert not state(daemon.store).online
        assert until(wanted) > 1000
        node.publish(*up("reported", version=5000))
        until(lambda: wanted() == 5001)


def test_what_would_harm_is_refused_and_changes_nothing(cli, backup, tmp_path):
    site_file = tmp_path / "guardband.toml"
    whole = backup.read_bytes()
    for name, content in {"cut": whole[:-9000], "empty": b"", "text": b"a,b", "new": whole}.items():
        (tmp_path / name).write_bytes(content)
    with closing(sqlite3.connect(tmp_path / "new")) as newer, newer:
        newer.execute("UPDATE alembic_version SET version_num = 'future'")
    for command, name, cause in [
        ("restore", "cut", "damaged"),
        ("restore", "empty", "not a Guardband backup"),
        ("restore", "text", "not a Guardband backup"),
        ("restore", "new", "newer release"),
        ("restore", "missing", "missing: No such file"),
        ("restore", "guardband.db", "database itself"),
        ("backup", "backup.db", "exists already"),
        ("backup", "nowhere/backup.db", "does not exist"),
    ]:
        outcome = cli(command, tmp_path / name, "--site", site_file)
        assert (outcome.code, cause in outcome.err) == (2, True), outcome
    with Daemon(load_site(site_file)):
        assert "stop it first" in cli("restore", backup, "--site", site_file).err
    assert receive(site_file) == [0, 1]
    assert "no database" in cli("backup", tmp_path / "b", "--site", write_site(tmp_path / "x")).err
    assert not list(tmp_path.glob(".guardband-*"))
