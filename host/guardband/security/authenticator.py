"""The embedded broker's policy, from the site's current logins, rules and certificate."""

import hmac
import logging
import secrets
import ssl
from functools import lru_cache
from pathlib import Path

from guardband.background import DaemonContext
from guardband.errors import UserError
from guardband.security import authority, files, logins, rules
from guardband.security.rate_limiter import AddCount
from guardband.store import counters
from guardband.transport.broker.policy import BrokerAccount, BrokerPolicy

log = logging.getLogger("guardband.access")


class BrokerAuthenticator(BrokerPolicy):
    """If a file becomes unreadable, that is logged once, and its last contents stay in force."""

    def __init__(self, context: DaemonContext, count: AddCount) -> None:
        self.host_password = secrets.token_hex(16)
        self.allows_anonymous = context.site.broker.access_folder is None
        self._context = context
        self._count = count
        self._logins = logins.Logins()
        self._last_seen: tuple = ()
        self._tls: ssl.SSLContext | None = None
        self._last_error: str | None = None
        self._load()

    def authenticate(self, user: str | None, password: bytes) -> BrokerAccount | None:
        if user == rules.HOST and hmac.compare_digest(password, self.host_password.encode()):
            return rules.OWN_DAEMON
        if self.allows_anonymous:
            return rules.ANONYMOUS
        self._reload()
        wanted = self._logins.passwords.get(user) if user and user != rules.HOST else None
        if user and wanted and hmac.compare_digest(password, wanted.encode()):
            return rules.account(self._context.site, user)
        return None

    def has_changed(self) -> bool:
        self._reload()
        before, self._last_seen = self._last_seen, (self._logins, self._context.site.home_assistant)
        return before != self._last_seen

    def tls(self) -> ssl.SSLContext | None:
        self._reload()
        return self._tls

    def refused(self, user: str | None, reason: str) -> None:
        # Any other name stays out of the log: it may be a password in the wrong field.
        node = user if user and user in self._context.site.nodes else counters.SITE
        self._count(node, counters.BROKER_REFUSALS, f"the broker refused {reason}", 1)

    def _reload(self) -> None:
        try:
            self._load()
            self._last_error = None
        except UserError as error:
            if str(error) != self._last_error:
                log.error("The broker keeps its previous settings: %s", error)
            self._last_error = str(error)

    def _load(self) -> None:
        broker = self._context.site.broker
        if broker.uses_tls or not self.allows_anonymous:
            self._logins = logins.read(logins.folder_of(broker))
        if broker.uses_tls:
            path = logins.folder_of(broker) / authority.BROKER_FILE
            self._tls = _server_tls(path, files.stamp(path))


@lru_cache(maxsize=4)
def _server_tls(path: Path, _stamp: object) -> ssl.SSLContext:
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.minimum_version = ssl.TLSVersion.TLSv1_2
    tls.options |= ssl.OP_NO_RENEGOTIATION
    tls.num_tickets = 0  # no node resumes a TLS session
    try:
        tls.load_cert_chain(path, password="")
    except OSError:
        raise UserError(
            f"{path} cannot be read as a certificate with its key; "
            "`guardband access renew` makes one"
        ) from None
    return tls
