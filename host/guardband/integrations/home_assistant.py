"""Shows each node as a device in Home Assistant, by MQTT discovery.

Users' names appear only as labels. Ids, topics and templates are built from digests of the names,
so any name is safe in them.
"""

import hashlib
import json
import re
import threading
import time
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from importlib.metadata import version
from itertools import islice
from typing import Any

from guardband.background import BackgroundTask, DaemonContext, NodeChanges
from guardband.config import Place, Site
from guardband.domain.reading import Verdict
from guardband.status import LIMITS, NodeStatus, site_status
from guardband.store import nodes
from guardband.transport import Message

EXPIRY_S = 90  # Home Assistant drops a state this old, so a dead daemon leaves no stale `ok`

_MAX_DEVICES_PER_TICK = 100
_MAX_STATES_PER_TICK = 1000
_FIELDS = ["value", "verdict", *(f"{side}_{kind}" for side, kind in LIMITS)]
_ORIGIN = {"name": "Guardband", "sw_version": version("guardband")}

_Entity = dict[str, Any]


class HomeAssistant(BackgroundTask):
    """Background task that publishes each node's discovery message, and then its state."""

    period_s = 0.5
    refresh_s = EXPIRY_S / 3
    settle_s = 3.0  # the time that Home Assistant gets to subscribe to a discovered device

    def start(self, context: DaemonContext) -> None:
        self._context = context
        self._site = context.site  # the one that was last announced
        self._connections = 0
        self._birth_topics: set[str] = set()
        self._birth_received = threading.Event()
        self._unannounced: dict[str, list[str]] = {}  # every channel that each node has ever had
        self._due_s: dict[str, float] = {}  # when each node's state is next sent
        self._settled_s: dict[str, float] = {}
        self._publishing = threading.Lock()
        self._subscribe(context.site)

    def tick(self, context: DaemonContext) -> None:
        site, connections = context.site, context.connections
        self._subscribe(site)
        if not context.connected:
            return
        is_outdated = site is not self._site or connections != self._connections
        if is_outdated or self._birth_received.is_set():
            self._connections = connections
            self._restart_discovery(site)
        self._send_discovery()
        self._send_due_states()

    def changed(self, context: DaemonContext, changes: NodeChanges) -> None:
        now_s = time.monotonic()
        for name in (changes.heard | changes.state) & self._due_s.keys():
            self._due_s[name] = min(self._due_s[name], 0 if name in changes.state else now_s)

    def stop(self) -> None:
        """Make every entity unavailable, unless another daemon of a share group may continue."""
        site = self._site
        with self._publishing:
            if site.home_assistant and not site.broker.share_group:
                self._publish(state_message(site, name, None) for name in site.nodes)

    def _subscribe(self, site: Site) -> None:
        if site.home_assistant and site.home_assistant.birth_topic not in self._birth_topics:
            self._birth_topics.add(site.home_assistant.birth_topic)
            self._context.subscribe(site.home_assistant.birth_topic, self._on_status)

    def _on_status(self, message: Message) -> None:
        if message.payload == b"online":
            self._birth_received.set()

    def _restart_discovery(self, site: Site) -> None:
        # The database also lists the channels that were removed while the daemon was stopped.
        known: dict[str, list[str]] = {}
        if site.home_assistant:
            with self._context.store.read() as connection:
                for node, channel in nodes.channel_ids(connection):
                    known.setdefault(node, []).append(channel)
        if self._site.home_assistant and _prefix(self._site) != _prefix(site):
            self._publish(_removal_message(self._site, name) for name in self._site.nodes)
        self._birth_received.clear()
        self._site, self._unannounced = site, known
        self._due_s = {name: due_s for name, due_s in self._due_s.items() if name in known}

    def _send_discovery(self) -> None:
        for name in list(islice(self._unannounced, _MAX_DEVICES_PER_TICK)):
            channels = self._unannounced.pop(name)
            if name in self._site.nodes:
                self._publish(discovery_messages(self._site, name, channels))
                self._settled_s[name] = self._due_s[name] = time.monotonic() + self.settle_s
            else:
                self._publish([_removal_message(self._site, name)])
                self._due_s.pop(name, None)

    def _send_due_states(self) -> None:
        context, site, now_s = self._context, self._site, time.monotonic()
        due = sorted((due_s, name) for name, due_s in self._due_s.items() if due_s <= now_s)
        names = [name for _, name in due[:_MAX_STATES_PER_TICK]]
        if not names:
            return
        statuses = site_status(site, context.store, context.now_ms(), names)
        with self._publishing:
            if not context.stopping.is_set():
                self._publish(state_message(site, each.name, each) for each in statuses)
        for name in names:
            settled_s = self._settled_s[name]  # Home Assistant may miss a state sent before this
            self._due_s[name] = settled_s if now_s < settled_s else now_s + self.refresh_s

    def _publish(self, messages: Iterable[Message]) -> None:
        for message in messages:
            self._context.publish(*message)


