"""Backup and restore. A backup is one SQLite file, for both kinds of database."""

import os
import shutil
import sqlite3
import tempfile
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import sqlalchemy as sa
from sqlalchemy import Connection

from guardband.errors import UserError
from guardband.store import bulk, schema
from guardband.store.database import DAEMON_LOCK, Store
from guardband.store.tables import metadata, nodes

_ROWS_PER_BATCH = 10_000
_SQLITE_SUFFIXES = ("", "-wal", "-shm")


def back_up(url: str, target: Path) -> None:
    """Write the database as it is at one moment. A running daemon does not wait for it."""
    with Store(url) as source, _temporary_database(target) as staged:
        if source.path is None:
            _copy_from_server(source, staged)
        elif not source.path.is_file():
            raise UserError(f"there is no database at {source.name} yet")
        else:
            _copy_from_file(source.path, staged)
        _put_in_place(staged, target)


def restore(url: str, backup: Path, prepare: Callable[[Store], None]) -> Path | None:
    """Replace the database with a copy of the backup, which `prepare` may edit first.

    On an error nothing changes. Returns the file that keeps the previous contents, if any.
    """
    with Store(url) as target, target.lock(DAEMON_LOCK) as taken:
        if not taken:
            raise UserError(f"a daemon is using {target.name}: stop it first")
        if target.path and target.path.exists() and target.path.samefile(backup):
            raise UserError(f"{backup} is the site's database itself, not a backup of it")
        with _temporary_database(target.path or backup) as staged:
            _stage(backup, staged, prepare)
            if target.path is None:
                return _load_into_server(url, staged, backup)
            previous = _unused_name(target.path) if target.path.exists() else None
            # Moved, not copied: the usual reason for a restore is that the file cannot be read.
            for suffix in _SQLITE_SUFFIXES:
                if (old := Path(f"{target.path}{suffix}")).exists():
                    old.replace(f"{previous}{suffix}") if previous else old.unlink()
            _put_in_place(staged, target.path)
            return previous


@contextmanager
def _temporary_database(beside: Path) -> Iterator[Path]:
    if not beside.parent.is_dir():
        raise UserError(f"the folder {beside.parent} does not exist")
    with tempfile.TemporaryDirectory(prefix=".guardband-", dir=beside.parent) as folder:
        staged = Path(folder) / "staged.db"
        staged.touch(mode=0o600)
        yield staged


def _put_in_place(staged: Path, target: Path) -> None:
    with open(staged, "rb+") as file:
        os.fsync(file.fileno())
    staged.replace(target)


def _unused_name(beside: Path) -> Path:
    number = 1
    while (path := beside.with_name(f"{beside.name}.before-restore-{number}")).exists():
        number += 1
    return path


def _copy_from_file(source: Path, staged: Path) -> None:
    try:
        with closing(sqlite3.connect(source)) as connection:
            connection.execute("VACUUM INTO ?", [str(staged)])
    except sqlite3.Error as error:
        raise UserError(f"{source} could not be backed up: {error}") from None


def _copy_from_server(source: Store, staged: Path) -> None:
    with source.read() as reading:
        reading.exec_driver_sql("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ")
        if not schema.is_current(reading, source.name):
            raise UserError(f"{source.name} is empty or an older release's: use pg_dump")
        with Store.open(staged) as copy, copy.write() as writing:
            _replace_rows(reading, writing)


def _stage(backup: Path, staged: Path, prepare: Callable[[Store], None]) -> None:
    if Path(f"{backup}-wal").exists():
        _copy_from_file(backup, staged)  # such as a database that a restore has moved aside
    else:
        shutil.copyfile(backup, staged)
    try:
        with Store(staged) as copy, copy.read() as connection:
            check_result = connection.exec_driver_sql("PRAGMA quick_check(1)").scalar_one()
            if not sa.inspect(connection).has_table(nodes.name):
                raise UserError(f"{backup} is not a Guardband backup")
            schema.is_current(connection, str(backup))
    except sa.exc.DatabaseError as error:
        check_result = error.orig
    if check_result != "ok":
        raise UserError(f"{backup} is damaged, or not a Guardband backup: {check_result}")
    with Store.open(staged) as copy:
        with copy.write() as connection:
            connection.execute(nodes.update().values(online=False))
        prepare(copy)


def _load_into_server(url: str, staged: Path, backup: Path) -> Path | None:
    with Store.open(url) as target, Store.open(staged) as source:
        with target.read() as connection:
            has_content = connection.scalar(sa.select(nodes.c.name).limit(1)) is not None
        previous = _unused_name(backup) if has_content else None
        if previous:
            back_up(url, previous)
        with source.read() as reading, target.write() as writing:
            _replace_rows(reading, writing)
            _reset_id_sequences(writing)
    return previous


def _replace_rows(reading: Connection, writing: Connection) -> None:
    tables = metadata.sorted_tables
    for table in reversed(tables):
        writing.execute(table.delete())
    for table in tables:
        # JSON goes as text, so that SQL's null and JSON's stay apart.
        columns = [
            sa.cast(each, sa.Text).label(each.name) if isinstance(each.type, sa.JSON) else each
            for each in table.c
        ]
        query = sa.select(*columns).order_by(*table.primary_key)
        rows = reading.execute(query.execution_options(yield_per=_ROWS_PER_BATCH))
        for batch in rows.partitions():
            bulk.Insert(table)(writing, batch)


def _reset_id_sequences(connection: Connection) -> None:
    for table in metadata.sorted_tables:
        if (column := table.autoincrement_column) is not None:
            sequence = sa.func.pg_get_serial_sequence(table.name, column.name)
            following = sa.func.coalesce(sa.func.max(column), 0) + 1
            connection.execute(sa.select(sa.func.setval(sequence, following, False)))
