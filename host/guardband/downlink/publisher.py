"""Sends nodes the retained state that any process has written to the database."""

from collections.abc import Callable

from guardband.background import BackgroundTask, DaemonContext, NodeChanges
from guardband.config import Site
from guardband.store import Store, downlink
from guardband.transport import Message
from guardband_protocol import topics


class DownlinkPublisher(BackgroundTask):
    """A serial line retains nothing, and a broker may lose what it retains. So state is also sent
    when a node connects, and after each health message until the node has confirmed it."""

    period_s = 0.05

    def __init__(self, send: Callable[[list[Message]], None] = lambda _: None) -> None:
        self._send = send
        self._revision = 0
        self._unanswered = NodeChanges()
        self._site: Site | None = None
        self._connections = 0

    def changed(self, context: DaemonContext, changes: NodeChanges) -> None:
        self._unanswered |= changes

    def tick(self, context: DaemonContext) -> None:
        site, connections = context.site, context.connections
        if site is not self._site or connections != self._connections:
            self._site, self._connections, self._revision = site, connections, 0
        self._send(self.messages_due(site, context.store, self._unanswered))
        self._unanswered = NodeChanges()

    def messages_due(self, site: Site, store: Store, changes: NodeChanges) -> list[Message]:
        """What these nodes need again, and all that has changed since the last call."""
        with store.read() as connection:
            states = downlink.of_nodes(connection, changes.connected) if changes.connected else []
            if alive := changes.sent_health - changes.connected:
                states += downlink.unconfirmed(connection, alive)
            changed = downlink.changed_since(connection, self._revision)
        if changed:
            self._revision = changed[-1].revision
        root = site.broker.topic_root
        return [
            Message(topics.down(each.node, each.kind, root), each.payload.encode(), retain=True)
            for each in states + changed
        ]
