"""The embedded broker's policy: the site's logins, rules and certificate, as they are right now."""

import hmac
import logging
import secrets
import ssl
from collections.abc import Callable

from guardband.config import Site
from guardband.errors import UserError
from guardband.security import authority, files, logins, rules
from guardband.store import counters
from guardband.transport.broker import Account

log = logging.getLogger("guardband.access")


class BrokerAuthenticator:
    """A file that turns unreadable is logged once, and what it last held stays in force."""

    def __init__(
        self, site: Callable[[], Site], count: Callable[[str, str, int, str], None]
    ) -> None:
        """`count` takes a counter's name, a detail, an amount and a node."""
        broker = site().broker
        self.host_password = secrets.token_hex(16)
        self.is_open = broker.access_folder is None
        self._site = site
        self._count = count
        self._broker = broker
        self._logins = logins.Logins()
        self._checked: tuple = ()
        self._tls: ssl.SSLContext | None = None
        self._tls_stamp: object = None
        self._fault: str | None = None
        self._load()

    def admit(self, user: str | None, password: bytes) -> Account | None:
        if user == rules.HOST and hmac.compare_digest(password, self.host_password.encode()):
            return rules.own_daemon()
        if self.is_open:
            return rules.anybody()
        self._refresh()
        wanted = self._logins.passwords.get(user) if user and user != rules.HOST else None
        if user and wanted and hmac.compare_digest(password, wanted.encode()):
            return rules.account(self._site(), user)
        return None

    def has_changed(self) -> bool:
        self._refresh()
        before, self._checked = self._checked, (self._logins, self._site().home_assistant)
        return before != self._checked

    def tls(self) -> ssl.SSLContext | None:
        self._refresh()
        return self._tls

    def refused(self, user: str | None, reason: str) -> None:
        # Any other name stays out of the log: it may be a password in the wrong field.
        node = user if user and user in self._site().nodes else counters.SITE
        self._count(counters.BROKER_REFUSALS, f"the broker refused {reason}", 1, node)

    def _refresh(self) -> None:
        try:
            self._load()
            self._fault = None
        except UserError as fault:
            if str(fault) != self._fault:
                log.error("The broker goes on as before: %s", fault)
            self._fault = str(fault)

    def _load(self) -> None:
        if self.is_open and not self._broker.uses_tls:
            return
        folder = logins.folder_of(self._broker)
        self._logins = logins.read(folder)
        if not self._broker.uses_tls:
            return
        try:
            if (stamp := files.stamp(folder / authority.BROKER)) != self._tls_stamp:
                context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
                context.minimum_version = ssl.TLSVersion.TLSv1_2
                context.options |= ssl.OP_NO_RENEGOTIATION
                context.num_tickets = 0  # no node resumes a session
                context.load_cert_chain(folder / authority.BROKER, password="")
                self._tls, self._tls_stamp = context, stamp
        except OSError:
            raise UserError(
                f"{folder / authority.BROKER} cannot be read as a certificate with its key; "
                "`guardband access renew` makes one"
            ) from None
