"""Checks which migrations a database has had, and applies the others."""

import re
import threading
from functools import cache
from pathlib import Path

import sqlalchemy as sa
from sqlalchemy import Connection

from guardband.errors import UserError

_MIGRATIONS = Path(__file__).with_name("migrations")
_ALEMBIC_LOCK = threading.Lock()  # Alembic keeps the running migration in module globals


@cache
def _revisions() -> tuple[set[str], set[str]]:
    """All revisions, and the newest. Read as text, because importing Alembic takes 15 MB."""
    text = "".join(path.read_text("utf-8") for path in _MIGRATIONS.glob("versions/*.py"))
    known = set(re.findall(r'^revision = "(.+)"', text, re.MULTILINE))
    return known, known - set(re.findall(r'^down_revision = "(.+)"', text, re.MULTILINE))


def is_current(connection: Connection, name: str) -> bool:
    """Whether no migration is due. Refuses another program's or a newer release's database."""
    tables = sa.inspect(connection).get_table_names()
    if "alembic_version" not in tables:
        if tables:
            raise UserError(f"{name} holds another program's tables: give Guardband its own")
        return False
    applied = set(connection.scalars(sa.text("SELECT version_num FROM alembic_version")))
    known, newest = _revisions()
    if applied - known:
        raise UserError(
            f"{name} was written by a newer release of Guardband, and is left untouched: "
            "upgrade Guardband, or restore a backup made by this release"
        )
    return applied == newest


def upgrade(connection: Connection) -> None:
    """Apply the missing migrations in the caller's transaction, so that all or none apply."""
    from alembic import command
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(_MIGRATIONS).replace("%", "%%"))
    with _ALEMBIC_LOCK:
        command.upgrade(config, "heads")
