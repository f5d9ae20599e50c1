"""Opening a database, and its transactions and locks."""

import hashlib
import re
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any, Self

import sqlalchemy as sa
from sqlalchemy import Connection, Engine

from guardband.errors import UserError
from guardband.store import schema
from guardband.store.filelock import file_lock

DAEMON_LOCK = "daemon"
IN_MEMORY = ":memory:"
TIMEOUT_S = 10.0
_SQLITE = "sqlite:///"


class Unavailable(UserError):
    """The database is locked, full or out of reach. Nothing was changed; try again later."""


class Store:
    """One database, shared by the threads of a process. Other processes may open it too."""

    def __init__(self, engine: Engine, timeout_s: float) -> None:
        self.engine = engine
        self.is_sqlite = engine.dialect.name == "sqlite"
        # SQLite's writers take turns on one connection, whose pages and statements stay cached.
        self._readers = _sqlite_engine(engine.url, timeout_s, 48) if self.path else engine
        self._timeout_s = timeout_s
        # SQLite makes a second writer sleep and poll; a lock hands over at once.
        self._writer = threading.Lock()
        self._next_writer = threading.Lock()

    @classmethod
    def open(cls, where: str | Path, *, timeout_s: float = TIMEOUT_S) -> Self:
        """Open a file, a URL or ":memory:" (one thread only), creating or upgrading its tables.

        `timeout_s` is how long a transaction waits for a lock before it raises `Unavailable`.
        """
        store = cls.unchecked(where, timeout_s=timeout_s)
        try:
            if store.path and not store.path.exists():
                store.path.touch(mode=0o600)  # it holds hashes of passwords; its -wal follows suit
            store._prepare()
        except BaseException:
            store.close()
            raise
        return store

    @classmethod
    def unchecked(cls, where: str | Path, *, timeout_s: float = TIMEOUT_S) -> Self:
        """A database that may be missing, damaged or another release's. It is not touched."""
        return cls(create_engine(parse_url(where), timeout_s), timeout_s)

    def _prepare(self) -> None:
        try:
            with self.read() as connection:
                current = schema.is_current(connection, self.name)
        except sa.exc.DatabaseError as error:
            raise UserError(f"{self.name} cannot be read as a database: {error.orig}") from None
        if self.path is not None:
            # Only now: this pragma writes, and a database that we refuse must stay untouched.
            with self._translated_errors(), self.engine.connect() as connection:
                connection.exec_driver_sql("PRAGMA journal_mode = WAL")
        if not current:
            with self.write() as connection:
                if not self.is_sqlite:
                    connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_key("schema"))))
                schema.upgrade(connection)

    @property
    def path(self) -> Path | None:
        """The SQLite file, if there is one."""
        database = self.engine.url.database
        return Path(database) if self.is_sqlite and database and database != IN_MEMORY else None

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
    def write(self) -> Iterator[Connection]:
        """A transaction that is on disk when the block ends, or undone if the block raises.

        On SQLite it holds up ingest while it lasts: compute first, then write.
        """
        if self.is_sqlite and not self._take_turn():
            raise Unavailable(f"the database {self.name} is not available: it is locked")
        try:
            with self._transaction(self.engine, "BEGIN IMMEDIATE") as connection:
                yield connection
        finally:
            if self.is_sqlite:
                self._writer.release()

    def lock(self, name: str, *, shared: bool = False) -> AbstractContextManager[bool]:
        """Try for a lock that all users of this database share; says whether it was won.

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
        """Whoever waits holds the second lock, so that a run of commits cannot keep it out."""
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
            won = connection.scalar(sa.text(f"SELECT pg_try_advisory_lock{mode}({key})"))
            try:
                yield bool(won)
            finally:
                with suppress(sa.exc.OperationalError):  # it has gone with the connection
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


def _key(name: str) -> int:
    return int.from_bytes(hashlib.sha256(name.encode()).digest()[:8]) >> 1


def parse_url(where: str | Path) -> sa.URL:
    # Taken as it stands, since a folder's name may hold ? or %.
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


def create_engine(url: sa.URL, timeout_s: float = TIMEOUT_S) -> Engine:
    if url.get_backend_name() == "sqlite":
        return _sqlite_engine(url, timeout_s, 256)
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


def _sqlite_engine(url: sa.URL, timeout_s: float, cached_statements: int) -> Engine:
    """Each length of an IN list is another statement, and a long one takes half a megabyte."""
    in_memory = url.database in (None, "", IN_MEMORY)
    if not in_memory:
        Path(str(url.database)).parent.mkdir(parents=True, exist_ok=True)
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
        **(
            {"poolclass": sa.StaticPool}
            if in_memory
            else {"max_overflow": -1, "pool_use_lifo": True}
        ),
    )

    @sa.event.listens_for(engine, "connect")
    def configure(connection: Any, _: object) -> None:
        connection.execute("PRAGMA foreign_keys = ON")
        # An acknowledged report must survive a power cut, so every commit waits for the disk.
        connection.execute("PRAGMA synchronous = FULL")
        connection.execute("PRAGMA journal_size_limit = 67108864")

    return engine
