"""Opening a database, and its transactions and locks."""

import hashlib
import re
import sqlite3
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any, Self

import sqlalchemy as sa
from sqlalchemy import Connection, Engine

from guardband.errors import UserError
from guardband.store import schema

DAEMON_LOCK = "daemon"
TIMEOUT_S = 10.0
MAX_ID = 2**31 - 1  # PostgreSQL refuses to compare an id with a larger number
_IN_MEMORY = ":memory:"
_SQLITE = "sqlite:///"


class Unavailable(UserError):
    """The database is locked, full or out of reach. Nothing was changed; try again later."""


class Store:
    """One database, shared by the threads of a process. Other processes may open it too."""

    def __init__(self, where: str | Path, *, timeout_s: float = TIMEOUT_S) -> None:
        """Does not touch the database, which may be missing or damaged. Usually, call `open`."""
        url = parse_url(where)
        self.is_sqlite = url.get_backend_name() == "sqlite"
        # SQLite's writers take turns on one connection, whose pages and statements stay cached.
        self.engine = (_sqlite_engine if self.is_sqlite else _postgres_engine)(url, timeout_s)
        # Readers keep fewer statements: one with a long IN list takes half a megabyte.
        self._readers = _sqlite_engine(url, timeout_s, 48) if self.path else self.engine
        self._timeout_s = timeout_s
        # SQLite makes a second writer sleep and poll; a lock hands over at once.
        self._writer = threading.Lock()
        self._next_writer = threading.Lock()

    @classmethod
    def open(cls, where: str | Path, *, timeout_s: float = TIMEOUT_S) -> Self:
        """Open a file, a URL or ":memory:" (one thread only), creating or upgrading its tables.

        `timeout_s` is how long a transaction waits for a lock before it raises `Unavailable`.
        """
        store = cls(where, timeout_s=timeout_s)
        try:
            if store.path and not store.path.exists():
                store.path.touch(mode=0o600)  # it holds password hashes; -wal gets the same mode
            store._prepare()
        except BaseException:
            store.close()
            raise
        return store

    def _prepare(self) -> None:
        try:
            with self.read() as connection:
                current = schema.is_current(connection, self.name)
        except sa.exc.DatabaseError as error:
            raise UserError(f"{self.name} cannot be read as a database: {error.orig}") from None
        if self.path is not None:
            # After the check: this pragma writes, and a refused database must stay untouched.
            with self._translated_errors(), self.engine.connect() as connection:
                connection.exec_driver_sql("PRAGMA journal_mode = WAL")
        if not current:
            with self.write(_key("schema")) as connection:
                schema.upgrade(connection)

    @property
    def path(self) -> Path | None:
        """The SQLite file, if there is one."""
        database = self.engine.url.database
        return Path(database) if self.is_sqlite and database and database != _IN_MEMORY else None

    @property
    def name(self) -> str:
        """For messages: never holds a password."""
        return str(self.path or self.engine.url.set(query={}).render_as_string(hide_password=True))

    @property
    def url(self) -> str:
        """For another process to open. It may hold a password."""
        if self.is_sqlite:
            return f"{_SQLITE}{self.engine.url.database}"
        return self.engine.url.render_as_string(hide_password=False)

    def read(self) -> AbstractContextManager[Connection]:
        """A transaction that waits for no writer."""
        return self._transaction(self._readers, "BEGIN")

    @contextmanager
    def write(self, lock_key: int | None = None) -> Iterator[Connection]:
        """A transaction that is on disk when the block ends, or undone if the block raises.

        Transactions with the same `lock_key` run one at a time. On SQLite all of them do, so
        ingest waits meanwhile: compute first, then write.
        """
        if self.is_sqlite and not self._take_turn():
            raise Unavailable(f"the database {self.name} is not available: it is locked")
        try:
            with self._transaction(self.engine, "BEGIN IMMEDIATE") as connection:
                if lock_key is not None and not self.is_sqlite:
                    connection.execute(sa.select(sa.func.pg_advisory_xact_lock(lock_key)))
                yield connection
        finally:
            if self.is_sqlite:
                self._writer.release()

    def lock(self, name: str, *, shared: bool = False) -> AbstractContextManager[bool]:
        """Try to take a lock that all users of this database share. Yields whether it was taken.

        It never waits and holds no transaction. It ends with the block, or with its process.
        On PostgreSQL, any number may hold it `shared`.
        """
        if not self.is_sqlite:
            return self._advisory_lock(_key(name), "_shared" if shared else "")
        if self.path is None:
            return nullcontext(True)
        folder = self.path.with_name(self.path.name + "-locks")
        folder.mkdir(exist_ok=True)
        return file_lock(folder / f"{_key(name):016x}")

    def close(self) -> None:
        self._readers.dispose()
        self.engine.dispose()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _take_turn(self) -> bool:
        """A waiting writer holds `_next_writer`, so that a busy writer cannot starve it."""
        if not self._next_writer.acquire(timeout=self._timeout_s):
            return False
        try:
            return self._writer.acquire(timeout=self._timeout_s)
        finally:
            self._next_writer.release()

    @contextmanager
    def _transaction(self, engine: Engine, sqlite_begin: str) -> Iterator[Connection]:
        with self._translated_errors(), engine.begin() as connection:
            if self.is_sqlite:
                connection.exec_driver_sql(sqlite_begin)
            yield connection

    @contextmanager
    def _advisory_lock(self, key: int, mode: str) -> Iterator[bool]:
        with self._translated_errors(), self.engine.connect() as connection:
            connection.execution_options(isolation_level="AUTOCOMMIT")
            taken = connection.scalar(sa.text(f"SELECT pg_try_advisory_lock{mode}({key})"))
            try:
                yield bool(taken)
            finally:
                with suppress(sa.exc.OperationalError):  # the lock ended with the connection
                    connection.execute(sa.text("SELECT pg_advisory_unlock_all()"))

    @contextmanager
    def _translated_errors(self) -> Iterator[None]:
        try:
            yield
        except sa.exc.ProgrammingError as error:
            if error.statement is not None:
                raise
            raise UserError(f"the URL of {self.name} is wrong: {error.orig}".strip()) from None
        except (sa.exc.OperationalError, sa.exc.TimeoutError) as error:
            cause = getattr(error, "orig", error)
            if getattr(cause, "sqlite_errorname", None) == "SQLITE_ERROR":
                raise  # wrong SQL: waiting will not help
            reason = str(cause).strip().partition("\n")[0]
            raise Unavailable(f"the database {self.name} is not available: {reason}") from error


