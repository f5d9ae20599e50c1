"""Many rows in few statements, for ingest.

Python's SQLite driver gives up the interpreter lock for each row of an `executemany`, and then
waits for it behind every other thread. One statement for hundreds of rows waits once.
"""

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any

import sqlalchemy as sa
from sqlalchemy import Connection, CursorResult

_FEW_ROWS = 16
_MAX_ROWS_PER_STATEMENT = 256


class Insert:
    """Inserts tuples of `columns`. `on_conflict` is the SQL after ON CONFLICT (primary key)."""

    def __init__(self, table: sa.Table, columns: Sequence[str] = (), on_conflict: str = "") -> None:
        self._columns = [table.c[name] for name in columns] or list(table.c)
        self._head = f"INSERT INTO {table.name} ({_names(self._columns)}) "
        key = _names(list(table.primary_key))
        self._tail = f" ON CONFLICT ({key}) {on_conflict}" if on_conflict else ""

    def __call__(self, connection: Connection, rows: Sequence[Sequence]) -> int:
        """Returns how many rows were written."""
        results = _run(connection, self._head, self._columns, rows, self._tail)
        return sum(result.rowcount for result in results)


class Lookup:
    """Fetches `columns` of the rows whose `key` is among the given tuples.

    With `lock`, other writers of those rows wait for this transaction, as all do on SQLite.
    """

    def __init__(
        self, table: sa.Table, key: Sequence[str], columns: Sequence[str], *, lock: bool = False
    ) -> None:
        self._key = [table.c[name] for name in key]
        wanted = _names([table.c[name] for name in columns])
        aliases = ", ".join(f"key{index}" for index in range(len(key)))
        equal = " AND ".join(f'"{name}" = key{index}' for index, name in enumerate(key))
        self._head = f"WITH wanted ({aliases}) AS ("
        self._tail = f") SELECT {wanted} FROM wanted CROSS JOIN {table.name} WHERE {equal}"
        # Locked in key order, so that two daemons never wait for each other.
        self._lock = f" ORDER BY {_names(self._key)} FOR NO KEY UPDATE OF {table.name}" * lock

    def __call__(self, connection: Connection, keys: Sequence[tuple]) -> list[Any]:
        tail = self._tail if connection.dialect.name == "sqlite" else self._tail + self._lock
        results = _run(connection, self._head, self._key, keys, tail)
        return [row for result in results for row in result.all()]


def overwrite(columns: Sequence[str]) -> str:
    """An `on_conflict` that takes these columns from the new row."""
    return "DO UPDATE SET " + ", ".join(f'"{name}" = excluded."{name}"' for name in columns)


def _run(
    connection: Connection, head: str, columns: list[Any], rows: Sequence[Sequence], tail: str
) -> Iterator[CursorResult]:
    """Run the statement that has `rows`, as a query, between `head` and `tail`."""
    if not rows:
        return
    if connection.dialect.name != "sqlite":
        arrays = ", ".join(_array_placeholder(each, connection) for each in columns)
        yield connection.exec_driver_sql(
            f"{head}SELECT * FROM unnest({arrays}){tail}",
            tuple(map(list, zip(*rows, strict=True))),
            execution_options={"preserve_rowcount": True},
        )
        return
    marks = "(" + ",".join("?" * len(columns)) + ")"
    done = 0
    while done < len(rows):
        count = len(rows) - done
        if count > _FEW_ROWS:  # powers of two, so that the driver has few statements to keep
            count = min(_MAX_ROWS_PER_STATEMENT, 1 << (count.bit_length() - 1))
        values = tuple(chain.from_iterable(rows[done : done + count]))
        yield connection.exec_driver_sql(f"{head}VALUES {','.join([marks] * count)}{tail}", values)
        done += count


def _array_placeholder(column: sa.Column, connection: Connection) -> str:
    is_text = isinstance(column.type, sa.String | sa.JSON)
    return f"%b{'::text[]' * is_text}::{column.type.compile(connection.dialect)}[]"


def _names(columns: Sequence[sa.Column]) -> str:
    return ", ".join(f'"{column.name}"' for column in columns)
