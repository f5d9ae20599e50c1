"""What Home Assistant is sent for a node: its device's discovery, and its state. No I/O.

Names appear only as labels. Ids, topics and templates are made of digests, which any name yields.
"""

import hashlib
import json
import re
import unicodedata
from collections.abc import Iterable
from functools import cache, lru_cache
from importlib.metadata import version
from typing import Any

from guardband.config import Place, Site
from guardband.status import LIMITS, ChannelStatus, NodeStatus
from guardband.transport import Message

EXPIRY_S = 90  # Home Assistant drops a state this old, so a dead daemon leaves no stale `ok`

_VERDICTS = ["ok", "preventive", "main", "fault"]
_FIELDS = ["value", "verdict", *(f"{side}_{kind}" for side, kind in LIMITS)]

Entity = dict[str, Any]


def discovery(site: Site, prefix: str, node: str, former: Iterable[str]) -> list[Message]:
    """Describe a node, and remove what it no longer has. `former` are channels that it once had."""
    device_id, topic = _device_id(site, node), _discovery_topic(site, prefix, node)
    places = [site.places[node, name] for name in site.nodes[node].channels]
    entities = {"connected": _connectivity(node)}
    for place in places:
        entities |= _sensors(site, place)
    for key, entity in entities.items():
        entity |= {"unique_id": f"{device_id}_{key}", "expire_after": EXPIRY_S}
    device = {
        "device": {
            "identifiers": [device_id],
            "name": node,
            "manufacturer": "Guardband",
            "model": site.nodes[node].board,
        },
        "origin": _origin(),
        "state_topic": state_topic(site, node),
        "availability_topic": state_topic(site, node),
    }
    # An entity is removed by naming its platform alone, and then by leaving it out.
    channels = [*site.nodes[node].channels, *former]
    removals = {_key(name, field): {"platform": "sensor"} for name in channels for field in _FIELDS}
    present = Message(topic, _json(device | {"components": entities}), retain=True)
    if removals.keys() <= entities.keys():
        return [present]
    # Not retained: of two retained messages on a topic, the link may send only the last.
    return [Message(topic, _json(device | {"components": removals | entities})), present]


def removal(site: Site, prefix: str, node: str) -> Message:
    return Message(_discovery_topic(site, prefix, node), b"", retain=True)


def state(site: Site, node: str, status: NodeStatus | None) -> Message:
    """Never retained, or a broker would hand out an old `ok`. No status: nothing is known."""
    channels = status.channels if status else []
    fields: dict[str, Any] = {"connected": status.state == "online"} if status else {}
    for channel in channels:
        if channel.is_current:
            fields |= _fields(channel)
    return Message(state_topic(site, node), _json(fields))


def state_topic(site: Site, node: str) -> str:
    return f"{site.broker.topic_root}/host.state/{node}"  # no node's name has a dot


def _discovery_topic(site: Site, prefix: str, node: str) -> str:
    return f"{prefix}/device/{_device_id(site, node)}/config"


def _device_id(site: Site, node: str) -> str:
    return f"guardband_{_digest(site.broker.topic_root, node)}"


def _fields(channel: ChannelStatus) -> dict[str, Any]:
    values = [channel.value, channel.state, *(channel.limit(*limit) for limit in LIMITS)]
    return {
        _key(channel.name, field): value
        for field, value in zip(_FIELDS, values, strict=True)
        if value is not None
    }


def _connectivity(node: str) -> Entity:
    return _entity("binary_sensor", node, "connected", "connected") | {
        "device_class": "connectivity",
        "entity_category": "diagnostic",
        "payload_on": "True",
        "payload_off": "False",
    }


def _sensors(site: Site, place: Place) -> dict[str, Entity]:
    number = {"state_class": "measurement"}
    if unit := site.unit_of(place):
        number["unit_of_measurement"] = unit
    sensors: dict[str, tuple[str, Entity]] = {
        "value": ("", number),
        "verdict": (" verdict", {"device_class": "enum", "options": _VERDICTS}),
    }
    sides = site.classes[place.class_name].sides if place.class_name else ()
    for side, kind in LIMITS:
        if side in sides:
            label = f" {side} {kind} limit" if len(sides) > 1 else f" {kind} limit"
            sensors[f"{side}_{kind}"] = label, number | {"entity_category": "diagnostic"}
    return {
        (key := _key(place.name, field)): _entity("sensor", place.node, place.name + label, key)
        | options
        for field, (label, options) in sensors.items()
    }


def _entity(platform: str, node: str, name: str, key: str) -> Entity:
    """It is available while the node's state holds its key."""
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


@cache
def _origin() -> dict[str, str]:
    return {"name": "Guardband", "sw_version": version("guardband")}


def _json(document: dict[str, Any]) -> bytes:
    return json.dumps(document, separators=(",", ":")).encode()