@contextmanager
def file_lock(path: Path) -> Iterator[bool]:
    """Try to take a lock between this machine's processes. Yields whether it was taken.

    SQLite does the locking, because it supports every platform. The lock ends with its process.
    """
    with closing(sqlite3.connect(path, timeout=0, check_same_thread=False)) as connection:
        try:
            connection.execute("PRAGMA journal_mode = OFF")
            connection.execute("BEGIN IMMEDIATE")
            taken = True
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                raise OSError(f"{path}: {error}") from error
            taken = False
        yield taken


def _key(name: str) -> int:
    return int.from_bytes(hashlib.sha256(name.encode()).digest()[:8]) >> 1


def parse_url(where: str | Path) -> sa.URL:
    # A path is not parsed, because a folder's name may contain ? or %.
    if str(where).startswith(_SQLITE) or "://" not in str(where):
        return sa.URL.create("sqlite", database=str(where).removeprefix(_SQLITE))
    if re.search(r"://[^:/]*:[^@]*@.*@", str(where)):  # part of it would be shown as the host
        raise UserError("the database's URL has an @ in its password: write that as %40")
    try:
        url = sa.make_url(str(where))
    except (sa.exc.ArgumentError, ValueError):
        url = sa.URL.create("unreadable")
    if url.get_backend_name() in ("postgresql", "postgres"):
        return url.set(drivername="postgresql+psycopg")
    raise UserError("the database must be a file's path or postgresql://USER@HOST/NAME")


def _postgres_engine(url: sa.URL, timeout_s: float) -> Engine:
    try:
        engine = sa.create_engine(
            url,
            pool_pre_ping=True,
            max_overflow=20,
            hide_parameters=True,
            connect_args={"connect_timeout": 10, "keepalives_idle": 30, "tcp_user_timeout": 60_000},
        )
    except ImportError:
        raise UserError("PostgreSQL needs its driver: pip install 'guardband[postgres]'") from None

    @sa.event.listens_for(engine, "connect")
    def configure(connection: Any, _: object) -> None:
        connection.execute(f"SET lock_timeout = {round(timeout_s * 1000)}")
        # So that the server frees the locks of a daemon whose machine has lost power.
        connection.execute("SET tcp_keepalives_idle = 30; SET tcp_keepalives_interval = 10")
        connection.commit()

    return engine


def _sqlite_engine(url: sa.URL, timeout_s: float, cached_statements: int = 256) -> Engine:
    in_memory = url.database in (None, "", _IN_MEMORY)
    if not in_memory:
        Path(str(url.database)).parent.mkdir(parents=True, exist_ok=True)
    unlimited = {"max_overflow": -1, "pool_use_lifo": True}
    pool = {"poolclass": sa.StaticPool} if in_memory else unlimited
    engine = sa.create_engine(
        url,
        hide_parameters=True,
        # Store begins transactions itself: the driver would not begin one for a SELECT or for DDL.
        connect_args={
            "timeout": timeout_s,
            "isolation_level": None,
            "check_same_thread": False,
            "cached_statements": cached_statements,
        },
        **pool,
    )

    @sa.event.listens_for(engine, "connect")
    def configure(connection: Any, _: object) -> None:
        connection.execute("PRAGMA foreign_keys = ON")
        # An acknowledged report must survive a power cut, so every commit waits for the disk.
        connection.execute("PRAGMA synchronous = FULL")
        connection.execute("PRAGMA journal_size_limit = 67108864")

    return engine
