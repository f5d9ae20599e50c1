import sqlite3
import subprocess
import sys
import threading
from contextlib import closing

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory

from guardband.errors import UserError
from guardband.store import Store, Unavailable, downlink, nodes, records, schema
from guardband.store.tables import metadata
from guardband_protocol import Refused
from tests.support.messages import TOLERANCES, small_site, state
from tests.support.waiting import until


def test_the_migrations_make_exactly_the_tables(unmigrated_url):
    with Store.open(unmigrated_url) as store, store.read() as connection:
        assert compare_metadata(MigrationContext.configure(connection), metadata) == []


def test_a_current_database_is_recognised_without_alembic(tmp_path):
    scripts = ScriptDirectory(str(schema._MIGRATIONS))
    known = {script.revision for script in scripts.walk_revisions()}
    assert schema._revisions() == (known, set(scripts.get_heads()))
    Store.open(tmp_path / "guardband.db").close()
    code = "import sys, guardband.store as s; s.Store.open('guardband.db'); print(*sys.modules)"
    assert b"alembic" not in subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path)


def test_a_newer_releases_database_is_refused_untouched(store):
    with store.write() as connection:
        connection.execute(sa.text("UPDATE alembic_version SET version_num = 'future'"))
    store.close()
    before = store.path and store.path.read_bytes()
    with pytest.raises(UserError, match="newer release"):
        Store.open(store.url)
    assert before == (store.path and store.path.read_bytes())


def test_other_files_are_refused_untouched(tmp_path):
    with closing(sqlite3.connect(tmp_path / "other.db")) as other:
        other.execute("CREATE TABLE recipes (name)")
    (tmp_path / "notes.txt").write_text("not a database " * 50)
    for name, cause in [("other.db", "another program"), ("notes.txt", "cannot be read")]:
        before = (tmp_path / name).read_bytes()
        with pytest.raises(UserError, match=cause):
            Store.open(tmp_path / name)
        assert (tmp_path / name).read_bytes() == before


def test_a_password_is_in_no_message(postgres_url):
    with pytest.raises(Unavailable, match="does not exist") as refusal:
        Store.open(postgres_url.replace("@", ":sesame@") + "_missing")
    assert "sesame" not in str(refusal.value)


@pytest.mark.parametrize("folder", ["plain", "what? 100%25 #1 é"])
def test_a_sites_folder_may_have_any_name(tmp_path, folder):
    with Store.open(small_site(tmp_path / folder).database_url) as store:
        assert store.path == tmp_path / folder / "guardband.db"
        with Store.open(store.url) as again:
            assert again.path == store.path


def test_a_transaction_that_raises_is_undone(store):
    with pytest.raises(KeyError), store.write() as connection:
        nodes.register(connection, {"pump": ["vibration"]})
        raise KeyError
    with store.read() as connection:
        assert nodes.states(connection) == {}


def test_a_lock_has_one_holder(store):
    with Store.open(store.url) as other:
        with store.lock("a") as won, other.lock("a") as also, other.lock("b") as another:
            assert (won, also, another) == (True, False, True)
        with other.lock("a") as won:
            assert won


def test_a_node_that_leaves_the_site_file_keeps_its_ids(store):
    with store.write() as connection:
        nodes.register(connection, {"pump": ["vibration", "heat"]})
        ids = nodes.channel_ids(connection)
        nodes.register(connection, {})
        assert nodes.states(connection) == {}
        nodes.register(connection, {"pump": ["heat"]})
        assert nodes.channel_ids(connection) == ids
    assert list(state(store).channels) == ["heat"]


def test_an_impossible_set_never_reaches_the_outbox(store):
    impossible = {"vibration": {"nominal": 1, "high": {"main": 5, "preventive": 6}}}
    with store.write() as connection:
        nodes.register(connection, {"pump": ["vibration"]})
        downlink.set_desired(connection, {"pump": {"version": 1, "channels": TOLERANCES}})
        with pytest.raises(Refused, match="outside the main limit"):
            downlink.set_desired(connection, {"pump": {"version": 2, "channels": impossible}})
        assert downlink.desired(connection, "pump")["version"] == 1


def test_a_corrected_record_stays_in_the_log_and_is_sent_to_its_node(store):
    with store.write() as connection:
        nodes.register(connection, {"pump": ["vibration"]})
        common = {"channel_ids": tuple(nodes.channel_ids(connection).values()), "author": "ann"}
        wrong = records.add(connection, records.Entry(kind="service", at_ms=5, **common), 6)
        records.correct(connection, wrong, records.Entry(kind="false_alarm", at_ms=5, **common), 7)
        assert [each.corrects for each in records.find(connection)] == [wrong]
        assert len(records.find(connection, withdrawn_too=True)) == 2
        [message] = downlink.changed_since(connection, 0)
        assert message.payload == '{"v":1,"renewed":{},"cleared":{"vibration":5}}'


def test_a_busy_writer_does_not_starve_another(tmp_path):
    order = []

    def write(name):
        with store.write():
            order.append(name)

    with Store.open(tmp_path / "guardband.db") as store:
        other = threading.Thread(target=write, args=["other"])
        with store.write():
            other.start()
            until(store._next_writer.locked)
        write("again")
        other.join()
    assert order == ["other", "again"]
