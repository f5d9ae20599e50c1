"""The database: SQLite by default, PostgreSQL by URL.

`Store` provides transactions and `tables` defines the schema. Each other module holds the queries
on one subject, as functions that take a transaction as their first argument, so that a caller can
combine several changes in one commit. Times are Unix milliseconds.
"""

from guardband.store.database import Store, Unavailable

__all__ = ["Store", "Unavailable"]