def discovery_messages(site: Site, node: str, former_channels: Iterable[str]) -> list[Message]:
    """Describe a node's entities, and remove the entities that it no longer has."""
    device_id, topic = _device_id(site, node), _discovery_topic(site, node)
    entities = {"connected": _connectivity(node)}
    for name in site.nodes[node].channels:
        entities |= _sensors(site, site.places[node, name])
    for key, entity in entities.items():
        entity |= {"unique_id": f"{device_id}_{key}", "expire_after": EXPIRY_S}
    device = {
        "device": {
            "identifiers": [device_id],
            "name": node,
            "manufacturer": "Guardband",
            "model": site.nodes[node].board,
        },
        "origin": _ORIGIN,
        "state_topic": _state_topic(site, node),
        "availability_topic": _state_topic(site, node),
    }
    # Removing an entity takes two messages: one with only its platform, and one without it.
    channels = [*site.nodes[node].channels, *former_channels]
    removals = {_key(name, field): {"platform": "sensor"} for name in channels for field in _FIELDS}
    current = Message(topic, _json(device | {"components": entities}), retain=True)
    if removals.keys() <= entities.keys():
        return [current]
    # The first is not retained, because the link may send only a topic's last retained message.
    return [Message(topic, _json(device | {"components": removals | entities})), current]


def state_message(site: Site, node: str, status: NodeStatus | None) -> Message:
    """Empty without a status. It is never retained, or a broker could deliver an old `ok`."""
    fields: dict[str, Any] = {"connected": status.state == "online"} if status else {}
    for channel in status.channels if status else []:
        if channel.is_current:
            values = [channel.value, channel.state, *(channel.limit(*limit) for limit in LIMITS)]
            for field, value in zip(_FIELDS, values, strict=True):
                if value is not None:
                    fields[_key(channel.name, field)] = value
    return Message(_state_topic(site, node), _json(fields))


def _removal_message(site: Site, node: str) -> Message:
    return Message(_discovery_topic(site, node), b"", retain=True)


def _prefix(site: Site) -> str:
    return site.home_assistant.discovery_prefix if site.home_assistant else ""


def _state_topic(site: Site, node: str) -> str:
    return f"{site.broker.topic_root}/host.state/{node}"  # a node's name cannot contain a dot


def _discovery_topic(site: Site, node: str) -> str:
    return f"{_prefix(site)}/device/{_device_id(site, node)}/config"


def _device_id(site: Site, node: str) -> str:
    return f"guardband_{_digest(site.broker.topic_root, node)}"


def _connectivity(node: str) -> _Entity:
    return _entity("binary_sensor", node, "connected", "connected") | {
        "device_class": "connectivity",
        "entity_category": "diagnostic",
        "payload_on": "True",
        "payload_off": "False",
    }


def _sensors(site: Site, place: Place) -> dict[str, _Entity]:
    sensors = {}

    def add(field: str, suffix: str, **options: Any) -> None:
        key = _key(place.name, field)
        sensors[key] = _entity("sensor", place.node, place.name + suffix, key) | options

    numeric = {"state_class": "measurement"}
    if unit := site.unit_of(place):
        numeric["unit_of_measurement"] = unit
    add("value", "", **numeric)
    add("verdict", " verdict", device_class="enum", options=list(Verdict))
    sides = site.classes[place.class_name].sides if place.class_name else ()
    for side, kind in LIMITS:
        if side in sides:
            suffix = f" {side} {kind} limit" if len(sides) > 1 else f" {kind} limit"
            add(f"{side}_{kind}", suffix, **numeric, entity_category="diagnostic")
    return sensors


def _entity(platform: str, node: str, name: str, key: str) -> _Entity:
    """An entity that is available while the node's state message contains its key."""
    return {
        "platform": platform,
        "name": name,
        "default_entity_id": f"{platform}.{_slug(f'{node} {name}') or key}",
        "value_template": f"{{{{ value_json.get('{key}') }}}}",
        "availability_template": f"{{{{ 'online' if '{key}' in value_json else 'offline' }}}}",
    }


def _key(channel: str, field: str) -> str:
    return f"{field}_{_digest(channel)}"


@lru_cache(maxsize=1024)
def _digest(*names: str) -> str:
    return hashlib.sha256(json.dumps(names).encode()).hexdigest()[:12]


def _slug(name: str) -> str:
    bare = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    return "_".join(re.findall("[a-z0-9]+", bare.lower()[:200]))


def _json(document: dict[str, Any]) -> bytes:
    return json.dumps(document, separators=(",", ":")).encode()
