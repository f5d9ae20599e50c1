"""When Home Assistant is told what."""

import threading
import time
from itertools import islice

from guardband.background import BackgroundTask, Changes, DaemonContext
from guardband.config import Site
from guardband.integrations.home_assistant import messages
from guardband.status import site_status
from guardband.store import nodes
from guardband.transport import Message

_DEVICES_A_TICK = 100
_STATES_A_TICK = 1000


class HomeAssistant(BackgroundTask):
    period_s = 0.5
    refresh_s = messages.EXPIRY_S / 3
    settle_s = 3.0  # for Home Assistant to subscribe to a device that it has just been told of

    def start(self, hub: DaemonContext) -> None:
        self._hub = hub
        self._site = hub.site  # as last announced
        self._connections = 0
        self._birth_topics: set[str] = set()
        self._born = threading.Event()
        self._unannounced: dict[str, list[str]] = {}  # with the channels that each once had
        self._due_s: dict[str, float] = {}  # when each node's state is next sent
        self._settled_s: dict[str, float] = {}
        self._publishing = threading.Lock()
        self._listen(hub.site)

    def tick(self, hub: DaemonContext) -> None:
        site = hub.site
        self._listen(site)
        if not hub.connected:
            return
        if self._born.is_set() or site is not self._site or hub.connections != self._connections:
            self._begin_again(site, hub.connections)
        self._announce(site)
        now_s = time.monotonic()
        due = sorted((due_s, name) for name, due_s in self._due_s.items() if due_s <= now_s)
        self._send_states([name for _, name in due[:_STATES_A_TICK]])

    def changed(self, hub: DaemonContext, changes: Changes) -> None:
        now_s = time.monotonic()
        for name in (changes.heard | changes.state) & self._due_s.keys():
            self._due_s[name] = min(self._due_s[name], 0 if name in changes.state else now_s)

    def stop(self) -> None:
        """Say so at once, unless another daemon of the group may go on."""
        site = self._site
        with self._publishing:
            if site.home_assistant and not site.broker.share_group:
                self._publish([messages.state(site, name, None) for name in site.nodes])

    def _listen(self, site: Site) -> None:
        if site.home_assistant and site.home_assistant.birth_topic not in self._birth_topics:
            self._birth_topics.add(site.home_assistant.birth_topic)
            self._hub.subscribe(site.home_assistant.birth_topic, self._on_status)

    def _on_status(self, message: Message) -> None:
        if message.payload == b"online":
            self._born.set()

    def _begin_again(self, site: Site, connections: int) -> None:
        """The database remembers every channel, so also what was removed while we were away."""
        known: dict[str, list[str]] = {}
        if site.home_assistant:
            with self._hub.store.read() as connection:
                for node, channel in nodes.channel_ids(connection):
                    known.setdefault(node, []).append(channel)
        before, prefix = self._site, _prefix(self._site)
        if prefix and prefix != _prefix(site):
            self._publish([messages.removal(before, prefix, name) for name in before.nodes])
        self._born.clear()
        self._site, self._connections, self._unannounced = site, connections, known
        self._due_s = {name: due_s for name, due_s in self._due_s.items() if name in known}

    def _announce(self, site: Site) -> None:
        for name in list(islice(self._unannounced, _DEVICES_A_TICK)):
            channels = self._unannounced.pop(name)
            if name in site.nodes:
                self._publish(messages.discovery(site, _prefix(site), name, channels))
                self._due_s[name] = time.monotonic() + self.settle_s
                self._settled_s[name] = self._due_s[name]
            else:
                self._publish([messages.removal(site, _prefix(site), name)])
                self._due_s.pop(name, None)

    def _send_states(self, names: list[str]) -> None:
        if not names:
            return
        hub, site, now_s = self._hub, self._site, time.monotonic()
        statuses = site_status(site, hub.store, hub.now_ms(), names)
        with self._publishing:
            if not hub.stopping.is_set():
                self._publish([messages.state(site, each.name, each) for each in statuses])
        for name in names:
            settled_s = self._settled_s[name]  # a state sent before then may have gone unheard
            self._due_s[name] = settled_s if now_s < settled_s else now_s + self.refresh_s

    def _publish(self, outgoing: list[Message]) -> None:
        for message in outgoing:
            self._hub.publish(*message)


def _prefix(site: Site) -> str:
    return site.home_assistant.discovery_prefix if site.home_assistant else ""
