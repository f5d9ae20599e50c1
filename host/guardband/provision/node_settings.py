"""The settings that a board is flashed with."""

import re
from pathlib import Path
from typing import Any

from guardband.config import Site
from guardband.config.boards import board_settings
from guardband.config.connections import Broker
from guardband.config.values import suggest
from guardband.errors import UserError
from guardband.history.parsing.text import read_text
from guardband.security import logins

_CERTIFICATE = re.compile(
    r"-----BEGIN CERTIFICATE-----([A-Za-z0-9+/=\s]+)-----END CERTIFICATE-----"
)


def node_settings(site: Site, name: str, desired: dict[str, Any] | None = None) -> dict[str, Any]:
    """In the firmware's format, with the Wi-Fi password and the node's own broker login.

    The node starts from `desired`, its set in the outbox, or else from the starting tolerances.
    """
    if name not in site.nodes:
        raise UserError(f'the site has no node "{name}"; {suggest(name, site.nodes)}', field="node")
    node = site.nodes[name]
    start = {
        channel_name: site.classes[channel.class_name].start_tolerance().to_wire()
        for channel_name, channel in node.channels.items()
        if channel.class_name
    }
    settings = board_settings(node) | {
        "node": name,
        "topic_root": site.broker.topic_root,
        "tolerances": desired["channels"] if desired else start,
    }
    if not node.is_serial:
        settings["mqtt"] = _mqtt(site.broker) | logins.of_node(site.broker, name)
        if wifi := node.wifi or site.wifi:
            password = wifi.read_password() or None
            settings["wifi"] = {"ssid": wifi.ssid, "password": password, "country": wifi.country}
    return settings


def _mqtt(broker: Broker) -> dict[str, Any]:
    mqtt = {"host": broker.node_host or broker.host or broker.bind, "port": broker.port}
    if not broker.uses_tls:
        return mqtt
    if broker.ca_file is None:
        raise UserError(
            "broker.ca_file is missing; a node has no list of authorities, so name the one that "
            "signed the broker's certificate",
            field="broker.ca_file",
        )
    return mqtt | {"ca": _authority(broker.ca_file)}


def _authority(path: Path) -> str:
    found = _CERTIFICATE.findall(read_text(path))
    if len(found) != 1:
        raise UserError(
            f"broker.ca_file ({path}) holds {len(found)} PEM certificates; a node takes one",
            field="broker.ca_file",
        )
    return "".join(found[0].split())
