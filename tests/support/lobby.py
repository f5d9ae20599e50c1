"""The embedded broker without a site."""

from contextlib import ExitStack, closing

from guardband.transport.broker import Account, EmbeddedBroker
from tests.support.brokers import LOOPBACK
from tests.support.guarded import Line


class Lobby(ExitStack):
    """A policy that admits anybody with a node's limits, and the broker that follows it."""

    is_open = True

    def __init__(self):
        super().__init__()
        self.refusals = []
        self.broker = EmbeddedBroker(LOOPBACK, 0, self)
        self.callback(self.broker.stop)

    def admit(self, user, _password):
        return Account(user or "", reads=("#",), writes=("#",))

    def has_changed(self):
        return False

    def tls(self):
        return None

    def refused(self, _user, reason):
        self.refusals.append(reason)

    def line(self):
        return self.enter_context(closing(Line(self.broker.port)))

    def join(self, user, **options):
        return self.line().log_in(user, "password", **options)
