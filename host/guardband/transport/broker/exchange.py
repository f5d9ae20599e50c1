"""What all connections share: who is here, and where messages go."""

from typing import TYPE_CHECKING, NamedTuple

from guardband.transport.broker import wire
from guardband.transport.broker.policy import Policy
from guardband.transport.broker.routing import Routes
from guardband.transport.message import Message
from guardband.transport.token_bucket import BYTES_PER_S, TokenBucket

if TYPE_CHECKING:
    from guardband.transport.broker.connection import Connection

# Above the daemon's own limit, so that a flood is counted there as it is behind any other broker.
PACE_BYTES_PER_S = 2 * BYTES_PER_S
MAX_IDLE_SESSIONS = 8  # of one login


class _Session(NamedTuple):
    """Messages are not kept: they are delivered at QoS 0, which is only for those present."""

    subscriptions: dict[str, wire.Subscription]
    unreleased: set[bytes]


class Exchange:
    def __init__(self, policy: Policy, most_connections: int) -> None:
        self.policy = policy
        self.routes: Routes[tuple[Connection, str]] = Routes()  # each with its filter
        self.connections: set[Connection] = set()
        self._most_connections = most_connections
        self._strangers: dict[str, dict[Connection, None]] = {}  # by address, oldest first
        # Client ids count within a login, so nobody can take another's.
        self._members: dict[str, dict[object, Connection]] = {}
        self._idle: dict[str, dict[object, _Session]] = {}  # likewise, oldest first
        self._allowances: dict[str, TokenBucket] = {}

    def arrive(self, connection: "Connection") -> None:
        """When all places are taken, the address with the most strangers loses its oldest."""
        self.connections.add(connection)
        self._strangers.setdefault(connection.address, {})[connection] = None
        if len(self.connections) > self._most_connections:
            crowd = max(self._strangers.values(), key=len)
            next(iter(crowd)).refuse(f"more than {self._most_connections} connections")

    def seat(self, connection: "Connection") -> bool:
        """It has logged in. It replaces its former self, whose last will therefore goes first.

        Returns whether it resumes a session.
        """
        self._forget_stranger(connection)
        account = connection.account
        peers = self._members.setdefault(account.user, {})
        if former := peers.get(connection.key):
            if former.is_version_5:
                former.send(wire.TAKEN_OVER)
            former.close()
        elif len(peers) >= account.most_connections:
            oldest = next(iter(peers.values()))
            oldest.refuse(f"more than {account.most_connections} connections of one login")
        peers[connection.key] = connection
        if account.user:  # so that connecting again earns nothing
            connection.allowance = self._allowances.setdefault(account.user, connection.allowance)
        session = self._idle.get(account.user, {}).pop(connection.key, None)
        if session is None or not connection.keeps_session:
            return False
        connection.unreleased = session.unreleased
        for topic_filter, wish in session.subscriptions.items():
            connection.subscriptions.grant(topic_filter, wish)  # by today's rules
        return True

    def leave(self, connection: "Connection") -> None:
        self.connections.discard(connection)
        self._forget_stranger(connection)
        self._members.get(connection.account.user, {}).pop(connection.key, None)
        for topic_filter in connection.subscriptions.by_filter:
            self.routes.unsubscribe((connection, topic_filter), topic_filter)
        if connection.keeps_session:
            idle = self._idle.setdefault(connection.account.user, {})
            idle[connection.key] = _Session(
                connection.subscriptions.by_filter, connection.unreleased
            )
            if len(idle) > MAX_IDLE_SESSIONS:
                del idle[next(iter(idle))]

    def publish(self, message: Message, sender: "Connection") -> None:
        if message.retain and not self.routes.retain(message):
            self.policy.refused(
                sender.account.user, "a message to retain, for which there is no room"
            )
        matches: dict[Connection, list[wire.Subscription]] = {}
        for reader, topic_filter in self.routes.readers(message.topic):
            match = reader.subscriptions.by_filter[topic_filter]
            if not (match.skips_own and reader is sender):
                matches.setdefault(reader, []).append(match)
        for reader, found in matches.items():
            retain = message.retain and any(each.keeps_retain_flag for each in found)
            live = Message(message.topic, message.payload, retain)
            reader.send(wire.publication(live, reader.is_version_5, (each.id for each in found)))

    def _forget_stranger(self, connection: "Connection") -> None:
        crowd = self._strangers.get(connection.address, {})
        crowd.pop(connection, None)
        if not crowd:
            self._strangers.pop(connection.address, None)
