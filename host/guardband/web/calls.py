"""Who is calling, and what a route may use to answer."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends, Request
from fastapi.security import APIKeyCookie, HTTPAuthorizationCredentials, HTTPBearer

from guardband.background import DaemonContext
from guardband.config import Site
from guardband.daemon.runner import unix_ms
from guardband.domain import user_text
from guardband.errors import UserError
from guardband.security import accounts
from guardband.store import Store, evidence
from guardband.store.accounts import Account, has_users
from guardband.web.memo import Answer, Memo
from guardband.web.problems import Refusal

COOKIE = "guardband_login"

_TOKEN = HTTPBearer(auto_error=False, scheme_name="token", description="`guardband token add`")
_LOGIN = APIKeyCookie(name=COOKIE, auto_error=False, scheme_name="login")
_PROXY_HEADERS = ("forwarded", "via", "x-forwarded-", "x-real-ip")  # how their names begin


@dataclass(frozen=True)
class Context:
    hub: DaemonContext
    site: Site
    store: Store
    now_ms: int
    memo: Memo
    account: Account | None  # none where nobody has to log in

    @property
    def may_change(self) -> bool:
        return self.account is None or self.account.role == "operator"

    def remembered(self, key: Hashable, keep_s: float, work: Callable[[], Answer]) -> Answer:
        """A slow answer, which is worked out again after a new record or site file."""
        with self.store.read() as connection:
            revision = id(self.site), evidence.revision(connection)
        return self.memo.get(key, revision, keep_s, work)

    def author(self, given: str | None) -> str:
        if self.account is None:
            return user_text.author(given or "")
        if given not in (None, self.account.name):
            raise UserError("changes are made under the account's own name", field="author")
        return self.account.name


def admit(
    request: Request,
    token: Annotated[HTTPAuthorizationCredentials | None, Depends(_TOKEN)],
    login: Annotated[str | None, Depends(_LOGIN)],
) -> Context:
    hub: DaemonContext = request.app.state.hub
    if token:
        account = accounts.of_token(hub.store, token.credentials)
    else:
        # By the real clock: a demo's runs through a fortnight in a moment.
        account = accounts.of_login(hub.store, login, unix_ms()) if login else None
    if account is None and (token or _needs_account(request, hub)):
        message = "that token is not known" if token else "log in, or send a token"
        raise Refusal(401, "Authorization", message, {"WWW-Authenticate": "Bearer"})
    call = Context(hub, hub.site, hub.store, hub.now_ms(), request.app.state.memo, account)
    if request.method not in ("GET", "HEAD") and not call.may_change:
        raise Refusal(403, "Authorization", "a viewer can change nothing")
    return call


def _needs_account(request: Request, hub: DaemonContext) -> bool:
    """Only a request from this very computer, to a site without users, needs none."""
    by_proxy = any(name.startswith(_PROXY_HEADERS) for name in request.headers)
    # A bare proxy_pass of nginx adds no header, but has long spoken HTTP/1.0, as no browser does.
    by_proxy |= request.scope["http_version"] == "1.0"
    if request.app.state.exposed or hub.site.web.hosts or by_proxy:
        return True
    with hub.store.read() as connection:
        return has_users(connection)


Call = Annotated[Context, Depends(admit)]
