"""Authenticates a request, and gives its route the site, the database and a cache."""

import threading
import time
from collections import defaultdict
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple, TypeVar

from fastapi import Depends, Request
from fastapi.security import APIKeyCookie, HTTPAuthorizationCredentials, HTTPBearer

from guardband.background import DaemonContext
from guardband.config import Site
from guardband.domain import user_text
from guardband.domain.durations import unix_ms
from guardband.errors import UserError
from guardband.security import accounts
from guardband.store import Store, fits
from guardband.store.accounts import Account, has_users
from guardband.web.errors import RequestError

COOKIE = "guardband_login"

_TOKEN = HTTPBearer(auto_error=False, scheme_name="token", description="`guardband token add`")
_LOGIN = APIKeyCookie(name=COOKIE, auto_error=False, scheme_name="login")
_PROXY_HEADER_PREFIXES = ("forwarded", "via", "x-forwarded-", "x-real-ip")
_SLOW_CPU_S = 0.5
_SLOW_KEEP_FACTOR = 50  # so a slow result uses at most 2 % of a processor core

_Result = TypeVar("_Result")


class _CacheEntry(NamedTuple):
    result: Any
    revision: Hashable
    at_s: float
    cpu_s: float


class ResultCache:
    """Keeps costly results for pages that poll. Keys must come from a bounded set."""

    def __init__(self) -> None:
        self._entries: dict[Hashable, _CacheEntry] = {}
        self._locks: dict[Hashable, threading.Lock] = defaultdict(threading.Lock)

    def get(
        self, key: Hashable, revision: Hashable, keep_s: float, compute: Callable[[], _Result]
    ) -> _Result:
        """The last result, until `revision` changes or `keep_s` has passed.

        A slow result is kept longer, even if the revision changes, so that pages cannot starve
        ingest.
        """
        with self._locks[key]:
            if entry := self._entries.get(key):
                age_s = time.monotonic() - entry.at_s
                is_too_soon = entry.cpu_s > _SLOW_CPU_S and age_s < _SLOW_KEEP_FACTOR * entry.cpu_s
                if is_too_soon or (revision == entry.revision and age_s < keep_s):
                    return entry.result
            start_s = time.thread_time()
            result = compute()
            cpu_s = time.thread_time() - start_s
            self._entries[key] = _CacheEntry(result, revision, time.monotonic(), cpu_s)
            return result


@dataclass(frozen=True)
class RequestContext:
    request: Request
    daemon: DaemonContext
    site: Site  # stays the same for the whole request, even if the site file is reloaded
    store: Store
    now_ms: int
    account: Account | None  # None where no login is needed

    @property
    def may_change(self) -> bool:
        return self.account is None or self.account.role == "operator"

    def cached(self, key: Hashable, keep_s: float, compute: Callable[[], _Result]) -> _Result:
        """A costly result. It is computed again after a new record or a change to the site file."""
        with self.store.read() as connection:
            revision = id(self.site), fits.evidence_revision(connection)
        return self.request.state.cache.get(key, revision, keep_s, compute)

    def author(self, given: str | None) -> str:
        if self.account is None:
            return user_text.author(given or "")
        if given not in (None, self.account.name):
            raise UserError("changes are made under the account's own name", field="author")
        return self.account.name


def authenticate(
    request: Request,
    token: Annotated[HTTPAuthorizationCredentials | None, Depends(_TOKEN)],
    login: Annotated[str | None, Depends(_LOGIN)],
) -> RequestContext:
    daemon: DaemonContext = request.state.daemon
    if token:
        account = accounts.of_token(daemon.store, token.credentials)
    else:
        # Logins expire by the real clock, because the demo's clock runs much faster.
        account = accounts.of_login(daemon.store, login, unix_ms()) if login else None
    if account is None and (token or _needs_account(request, daemon)):
        message = "that token is not known" if token else "log in, or send a token"
        raise RequestError(401, "Authorization", message, {"WWW-Authenticate": "Bearer"})
    ctx = RequestContext(request, daemon, daemon.site, daemon.store, daemon.now_ms(), account)
    if request.method not in ("GET", "HEAD") and not ctx.may_change:
        raise RequestError(403, "Authorization", "a viewer can change nothing")
    return ctx


def _needs_account(request: Request, daemon: DaemonContext) -> bool:
    """False only for a request from this computer to a site without users."""
    by_proxy = any(name.startswith(_PROXY_HEADER_PREFIXES) for name in request.headers)
    # A minimal nginx proxy adds no header, but it uses HTTP/1.0, which no browser does.
    by_proxy |= request.scope["http_version"] == "1.0"
    if request.state.exposed or daemon.site.web.hosts or by_proxy:
        return True
    with daemon.store.read() as connection:
        return has_users(connection)


Context = Annotated[RequestContext, Depends(authenticate)]
