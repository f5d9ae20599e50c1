"""A private PostgreSQL cluster, and fixtures that run a test on both databases.

The migrations take far longer than most tests, so they run once for each kind of database and the
result is copied. A test of the migrations themselves asks for `unmigrated_url`.
"""

import os
import shutil
import signal
import subprocess
import tempfile
import uuid
from functools import cache
from pathlib import Path

import pytest
import sqlalchemy as sa

from guardband.store import Store, schema
from tests.support.needs import free_port, lacking, program
from tests.support.waiting import until

_run_migrations = schema.upgrade


def _ram_disk():
    """A database is hundreds of files, which a disk takes long to copy and to delete."""
    folder = Path("/dev/shm")
    return folder if folder.is_dir() and shutil.disk_usage(folder).free > 2e9 else None


class Postgres:
    """On loopback, without passwords. Its files go when it ends."""

    def __init__(self):
        debian = sorted(Path("/usr/lib/postgresql").glob("*/bin"), reverse=True)
        self._programs = Path(program("initdb", *debian)).resolve().parent
        # PostgreSQL refuses to run as root, and no other user can enter pytest's folders.
        self._user = "nobody" if hasattr(os, "geteuid") and os.geteuid() == 0 else None
        self._folder = Path(tempfile.mkdtemp(prefix="guardband-postgres-", dir=_ram_disk()))
        if self._user:
            shutil.chown(self._folder, self._user)
        self.port = free_port()
        options = "--auth=trust --username=guardband --encoding=UTF8 --no-locale --no-sync"
        assert self._spawn("initdb", *options.split()).wait() == 0, self._log()

    def start(self):
        settings = ["listen_addresses=127.0.0.1", f"port={self.port}", "unix_socket_directories="]
        settings += ["fsync=off", "full_page_writes=off"]  # tests kill processes, not the machine
        self._server = self._spawn("postgres", *(f"--{each}" for each in settings))
        until(self._answers)
        return self

    def stop(self):
        self._server.send_signal(signal.SIGINT)
        self._server.wait()

    def new_database(self, template="template1"):
        """The URL of a copy of the template. By default it has no tables."""
        name = f"site_{uuid.uuid4().hex}"
        with self._connect() as connection:
            connection.execute(f"CREATE DATABASE {name} TEMPLATE {template}")
        return self._url(name)

    def drop_database(self, url):
        with self._connect() as connection:
            connection.execute(f"DROP DATABASE {sa.make_url(url).database} WITH (FORCE)")

    __enter__ = start

    def __exit__(self, *_):
        self.stop()
        shutil.rmtree(self._folder)

    def _url(self, name):
        return f"postgresql://guardband@127.0.0.1:{self.port}/{name}"

    def _connect(self):
        import psycopg

        return psycopg.connect(self._url("postgres"), autocommit=True)

    def _answers(self):
        import psycopg

        assert self._server.poll() is None, self._log()
        try:
            self._connect().close()
        except psycopg.OperationalError:
            return False
        return True

    def _spawn(self, name, *arguments):
        command = [self._programs / name, "-D", self._folder / "data", *arguments]
        with open(self._folder / "log", "ab") as log:
            return subprocess.Popen(
                command, user=self._user, cwd=self._folder, stdout=log, stderr=log
            )

    def _log(self):
        return (self._folder / "log").read_text()


@pytest.fixture(scope="session")
def postgres():
    try:
        import psycopg  # noqa: F401
    except ImportError:
        lacking("psycopg")
    with Postgres() as cluster:
        yield cluster


@pytest.fixture(scope="session")
def postgres_template(postgres):
    """The name of a database that has all tables and no rows."""
    url = postgres.new_database()
    Store.open(url).close()
    return sa.make_url(url).database


@pytest.fixture
def postgres_url(postgres, postgres_template):
    url = postgres.new_database(postgres_template)
    yield url
    postgres.drop_database(url)


@cache
def _sqlite_template():
    """The SQL that makes an empty SQLite database equal to a migrated one."""
    with Store(":memory:") as store, store.write() as connection:
        _run_migrations(connection)
        statements = list(connection.connection.driver_connection.iterdump())
    return statements[1:-1]  # without BEGIN and COMMIT


def _upgrade_from_template(connection):
    if connection.dialect.name == "sqlite" and not sa.inspect(connection).get_table_names():
        for statement in _sqlite_template():
            connection.exec_driver_sql(statement)
    else:
        _run_migrations(connection)


@pytest.fixture(scope="session", autouse=True)
def copy_sqlite_template():
    """Applies to every new SQLite database that this process opens."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(schema, "upgrade", _upgrade_from_template)
        yield


@pytest.fixture(params=["sqlite", "postgres"])
def unmigrated_url(request, tmp_path, monkeypatch):
    """A database without tables, on which `Store.open` runs the real migrations."""
    monkeypatch.setattr(schema, "upgrade", _run_migrations)
    if request.param == "postgres":
        return request.getfixturevalue("postgres").new_database()
    return f"sqlite:///{tmp_path / 'guardband.db'}"


@pytest.fixture(params=["sqlite", "postgres"])
def database_url(request, tmp_path):
    if request.param == "postgres":
        return request.getfixturevalue("postgres_url")
    return f"sqlite:///{tmp_path / 'guardband.db'}"


@pytest.fixture
def store(database_url):
    with Store.open(database_url) as opened:
        yield opened


@pytest.fixture
def memory_store():
    """The quickest store, for a test with one thread that needs only one kind of database."""
    with Store.open(":memory:") as opened:
        yield opened
