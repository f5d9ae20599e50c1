"""The embedded broker without a site."""

from contextlib import ExitStack, closing

from guardband.transport.broker.policy import BrokerAccount
from guardband.transport.broker.server import EmbeddedBroker
from tests.support.brokers import LOOPBACK
from tests.support.raw_mqtt import RawClient


class OpenBroker(ExitStack):
    """A broker, and its policy: everybody is admitted, with the limits of a node."""

    allows_anonymous = True

    def __init__(self):
        super().__init__()
        self.refusals = []
        broker = EmbeddedBroker(LOOPBACK, 0, self)
        self.callback(broker.stop)
        self.port = broker.port

    def authenticate(self, user, _password):
        return BrokerAccount(user or "", reads=("#",), writes=("#",))

    def has_changed(self):
        return False

    def tls(self):
        return None

    def refused(self, _user, reason):
        self.refusals.append(reason)

    def line(self):
        return self.enter_context(closing(RawClient(self.port)))

    def join(self, user, **options):
        return self.line().log_in(user, "password", **options)
