"""What each login may read and write. Both brokers take their rules from here."""

from guardband.config import Site
from guardband.transport.broker import Account
from guardband_protocol import topics, uplink

# No node's name has a dot.
HOST = "guardband.host"
HOME_ASSISTANT = "guardband.home-assistant"

MAX_SUBSCRIPTIONS = 20_000
MAX_UNSENT_BYTES = 64 << 20


def account(site: Site, user: str) -> Account:
    root = site.broker.topic_root
    if user not in (HOST, HOME_ASSISTANT):
        kinds = tuple(topics.up(user, kind, root) for kind in uplink.KINDS)
        return Account(user, reads=(topics.down(user, "+", root),), writes=kinds)
    states = f"{root}/host.state/+"
    home = site.home_assistant
    if user == HOME_ASSISTANT:
        if home is None:
            return _program(user, (), ())
        return _program(user, (f"{home.discovery_prefix}/#", states), (home.birth_topic,))
    reads, writes = (topics.up("+", "+", root),), (topics.down("+", "+", root),)
    if home:
        discovery = f"{home.discovery_prefix}/device/+/config"
        return _program(user, (*reads, home.birth_topic), (*writes, discovery, states))
    return _program(user, reads, writes)


def own_daemon() -> Account:
    """On its embedded broker, where its login lasts no longer than its process."""
    return _program(HOST, ("#",), ("#",), is_paced=False)


def anybody() -> Account:
    """On the embedded broker of a site without logins, which listens only on loopback."""
    return _program("", ("#",), ("#",), most_connections=1 << 30)


def _program(
    user: str,
    reads: tuple[str, ...],
    writes: tuple[str, ...],
    is_paced: bool = True,
    most_connections: int = Account.most_connections,
) -> Account:
    return Account(
        user, reads, writes, is_paced, most_connections, MAX_SUBSCRIPTIONS, MAX_UNSENT_BYTES
    )
