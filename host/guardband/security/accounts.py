"""People log in with a password, and programs send a token. Neither is stored, only its hash."""

import hashlib
import hmac
import secrets
import threading
import unicodedata

from guardband.errors import NotFound, UserError
from guardband.store import Store, accounts
from guardband.store.accounts import Account, Role

MIN_PASSWORD_CHARS = 10
MAX_PASSWORD_CHARS = 1000
MAX_NAME_CHARS = 64
LOGIN_MS = 14 * 86_400_000  # how long a login lasts

_SCRYPT = 2**15, 8, 3  # n, r and p: 32 MiB and about a quarter of a second
_HASHING = threading.Semaphore(2)  # so that many guesses at once cannot use up the memory


def add_user(store: Store, name: str, password: str, role: Role, now_ms: int) -> None:
    if not MIN_PASSWORD_CHARS <= len(password) <= MAX_PASSWORD_CHARS:
        raise UserError(
            f"a password has {MIN_PASSWORD_CHARS} to {MAX_PASSWORD_CHARS} characters",
            field="password",
        )
    hashed = _password_hash(password, secrets.token_hex(16), *_SCRYPT)
    _add(store, Account(name, "user", role, now_ms), hashed)


def add_token(store: Store, name: str, role: Role, now_ms: int) -> str:
    """Returns the token, which cannot be shown again later."""
    token = "gb_" + secrets.token_urlsafe(32)
    _add(store, Account(name, "token", role, now_ms), _digest(token))
    return token


def remove(store: Store, name: str, kind: str) -> None:
    """A removed user is logged out at once."""
    with store.write() as connection:
        if (name, kind) not in [(each.name, each.kind) for each in accounts.every(connection)]:
            raise NotFound(f'there is no {kind} "{name}"', field="name")
        accounts.remove(connection, name)


def log_in(store: Store, name: str, password: str, now_ms: int) -> str | None:
    """The new login's secret, or None. An unknown name takes as long as a wrong password."""
    with store.read() as connection:
        stored = accounts.password_hash(connection, name) if name.isprintable() else None
    _, n, r, p, salt, _ = stored.split("$") if stored else ("", *map(str, _SCRYPT), "", "")
    given = _password_hash(password, salt, int(n), int(r), int(p))
    if not hmac.compare_digest(given, stored or ""):
        return None
    secret = secrets.token_urlsafe(32)
    with store.write() as connection:
        if accounts.password_hash(connection, name) != stored:
            return None
        accounts.add_login(connection, name, _digest(secret), now_ms, LOGIN_MS)
    return secret


def log_out(store: Store, secret: str) -> None:
    with store.write() as connection:
        accounts.remove_login(connection, _digest(secret))


def of_token(store: Store, token: str) -> Account | None:
    with store.read() as connection:
        return accounts.of_token(connection, _digest(token))


def of_login(store: Store, secret: str, now_ms: int) -> Account | None:
    with store.read() as connection:
        return accounts.of_login(connection, _digest(secret), now_ms)


def _add(store: Store, account: Account, secret_hash: str) -> None:
    name = account.name
    if not 0 < len(name) <= MAX_NAME_CHARS or not name.isprintable() or name != name.strip():
        raise UserError(f"a name is one line of 1 to {MAX_NAME_CHARS} characters", field="name")
    with store.write() as connection:
        if name.casefold() in [each.name.casefold() for each in accounts.every(connection)]:
            raise UserError(f'a user or token is called "{name}"; remove it first', field="name")
        accounts.add(connection, account, secret_hash)


def _digest(secret: str) -> str:
    """A fast hash is enough for 256 random bits."""
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def _password_hash(password: str, salt: str, n: int, r: int, p: int) -> str:
    # Keyboards differ in how they compose an accented letter.
    typed = unicodedata.normalize("NFKC", password).encode(errors="replace")
    with _HASHING:
        key = hashlib.scrypt(typed, salt=salt.encode(), n=n, r=r, p=p, maxmem=256 * n * r, dklen=32)
    return f"scrypt${n}${r}${p}${salt}${key.hex()}"
