"""What all connections share: the clients, their sessions, and the routing of their messages."""

from abc import ABC, abstractmethod
from collections import defaultdict

from guardband.transport.broker import wire
from guardband.transport.broker.policy import BrokerAccount, BrokerPolicy
from guardband.transport.broker.topic_tree import TopicTree
from guardband.transport.link import MAX_NODE_BYTES_PER_S, Message, TokenBucket

# Above the daemon's own limit, so that the daemon counts a flood as it does with other brokers.
MAX_READ_BYTES_PER_S = 2 * MAX_NODE_BYTES_PER_S
MAX_IDLE_SESSIONS = 8  # per login


class BrokerClient(ABC):
    """What the router knows about one connection."""

    def __init__(self, now_s: float) -> None:
        self.address = ""
        self.account = BrokerAccount("", reads=(), writes=())  # no rights before the login
        self.key: object = self  # its client id, if it gives one
        self.is_version_5 = self.keeps_session = False
        self.subscriptions: dict[str, wire.Subscription] = {}  # by topic filter
        self.unreleased: set[bytes] = set()  # ids of QoS 2 messages, which may be repeated
        self.bucket = TokenBucket(MAX_READ_BYTES_PER_S, now_s)

    @abstractmethod
    def send(self, packet: bytes) -> None: ...

    @abstractmethod
    def check(self, *, login_too: bool) -> None:
        """Disconnect after a timeout, or if the login is no longer valid."""

    @abstractmethod
    def close(self) -> None: ...


class MessageRouter:
    def __init__(self, policy: BrokerPolicy, max_connections: int) -> None:
        self.policy = policy
        self.tree: TopicTree[tuple[BrokerClient, str]] = TopicTree()  # each with its filter
        self.clients: set[BrokerClient] = set()
        self._max_connections = max_connections
        # The inner dicts are ordered oldest first. Client ids count within one login, so that
        # nobody can take another's.
        self._before_login: dict[str, dict[BrokerClient, None]] = {}  # by address
        self._logged_in: dict[str, dict[object, BrokerClient]] = defaultdict(dict)  # by user
        self._idle_sessions: dict[str, dict[object, tuple[dict, set]]] = defaultdict(dict)
        self._buckets: dict[str, TokenBucket] = {}

    def add(self, client: BrokerClient) -> None:
        """At the limit, the address with the most clients without a login loses its oldest."""
        self.clients.add(client)
        self._before_login.setdefault(client.address, {})[client] = None
        if len(self.clients) > self._max_connections:
            busiest = max(self._before_login.values(), key=len)
            oldest = next(iter(busiest))
            self.disconnect(oldest, f"more than {self._max_connections} connections")

    def log_in(self, client: BrokerClient) -> bool:
        """Replace any client with the same id. Returns whether a session is resumed."""
        self._end_wait_for_login(client)
        account = client.account
        peers = self._logged_in[account.user]
        if former := peers.get(client.key):
            if former.is_version_5:
                former.send(wire.TAKEN_OVER)
            former.close()
        elif len(peers) >= account.max_connections:
            oldest = next(iter(peers.values()))
            self.disconnect(oldest, f"more than {account.max_connections} connections of one login")
        peers[client.key] = client
        if account.user:  # so that a new connection does not refill the bucket
            client.bucket = self._buckets.setdefault(account.user, client.bucket)
        session = self._idle_sessions[account.user].pop(client.key, None)
        if session is None or not client.keeps_session:
            return False
        subscriptions, client.unreleased = session
        for topic_filter, subscription in subscriptions.items():
            self.subscribe(client, topic_filter, subscription)  # the rules may have changed
        return True

    def disconnect(self, client: BrokerClient, reason: str) -> None:
        self.policy.refused(client.account.user, reason)
        client.close()

    def remove(self, client: BrokerClient) -> None:
        self.clients.discard(client)
        self._end_wait_for_login(client)
        self._logged_in[client.account.user].pop(client.key, None)
        for topic_filter in client.subscriptions:
            self.tree.unsubscribe((client, topic_filter), topic_filter)
        if client.keeps_session:
            idle = self._idle_sessions[client.account.user]
            idle[client.key] = client.subscriptions, client.unreleased
            if len(idle) > MAX_IDLE_SESSIONS:
                del idle[next(iter(idle))]

    def subscribe(self, client: BrokerClient, topic_filter: str, how: wire.Subscription) -> bool:
        """Returns whether the subscription is granted."""
        account, held = client.account, client.subscriptions
        if not account.may_read(topic_filter):
            self.policy.refused(account.user, "a subscription to another's topics")
            return False
        if topic_filter not in held and len(held) >= account.max_subscriptions:
            self.policy.refused(account.user, wire.TOO_MANY_FILTERS)
            return False
        held[topic_filter] = how
        self.tree.subscribe((client, topic_filter), topic_filter)
        return True

    def publish(self, message: Message, sender: BrokerClient) -> None:
        if message.retain and not self.tree.retain(message):
            self.policy.refused(sender.account.user, "a retained message, for lack of memory")
        matches: dict[BrokerClient, list[wire.Subscription]] = {}
        for client, topic_filter in self.tree.subscribers(message.topic):
            subscription = client.subscriptions[topic_filter]
            if not (subscription.no_local and client is sender):
                matches.setdefault(client, []).append(subscription)
        for client, found in matches.items():
            retain = message.retain and any(each.retain_as_published for each in found)
            live = Message(message.topic, message.payload, retain)
            client.send(wire.publication(live, client.is_version_5, (each.id for each in found)))

    def _end_wait_for_login(self, client: BrokerClient) -> None:
        waiting = self._before_login.get(client.address, {})
        waiting.pop(client, None)
        if not waiting:
            self._before_login.pop(client.address, None)
