"""The site's broker logins, in one private file outside the database.

Passwords are random, so checking one needs no slow hash. They are stored unhashed, so that a node
can be flashed again without a change to the broker.
"""

import json
import secrets
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path

from guardband.config.connections import BrokerConfig
from guardband.errors import UserError
from guardband.security import files
from guardband.security.rules import HOME_ASSISTANT, HOST
from guardband.store.database import file_lock
from guardband_protocol import topics

FILE = "logins.json"
FORMAT_VERSION = 1
_LOCK = "lock"
LOCK_TIMEOUT_S = 30


@dataclass
class Logins:
    passwords: dict[str, str | None] = field(default_factory=dict, repr=False)  # None: revoked
    mosquitto_folder: str | None = None  # where Mosquitto's copies are kept up to date

    def issue(self, user: str) -> None:
        self.passwords[user] = secrets.token_hex(16)

    def issue_missing(self, users: list[str]) -> list[str]:
        missing = [user for user in users if user not in self.passwords]
        for user in missing:
            self.issue(user)
        return missing

    def valid(self) -> dict[str, str]:
        return {user: password for user, password in self.passwords.items() if password}


def folder_of(broker: BrokerConfig) -> Path:
    if broker.access_folder is None:
        raise UserError("the site has no logins yet: run `guardband access setup ADDRESS` first")
    return broker.access_folder


def read(folder: Path) -> Logins:
    """Cached until the file changes. Change the result only through `editing`."""
    try:
        return _read_cached(folder / FILE, files.stamp(folder / FILE))
    except FileNotFoundError:
        raise UserError(
            f"{folder / FILE} is missing: put back your copy of the folder, or run "
            "`guardband access setup` and flash every node again"
        ) from None
    except OSError as error:
        raise UserError(f"{folder / FILE} cannot be read: {error.strerror}") from None


def of_node(broker: BrokerConfig, name: str) -> dict[str, str]:
    """The login as it appears in a node's settings. Empty if none was ever issued."""
    passwords = read(broker.access_folder).passwords if broker.access_folder else {}
    if name not in passwords:
        return {}
    if (password := passwords[name]) is None:
        raise UserError(
            f"the login of {name} is revoked; `guardband access issue {name}` makes a new one"
        )
    return {"user": name, "password": password}


def create(folder: Path) -> None:
    if not (folder / _LOCK).exists():
        files.write(folder / _LOCK, b"")  # so that it has the right owner
    with _lock(folder):
        if not (folder / FILE).exists():
            _save(folder, Logins())


@contextmanager
def editing(folder: Path) -> Iterator[Logins]:
    read(folder)  # for its error messages
    with _lock(folder):
        logins = _parse(folder / FILE)
        yield logins
        _save(folder, logins)


def _lock(folder: Path) -> AbstractContextManager[None]:
    refusal = f"another command is changing {folder}; try again"
    return files.wait_for_lock(lambda: file_lock(folder / _LOCK), LOCK_TIMEOUT_S, refusal)


def _save(folder: Path, logins: Logins) -> None:
    document = {"version": FORMAT_VERSION, **vars(logins)}
    files.write(folder / FILE, json.dumps(document, indent=1).encode())


@lru_cache(maxsize=4)
def _read_cached(path: Path, _stamp: object) -> Logins:
    return _parse(path)


def _parse(path: Path) -> Logins:
    try:
        document = json.loads(path.read_bytes())
        if document["version"] > FORMAT_VERSION:
            raise UserError(f"{path} is from a newer release; upgrade Guardband")
        logins = Logins(document["passwords"], document["mosquitto_folder"])
        for user, password in logins.passwords.items():
            if user not in (HOST, HOME_ASSISTANT):
                topics.check_node_name(user)  # it goes into topic filters and Mosquitto's files
            if not (password is None or (password.isascii() and password.isalnum())):
                raise TypeError
        if not isinstance(logins.mosquitto_folder, str | None):
            raise TypeError
    except UserError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise UserError(f"{path} is damaged: put back your copy of it") from None
    return logins
