"""The topics that each login may read and write. Both brokers take their rules from here."""

from functools import partial

from guardband.config import Site
from guardband.transport.broker.policy import BrokerAccount
from guardband_protocol import topics, uplink

# A node's name cannot contain a dot, so no node can have one of these names.
HOST = "guardband.host"
HOME_ASSISTANT = "guardband.home-assistant"

_program = partial(BrokerAccount, max_subscriptions=20_000, max_unsent_bytes=64 << 20)

# Only on the embedded broker: its own daemon, and everybody on a site without logins.
OWN_DAEMON = _program(HOST, ("#",), ("#",), is_rate_limited=False)
ANONYMOUS = _program("", ("#",), ("#",), max_connections=1 << 30)


def account(site: Site, user: str) -> BrokerAccount:
    root, home = site.broker.topic_root, site.home_assistant
    states = f"{root}/host.state/+"
    if user == HOME_ASSISTANT:
        if home is None:
            return _program(user, (), ())
        return _program(user, (f"{home.discovery_prefix}/#", states), (home.birth_topic,))
    if user == HOST:
        reads, writes = (topics.up("+", "+", root),), (topics.down("+", "+", root),)
        if home is None:
            return _program(user, reads, writes)
        discovery = f"{home.discovery_prefix}/device/+/config"
        return _program(user, (*reads, home.birth_topic), (*writes, discovery, states))
    own_topics = tuple(topics.up(user, kind, root) for kind in uplink.KINDS)
    return BrokerAccount(user, reads=(topics.down(user, "+", root),), writes=own_topics)
