"""Users, tokens and logins, with the hashes of their secrets."""

from dataclasses import dataclass
from typing import Literal

import sqlalchemy as sa
from sqlalchemy import Connection

from guardband.store.tables import accounts, logins

Role = Literal["operator", "viewer"]


@dataclass(frozen=True)
class Account:
    name: str
    kind: Literal["user", "token"]
    role: Role
    created_ms: int


_ACCOUNT = sa.select(*accounts.c["name", "kind", "role", "created_ms"])


def add(connection: Connection, account: Account, secret_hash: str) -> None:
    connection.execute(accounts.insert(), {**vars(account), "secret_hash": secret_hash})


def remove(connection: Connection, name: str) -> None:
    connection.execute(logins.delete().filter_by(name=name))
    connection.execute(accounts.delete().filter_by(name=name))


def every(connection: Connection) -> list[Account]:
    return [Account(*row) for row in connection.execute(_ACCOUNT.order_by(accounts.c.name))]


def has_users(connection: Connection) -> bool:
    return connection.execute(_ACCOUNT.filter_by(kind="user").limit(1)).first() is not None


def password_hash(connection: Connection, name: str) -> str | None:
    return connection.scalar(sa.select(accounts.c.secret_hash).filter_by(name=name, kind="user"))


def of_token(connection: Connection, secret_hash: str) -> Account | None:
    row = connection.execute(_ACCOUNT.filter_by(kind="token", secret_hash=secret_hash)).first()
    return Account(*row) if row else None


def of_login(connection: Connection, secret_hash: str, now_ms: int) -> Account | None:
    is_valid = (logins.c.secret_hash == secret_hash) & (logins.c.expires_ms > now_ms)
    row = connection.execute(_ACCOUNT.join(logins).where(is_valid)).first()
    return Account(*row) if row else None


def add_login(
    connection: Connection, name: str, secret_hash: str, now_ms: int, valid_ms: int
) -> None:
    connection.execute(logins.delete().where(logins.c.expires_ms <= now_ms))
    login = {"secret_hash": secret_hash, "name": name, "expires_ms": now_ms + valid_ms}
    connection.execute(logins.insert(), login)


def remove_login(connection: Connection, secret_hash: str) -> None:
    connection.execute(logins.delete().filter_by(secret_hash=secret_hash))
