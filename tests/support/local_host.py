"""The host's uplink and downlink, without a daemon or a network."""

from guardband.downlink.publisher import DownlinkPublisher
from guardband.ingest import Ingest


class LocalHost:
    def __init__(self, store, site):
        self._store, self._site = store, site
        self._ingest, self._publisher = Ingest(store, site), DownlinkPublisher()

    def receive(self, messages, now_ms):
        """Store the nodes' messages, and return all that the daemon would send to the nodes."""
        result = self._ingest.receive(messages, now_ms)
        state = self._publisher.messages_due(self._site, self._store, result.changes)
        return [*result.replies, *state]
